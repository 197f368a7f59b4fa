import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import yaml
from production.simulated import AR_POOL
from servers import answering

from foresift.cli.main import main
from foresift.production.registry import Registry
from foresift.tracking.store import Store


class Job:
    """A config and its data in a folder, driven through the command line."""

    def __init__(self, folder, name, capsys):
        self.folder, self.name, self._capsys = folder, name, capsys
        self.config, self.output = folder / "job.yaml", folder / "out" / "forecasts.csv"
        self.settings = {"name": name, "data": "data.csv", "horizon": 3, **AR_POOL}
        self.configure(output="out/forecasts.csv", record={"report": False}, workers=1)

    def configure(self, **settings):
        self.settings = {k: v for k, v in (self.settings | settings).items() if v is not None}
        self.name = self.settings["name"]
        self.config.write_text(yaml.safe_dump(self.settings))

    def receive(self, table):
        table.to_csv(self.folder / "data.csv", index=False)

    def call(self, *words, status=0):
        """A command in this process: its JSON, or else what it said on standard error."""
        self._capsys.readouterr()
        found = main([*map(str, words), "--json"])
        said = self._capsys.readouterr()
        assert found == status, said.err
        self.said = said.err
        return json.loads(said.out) if said.out else said.err

    def select(self, table=None):
        if table is not None:
            self.receive(table)
        return self.call("run", self.config, "--direct")

    def forecast(self, table=None, *flags, **options):
        if table is not None:
            self.receive(table)
        return self.call("forecast", self.name, "--direct", *flags, **options)

    def start(self, *words, **variables):
        """A command in a process of its own."""
        command = [sys.executable, "-m", "foresift", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=os.environ | variables, **pipes)

    @property
    def registry(self):
        return Registry(Store(), self.name)

    def written(self):
        return pd.read_csv(self.output, dtype={"unique_id": str})

    def artifact(self, run_id, path):
        found = Store().client.download_artifacts(run_id, path, str(self.folder))
        return pd.read_csv(found, dtype={"unique_id": str})

    def decisions(self, run_id):
        return self.artifact(run_id, "promotion/decisions.csv").set_index("unique_id")


@pytest.fixture(scope="session")
def common_store(tmp_path_factory):
    """Creating a store takes seconds, so the tests share one and differ in their job's name."""
    return f"sqlite:///{tmp_path_factory.mktemp('store')}/mlflow.db"


@pytest.fixture
def job(tmp_path, monkeypatch, capsys, common_store):
    for name in ("PREFECT_API_URL", "MLFLOW_REGISTRY_URI", "FORESIFT_NOTIFY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", common_store)
    monkeypatch.setenv("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    monkeypatch.setenv("FORESIFT_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    monkeypatch.chdir(tmp_path)
    return Job(tmp_path, re.sub(r"\W", "_", tmp_path.name), capsys)


@pytest.fixture
def webhook(job, monkeypatch):
    """The notifications of `job`, which go to a URL with a secret in it."""
    with answering() as (port, received):
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HOOK", f"json://127.0.0.1:{port}/sloe-and-damson")
        job.configure(notify="${HOOK}")
        yield received
