"""A comparison's record, and the command with real Prefect and real MLflow."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from judging.contests import contest

import foresift
from foresift.judging.judge import TABLES
from foresift.record.verification import verify
from foresift.record.writing import seal
from foresift.tracking.store import Store

TABLE, HISTORY = contest({"erp": 2.0, "=new, <b>": 1.0})


@pytest.mark.parametrize("zone", [None, "America/Lima"])
def test_a_record_opens_and_replays(zone, tmp_path):
    table, history = (frame.copy() for frame in (TABLE, HISTORY))
    for frame, key in ((table, "ds"), (table, "cutoff"), (history, "ds")):
        frame[key] = frame[key].dt.tz_localize(zone)
    result = foresift.compare(table, "erp", actuals=history)
    loaded = foresift.load(result.save(tmp_path))

    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))
    assert verify(tmp_path, data=table).verdict == "verified"
    assert verify(tmp_path, data=table[1:]).verdict == "other data"
    assert verify(tmp_path, replay=False).verdict == "intact"
    page = (tmp_path / "report.html").read_text()
    assert "=new, &lt;b&gt; is better than erp" in page and "=new, <b>" not in page


def edit_forecast(folder, manifest):
    table = pq.read_table(folder / "cleaned-data.parquet")
    better = pa.array((table["erp"].to_numpy() + table["y"].to_numpy()) / 2)
    pq.write_table(table.set_column(5, "erp", better), folder / "cleaned-data.parquet")


def edit_test(folder, manifest):
    path = folder / "panel_comparisons.csv"
    pd.read_csv(path).assign(p_adjusted=0.5).to_csv(path, index=False)


@pytest.mark.parametrize(
    "edit",
    [
        edit_forecast,
        edit_test,
        lambda folder, manifest: manifest["summary"].update(leader="erp"),
        lambda folder, manifest: manifest["summary"].pop("tests"),
        lambda folder, manifest: manifest["settings"].update(loss="absolute"),
        lambda folder, manifest: manifest["tables"].pop("combination"),
        lambda folder, manifest: (folder / "report.html").write_text("erp is better"),
    ],
)
def test_an_edit_is_found_even_with_fresh_hashes(edit, tmp_path):
    foresift.compare(TABLE).save(tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    edit(tmp_path, manifest)
    seal(tmp_path, manifest)
    assert verify(tmp_path).verdict == "edited"


def test_the_command_is_a_flow_with_a_run_and_a_record(workspace):
    TABLE.to_csv("plans.csv", index=False)
    done = workspace.run("compare", "plans.csv", "--baseline", "erp", "--out", "out")

    assert "is better than erp" in done.stdout
    (run,) = Store().runs("plans", "comparison")
    flow_run = (run.data.tags["prefect.flow_run_id"], "plans", "COMPLETED")
    assert workspace.prefect("SELECT id, name, state_type FROM flow_run") == [flow_run]
    tasks = workspace.prefect("SELECT name FROM task_run ORDER BY start_time")
    assert [name.partition("-")[0] for (name,) in tasks] == ["ingest", "judge", "record", "track"]
    assert run.data.metrics["selector/erp/mae"] == pytest.approx((TABLE.erp - TABLE.y).abs().mean())
    assert workspace.call("verify", run.info.run_id).returncode == 0
    assert workspace.call("report", "out", "--out", "again.html").returncode == 0
    assert Path("again.html").read_text() == Path("out/report.html").read_text()
    assert "record of a comparison" in workspace.call("diff", "out", "out").stderr

    Store().client.log_metric(run.info.run_id, "selector/erp/mae", 0.1)
    assert workspace.call("verify", run.info.run_id).returncode == 1
    said = workspace.call_json("compare", "plans.csv", "--loss", "absolute", "--out", "a.xlsx")
    sheets = pd.read_excel("a.xlsx", sheet_name=None, engine="openpyxl")
    assert len(sheets["Forecasts"]) == len(TABLE)
    assert list(sheets["Accuracy"]) == ["h", "selector", "n", "mse", "mae", "mean_error", "wape"]
    assert sheets["Accuracy"].loc[1, ["h", "selector"]].tolist() == ["all", "erp"]
    assert sheets["Accuracy"].mean_error[1] == pytest.approx((TABLE.erp - TABLE.y).mean())
    assert (said["opponent"], said["rows"]) == ("erp", len(TABLE))
    assert workspace.call("compare", "plans.csv", "--baseline", "sap", "--direct").returncode == 2
