"""A user's folder with the command line in it, as fixtures."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml
from servers import background, wait_until

import foresift
from foresift.cli.main import main
from foresift.tables import COLUMNS
from foresift.tracking.store import Store

AR = {"family": "ar", "order": "0..3", "method": "direct"}
SMALL_JOB = {
    "horizon": 3,
    "transform": [],
    "candidates": [AR],
    "criteria": ["aic", "bic"],
    "evaluation": {"origins": 8},
    "record": {"report": False},
}
NOTED = {
    "plugins": ["tripwire"],
    "pools": [
        {"name": "ar", "transform": [], "candidates": [AR], "criteria": ["aic", "bic"]},
        {"name": "noted", "transform": [], "center": False, "candidates": [{"family": "noted"}]},
    ],
    **dict.fromkeys(["transform", "candidates", "criteria"]),
}


class Workspace:
    """A user's folder, and the command line in it."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys

    def data(self, series=1, name="data.csv", seed=0):
        """Series `i` moves around 1,000 i, by which the tripwire knows it."""
        shocks = np.random.default_rng(seed).normal(size=(series, 61))
        values = 1000 * np.arange(1, series + 1)[:, None] + shocks[:, 1:] + 0.7 * shocks[:, :-1]
        columns = {
            "unique_id": np.repeat([f"s{i:03}" for i in range(1, series + 1)], 60),
            "ds": np.tile(pd.date_range("2015-01-01", periods=60, freq="MS"), series),
            "y": values.ravel(),
        }
        pd.DataFrame(columns).to_csv(self.folder / name, index=False)
        return name

    def job(self, series=1, noted=False, **settings):
        if noted:
            shutil.copy(Path(__file__).parent / "runtime" / "tripwire.py", self.folder)
        given = SMALL_JOB | (NOTED if noted else {}) | {"data": self.data(series)} | settings
        kept = {key: value for key, value in given.items() if value is not None}
        (self.folder / "job.yaml").write_text(yaml.safe_dump(kept, sort_keys=False))
        return "job.yaml"

    def call(self, *words):
        """The command in this process, which is quicker."""
        self._capsys.readouterr()
        status = main([str(word) for word in words])
        return subprocess.CompletedProcess(words, status, *self._capsys.readouterr())

    def call_json(self, *words):
        done = self.call(*words, "--direct", "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    @contextmanager
    def start(self, *words, **variables):
        command = [sys.executable, "-m", "foresift", *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # A shell's background job, which pytest may be, passes on that it ignores Ctrl-C.
        heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        options = {"cwd": self.folder, "env": os.environ | variables, "preexec_fn": heed}
        with background(command, **options, **pipes) as process:
            yield process

    def run(self, *words, status=0, **variables):
        """The command in a process of its own."""
        with self.start(*words, **variables) as process:
            return self.finish(process, status)

    def finish(self, process, status=0):
        stdout, stderr = process.communicate(timeout=900)
        assert process.returncode == status, stderr
        assert "Traceback" not in stderr
        return subprocess.CompletedProcess(process.args, status, stdout, stderr)

    def wait_for(self, condition, process):
        def check():
            assert process.poll() is None, process.communicate()
            return condition()

        return wait_until(check, 600)

    def halted(self, process):
        """The id of the process that has reached the tripwire."""
        return int(self.wait_for(lambda: os.readlink(self.folder / "halted"), process))

    def kill(self, process, number=signal.SIGKILL):
        """Signal the command alone, and see all that it started end. Returns their commands."""
        children = psutil.Process(process.pid).children(recursive=True)
        commands = [" ".join(child.cmdline()) for child in children]
        process.send_signal(number)
        process.wait(300)
        wait_until(lambda: not any(map(_is_alive, children)), what="the children to end")
        return commands

    def fits(self):
        """The series, process and BLAS threads of each fit since this was last called."""
        log = self.folder / "fits.log"
        rows = pd.read_csv(log, sep=" ", names=["series", "process", "threads"])
        log.unlink()
        return rows

    def runs(self, job="job", kind="selection"):
        return Store().runs(job, kind, status=None)

    def prefect(self, query):
        path = self.folder / "mlruns" / "foresift" / "prefect" / "prefect.db"
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute(query).fetchall()

    def assert_same_tables(self, first, second):
        """Each is a result, or the folder of a record."""
        first, second = (foresift.load(r) if isinstance(r, str) else r for r in (first, second))
        assert len(first.forecasts) and len(first.backtest)
        for name in COLUMNS:
            pd.testing.assert_frame_equal(
                getattr(first, name), getattr(second, name), check_exact=True, obj=name
            )


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def empty(tmp_path, monkeypatch, capsys):
    """A workspace without a store, cut off from any servers that the environment names."""
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "PREFECT_API_URL", "PREFECT_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("FORESIFT_NOTIFY", raising=False)
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(tmp_path / "profiles.toml"))
    monkeypatch.setenv("FORESIFT_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path, capsys)


@pytest.fixture(scope="session")
def blank_database(tmp_path_factory):
    store = Store(f"sqlite:///{tmp_path_factory.mktemp('blank')}/mlflow.db")
    assert not store.runs("any")
    return store.database


@pytest.fixture
def workspace(empty, blank_database):
    """With MLflow's tables already made, which saves seconds."""
    (empty.folder / "mlruns").mkdir()
    shutil.copy(blank_database, empty.folder / "mlruns")
    return empty
