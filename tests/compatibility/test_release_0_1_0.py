"""What users wrote against 0.1.0, and stored with it. Never regenerate these fixtures."""

import json
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from record.samples import command_json

import foresift
from foresift.cli.main import main
from foresift.production.registry import Registry
from foresift.tracking.store import Store

FOLDER = Path(__file__).with_name("release-0.1.0")
ORIGIN = "/srv/forecasting"
EXAMPLES = pytest.mark.parametrize(
    "example", sorted(FOLDER.glob("examples/*.txt")), ids=lambda path: path.stem
)
JOBS = pytest.mark.parametrize("name", ["shop", "stores"])
NUMBERS = ["forecast", *(f"forecast-{side}-{level}" for level in (80, 95) for side in ("lo", "hi"))]


@pytest.fixture
def stored(empty):
    """The folder of a 0.1.0 user, with its jobs' configs where they now are."""
    with tarfile.open(FOLDER / "store.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(empty.folder)
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database, database:
        database.execute(
            "UPDATE tags SET value = replace(value, ?, ?) WHERE key = 'foresift.job_source'",
            [ORIGIN, str(empty.folder)],
        )
    return empty


def issued(name):
    if name == "shop":
        return pd.read_csv("issued/shop.csv")
    with closing(sqlite3.connect("issued/stores.db")) as database:
        return pd.read_sql("SELECT * FROM forecasts", database)


def assert_as_in_0_1_0(name, forecasts):
    expected = pd.read_csv(f"expected/{name}-forecasts.csv")
    found = forecasts.sort_values(["unique_id", "h"], ignore_index=True)
    pd.testing.assert_frame_equal(found[NUMBERS], expected[NUMBERS], rtol=1e-6)
    assert list(found.model) == list(expected.model)


@JOBS
def test_its_records_open_and_replay(stored, name, capsys):
    runs = Store().runs(name, "selection")
    assert len(runs) == 2
    status, answer = command_json(capsys, "verify", runs[0].info.run_id)
    assert (status, answer["verdict"]) == (0, "verified"), json.dumps(answer, indent=1)
    assert main(["history", name]) == main(["champion", name]) == 0
    record = Store().download_record(runs[1].info.run_id, "first")
    assert "Decision" in repr(foresift.load(record))
    assert len(foresift.load(record).backtest)


@JOBS
def test_its_champion_forecasts_as_it_did_and_monitoring_carries_on(stored, name):
    before = issued(name)
    shutil.copy(f"expected/{name}-data.csv", f"{name}.csv")
    assert stored.call_json("forecast", name)["scored"] > 0
    after = issued(name)
    is_new = after.cutoff == after.cutoff.max()
    assert_as_in_0_1_0(name, after[is_new])
    kept = after.loc[~is_new, before.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before)


@JOBS
def test_its_registered_model_serves(stored, name):
    version = Registry(Store(), name).champion()
    model = Store().client.download_artifacts(version.run_id, version.path, str(stored.folder))
    history = pd.read_csv(f"expected/{name}-data.csv")
    assert_as_in_0_1_0(name, mlflow.pyfunc.load_model(model).predict(history))


@JOBS
def test_a_new_selection_challenges_its_champion_and_extends_its_chain(stored, name):
    shutil.copy(f"expected/{name}-data.csv", f"{name}.csv")
    assert "version" in stored.call_json("run", f"{name}.yaml")["champion"]
    assert main(["history", name]) == 0
    assert stored.call_json("forecast", name)["scored"] > 0


@EXAMPLES
def test_its_documented_imports_work(example):
    imports = re.findall(r"^ *((?:from|import) foresift\b.*)", example.read_text(), re.MULTILINE)
    assert imports
    exec("\n".join(imports), {})


@pytest.mark.slow
@EXAMPLES
def test_its_documented_examples_run(example, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "configs", tmp_path, dirs_exist_ok=True)
    shutil.copy(example, tmp_path / "page.py")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
