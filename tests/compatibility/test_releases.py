"""What users wrote against each release, and stored with it. Never regenerate these fixtures."""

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
from record.samples import command, command_json, reseal

import foresift
from foresift.cli.main import main
from foresift.production.registry import Registry
from foresift.tracking.store import Store

FOLDER = Path(__file__).parent
ORIGIN = "/srv/forecasting"
EXAMPLES = pytest.mark.parametrize(
    "example",
    sorted(FOLDER.glob("release-*/examples/*.txt")),
    ids=lambda path: f"{path.parts[-3]}-{path.stem}",
)
RELEASES = {
    **dict.fromkeys(["shop", "stores"], "0.1.0"),
    **dict.fromkeys(["monthly", "daily", "hourly", "hierarchy", "own"], "0.2.0"),
}
"""By job: the release that stored it."""
FROM_REPLACED_CODE = ["hierarchy"]
NUMBERS = ["forecast", *(f"forecast-{side}-{level}" for level in (80, 95) for side in ("lo", "hi"))]


@pytest.fixture(params=RELEASES)
def name(request):
    return request.param


@pytest.fixture
def stored(empty, name):
    """The folder of that release's user, with its jobs' configs where they now are."""
    with tarfile.open(FOLDER / f"release-{RELEASES[name]}" / "store.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(empty.folder)
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database, database:
        database.execute(
            "UPDATE tags SET value = replace(value, ?, ?) WHERE key = 'foresift.job_source'",
            [ORIGIN, str(empty.folder)],
        )
    return empty


def issued(name):
    if name != "stores":
        return pd.read_csv(f"issued/{name}.csv")
    with closing(sqlite3.connect("issued/stores.db")) as database:
        return pd.read_sql("SELECT * FROM forecasts", database)


def record_of(name):
    first = Store().runs(name, "selection")[-1]
    return foresift.load(Store().download_record(first.info.run_id, "first"))


def assert_as_released(name, forecasts):
    expected, found = (
        table.sort_values(["unique_id", "h"], ignore_index=True)
        for table in (pd.read_csv(f"expected/{name}-forecasts.csv"), forecasts)
    )
    pd.testing.assert_frame_equal(found[NUMBERS], expected[NUMBERS], rtol=1e-6)
    assert list(found.model) == list(expected.model)


def test_its_records_open_and_replay(stored, name, capsys):
    runs = Store().runs(name, "selection")
    status, answer = command_json(capsys, "verify", runs[0].info.run_id)
    verdict = "intact" if name in FROM_REPLACED_CODE else "verified"
    assert (status, answer["verdict"]) == (0, verdict), json.dumps(answer, indent=1)
    assert main(["history", name]) == main(["champion", name]) == 0
    record = record_of(name)
    assert "forecast" in repr(record).lower()
    assert len(record.backtest)


@pytest.mark.parametrize("name", ["hierarchy"])
def test_what_came_from_replaced_code_is_scored_again(stored, name, capsys):
    folder = record_of(name).folder
    status, said = command(capsys, "verify", folder)
    assert status == 0 and "Foresift 0.2.0 replays the rest" in " ".join(said.split())
    assert command_json(capsys, "verify", folder, "--full")[1]["verdict"] == "version change"
    for table, column in (("accuracy", "mse"), ("comparisons", "p_value"), ("backtest", "y")):
        forged = foresift.load(folder).save(table)
        rows = pd.read_csv(forged / f"{table}.csv", dtype=str, keep_default_na=False)
        rows.loc[0, column] = "0.123"
        rows.to_csv(forged / f"{table}.csv", index=False)
        reseal(forged)
        status, answer = command_json(capsys, "verify", forged)
        assert (status, answer["verdict"]) == (1, "edited")
        assert f"{table}.csv" in json.dumps(answer["checks"][-1])


def test_its_record_predicts_what_it_forecast(stored, name):
    record = record_of(name)
    columns = NUMBERS[:1] if RELEASES[name] == "0.1.0" else NUMBERS  # its intervals were wrong
    pd.testing.assert_frame_equal(record.predict()[columns], record.forecasts[columns], rtol=1e-9)


def test_its_champion_forecasts_as_it_did_and_monitoring_carries_on(stored, name):
    before = issued(name)
    shutil.copy(f"expected/{name}-data.csv", f"{name}.csv")
    assert stored.call_json("forecast", name)["scored"] > 0
    after = issued(name)
    is_new = after.cutoff == after.cutoff.max()
    assert_as_released(name, after[is_new])
    kept = after.loc[~is_new, before.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before)


def test_its_registered_model_serves(stored, name):
    version = Registry(Store(), name).champion()
    Path("model").mkdir()
    model = Store().files_at(version.source).download_artifacts("", "model")
    history = pd.read_csv(f"expected/{name}-data.csv")
    assert_as_released(name, mlflow.pyfunc.load_model(model).predict(history))


@pytest.mark.parametrize("name", ["shop", "stores", "hierarchy"])
def test_a_new_selection_challenges_its_champion_and_extends_its_chain(stored, name):
    shutil.copy(f"expected/{name}-data.csv", f"{name}.csv")
    assert "version" in stored.call_json("run", f"{name}.yaml")["champion"]
    assert main(["history", name]) == 0
    assert stored.call_json("forecast", name)["scored"] > 0


@pytest.mark.parametrize("name", ["own"])
def test_a_config_with_its_own_pools_keeps_its_forecasts(stored, name):
    record = record_of(name)
    table = pd.read_csv(f"{name}.csv", parse_dates=["ds"])
    table.loc[table.ds >= record.forecasts.ds.min(), "y"] = None
    table.to_csv(f"{name}.csv", index=False)
    again = foresift.select(f"{name}.yaml")
    pd.testing.assert_series_equal(again.forecasts.forecast, record.forecasts.forecast, rtol=1e-6)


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
