"""The main job, with real Prefect and real MLflow."""

import hashlib
import json
import re
from pathlib import Path

import pytest

import foresift
from foresift.chain import batch as chain
from foresift.record.layout import record_hash
from foresift.tracking.store import Store

STAGES = [
    *("ingest", "pool", "prepare", "evaluate", "detrend", "fit", "score", "decide", "compare"),
    *("diagnose", "forecast", "tabulate", "record", "track"),
]
PROGRESS = r"(Reading|Starting Prefect|Selecting|Compiling|Writing|Logging|Judging)\b.*"


def test_the_flow_runs_a_task_for_each_stage_and_gives_the_tables_of_select(workspace):
    config = workspace.job(record=None)
    done = workspace.run("run", config, "--out", "out")

    workspace.assert_same_tables("out", foresift.select(config))
    (run,) = workspace.runs()
    assert run.info.status == "FINISHED"
    assert "Forecast" in done.stdout and run.info.run_id in done.stdout
    assert all(re.fullmatch(PROGRESS, line) for line in done.stderr.splitlines()), done.stderr

    flow_run = (run.data.tags["prefect.flow_run_id"], "job", "COMPLETED")
    assert workspace.prefect("SELECT id, name, state_type FROM flow_run") == [flow_run]
    tasks = workspace.prefect("SELECT name, state_type FROM task_run ORDER BY start_time")
    assert [name.partition("-")[0] for name, _ in tasks][: len(STAGES)] == STAGES
    assert {state for _, state in tasks} == {"COMPLETED"}
    ((note,),) = workspace.prefect("SELECT data FROM artifact WHERE type = 'markdown'")
    assert f"/runs/{run.info.run_id}?workflowType=machine_learning)" in note


def test_mlflow_gets_the_settings_fingerprint_choices_metrics_and_tables(workspace):
    said = workspace.call_json("run", workspace.job(decision="bic"), "--out", "out")
    store, result = Store(), foresift.load("out")
    run = store.find_run(said["run_id"])

    assert said["state"] == "logged" and not Path("mlruns/foresift/prefect").exists()
    assert (run.data.params["horizon"], run.data.params["evaluation.origins"]) == ("3", "8")
    source = hashlib.sha256(Path("data.csv").read_bytes()).hexdigest()
    assert run.data.tags["foresift.source_sha256"] == source
    assert run.inputs.dataset_inputs[0].dataset.digest == said["data"]["sha256"][:36]
    assert [run.data.tags[f"model.h0{h}"] for h in (1, 2, 3)] == list(result.forecasts.model)
    logged = store.client.get_metric_history(said["run_id"], "by_step/mse")
    own = result.accuracy.query("selector == 'bic'")
    assert {m.step: m.value for m in logged} == pytest.approx(
        dict(zip(own.h, own.mse, strict=True))
    )
    kept = store.download_record(said["run_id"], "unused")
    assert record_hash(kept) == record_hash("out") == run.data.tags["foresift.record_sha256"]
    workspace.assert_same_tables(str(kept), result)


def test_flags_replace_the_configs_settings(workspace):
    Path("shops.csv").write_text(
        "shop,day,units,other\n" + "".join(f"a,{t},{t % 7 + t},0\n" for t in range(1, 50))
    )
    config = workspace.job(data="shops.csv")
    flags = ["--horizon", 2, "--time", "day", "--target", "units", "--id", "shop"]
    said = workspace.call_json("run", config, *flags, "--levels", "50,90", "--name", "it's {x}")
    forecasts = foresift.load(said["record"]).forecasts
    assert list(forecasts.ds) == [50, 51] and set(forecasts.unique_id) == {"a"}
    assert "forecast-lo-50" in forecasts
    assert len(workspace.runs("it's {x}")) == 1


def test_a_failed_run_is_logged_as_failed_with_its_reason(workspace, monkeypatch):
    def fail(*given):
        raise RuntimeError("no luck at postgresql://me:hunter22@127.0.0.1/db")

    monkeypatch.setattr(chain, "compare", fail)
    done = workspace.call("run", workspace.job(), "--direct", "--out", "out")
    (run,) = workspace.runs()
    reason = "RuntimeError: no luck at postgresql://me:***@127.0.0.1/db"
    assert (done.returncode, done.stdout) == (1, "") and reason in done.stderr
    assert (run.info.status, run.data.tags["foresift.reason"]) == ("FAILED", reason)
    assert not Path("out").exists()


def test_each_record_names_the_one_before(workspace):
    first, second = (workspace.call_json("run", workspace.job()) for _ in range(2))
    previous = json.loads(Path(second["record"], "manifest.json").read_text())["previous"]
    assert previous == {"sha256": record_hash(first["record"]), "run_id": first["run_id"]}


def test_a_store_that_has_moved_keeps_its_artifacts(workspace, monkeypatch):
    first = workspace.call_json("run", workspace.job())
    Path("moved").mkdir()
    Path("mlruns").rename("moved/mlruns")
    monkeypatch.chdir("moved")
    done = workspace.call("run", "../job.yaml", "--direct")
    assert done.returncode == 0 and "the store has moved" in done.stderr
    assert not Path("../mlruns").exists()
    assert Store().download_record(first["run_id"], "unused").is_relative_to(Path.cwd())


def test_a_full_disk_gives_a_clear_error_and_leaves_the_previous_forecast_whole(workspace):
    workspace.call_json("run", workspace.job(), "--out", "out")
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    config = workspace.job(noted=True)
    done = workspace.run("run", config, "--direct", "--out", "out", status=2, TRIPWIRE="full disk")
    assert "No space left on device" in done.stderr
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before
    assert workspace.runs()[0].info.status == "FAILED"


def test_the_result_is_shown_before_it_is_tracked(workspace, monkeypatch, capsys):
    from foresift.tracking.recording import Recording

    shown, track = [], Recording.track
    monkeypatch.setattr(
        Recording, "track", lambda self: shown.append(capsys.readouterr().out) or track(self)
    )
    done = workspace.call("run", workspace.job(), "--direct")
    assert "Forecast" in shown[0] and done.stdout.startswith("Record: ")


def test_a_large_record_is_announced_and_refused_if_the_disk_cannot_hold_it(workspace, monkeypatch):
    from foresift.record import sizing

    monkeypatch.setattr(sizing, "WORTH_SAYING", 0)
    words = [
        "run",
        workspace.job(600, promotion=False),
        "--direct",
        "--batch-size",
        150,
        "--workers",
        1,
    ]
    said = workspace.call(*words, "--out", "out").stderr
    size = sum(path.stat().st_size for path in Path("out").glob("*.csv"))
    assert 0.7 < 1e6 * float(re.search(r"take about ([\d.]+) MB", said)[1]) / size < 1.4
    assert "tables: parquet" in said
    usage = sizing.shutil.disk_usage(".")._replace(free=size)
    monkeypatch.setattr(sizing.shutil, "disk_usage", lambda place: usage)
    done = workspace.call(*words, "--out", "other")
    assert done.returncode == 2 and "Free some space" in done.stderr and not Path("other").exists()
