"""What goes wrong in a daily job with a plan, through the command line and on a real MLflow."""

import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from production.simulated import Stores

from foresift.cli.main import main
from foresift.tracking.store import Store, file_name

STORES, DAY = Stores(count=6), 150
LONG_AGO = {"stale_after": "36500d"}


def deliver(job, day, sales=lambda table: table, plan=lambda table: table):
    history, coming = STORES.on(day)
    job.receive(sales(history))
    plan(coming).to_csv(job.folder / "plan.csv", index=False)


def is_new(sales):
    return sales["ds"] > STORES.dates[DAY]


@pytest.fixture(scope="module")
def snapshots(tmp_path_factory):
    return tmp_path_factory.mktemp("snapshots")


def begin(job, snapshots, name, **settings):
    """The job after its forecast on `DAY`. The tests share its selection, but not its state."""
    job.configure(**Stores.JOB | settings, name=name, future="plan.csv", monitoring=LONG_AGO)
    ledger = Store().home / "ledgers" / f"{file_name(name)}.zip"
    kept = {path: snapshots / f"{name}{path.suffix}" for path in (ledger, job.output)}
    deliver(job, DAY)
    if not kept[ledger].exists():
        job.select()
        forecast(job)
        for path, copy in kept.items():
            shutil.copy(path, copy)
    job.output.parent.mkdir(exist_ok=True)
    for path, copy in kept.items():
        shutil.copy(copy, path)
    return job


@pytest.fixture
def flat(job, snapshots):
    return begin(job, snapshots, "flat_stores")


@pytest.fixture
def linked(job, snapshots):
    return begin(job, snapshots, "linked_stores", **Stores.HIERARCHY)


def forecast(job, *flags, status=0):
    return job.call("forecast", job.config, "--direct", *flags, status=status)


def forecast_whatever_its_status(job):
    assert main(["forecast", str(job.config), "--direct"]) in (0, 1)


def scaled(factor):
    return lambda sales: sales.assign(y=sales["y"].mask(is_new(sales), factor * sales["y"]))


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param({"plan": lambda plan: plan.assign(price=0)}, id="prices of 0"),
        pytest.param({"plan": lambda plan: plan.assign(price=100 * plan["price"])}, id="cents"),
        pytest.param({"sales": scaled(100)}, id="wrong unit"),
        pytest.param({"sales": scaled(0)}, id="zeros"),
    ],
)
def test_wrong_numbers_are_not_published(flat, fault):
    before = flat.output.read_bytes()
    deliver(flat, DAY + 3, **fault)
    forecast(flat, status=1)
    assert flat.output.read_bytes() == before and "--accept-data" in flat.said


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda plan: plan.assign(price=np.nan), id="blank"),
        pytest.param(lambda plan: plan.assign(campaign=""), id="all zero"),
        pytest.param(lambda plan: plan.replace({"campaign": {"TV": "Telly"}}), id="renamed"),
    ],
)
def test_doubtful_drivers_raise_an_alert(flat, fault):
    deliver(flat, DAY + 1, plan=fault)
    assert "drivers" in forecast(flat)["alerts"]
    assert flat.written()["flag"].str.contains("drivers").all()


@pytest.mark.parametrize("source", ["sales", "plan"])
def test_the_total_accounts_for_a_missing_region(linked, source):
    deliver(linked, DAY + 1, **{source: lambda table: table[table["region"] != "north"]})
    forecast_whatever_its_status(linked)
    total = linked.written().query("unique_id == 'Total'")
    truth = STORES.table.groupby("ds")["y"].sum()[pd.to_datetime(total["ds"])]
    assert total["forecast"].sum() == pytest.approx(truth.sum(), rel=0.08)
    assert set(total["cutoff"]) == {"2023-06-02"} and total["flag"].str.contains("estimated").all()


def without_the_end_of_one(day):
    return lambda sales: sales[(sales["store"] != "s01") | (sales["ds"] <= STORES.dates[day])]


def test_padding_does_not_hide_a_shortened_extract(linked):
    deliver(linked, DAY + 1, sales=without_the_end_of_one(DAY - 2))
    assert forecast(linked, status=1)["alerts"]["suspect"] == 1


def test_padding_is_not_scored_and_sets_off_no_later_alert(linked):
    deliver(linked, DAY + 2, sales=without_the_end_of_one(DAY))
    scored = linked.artifact(forecast(linked)["run_id"], "scored.csv")
    assert len(scored) and not scored["unique_id"].isin(["north/s01", "Total"]).any()
    deliver(linked, DAY + 3)
    assert forecast(linked)["alerts"] == {}


def test_aligned_ends_do_not_hide_a_stale_series(flat):
    days = (pd.Timestamp.now("UTC").tz_localize(None) - STORES.dates[DAY + 5]).days
    flat.configure(align_ends=True, monitoring={"stale_after": f"{days}d"})
    deliver(flat, DAY + 8, sales=without_the_end_of_one(DAY))
    assert [alert["unique_id"] for alert in forecast(flat)["first_alerts"]] == ["north/s01"]


def test_yesterdays_plan_loses_no_series(flat):
    before, old = flat.written(), STORES.on(DAY)[1].query("store != 's00'")
    deliver(flat, DAY + 1, plan=lambda plan: pd.concat([old, plan.query("store == 's00'")]))
    forecast_whatever_its_status(flat)
    after = flat.written()
    assert after["unique_id"].nunique() == 6
    kept = (
        rows.query("unique_id != 'east/s00'").reset_index(drop=True) for rows in (before, after)
    )
    pd.testing.assert_frame_equal(*kept)


def test_a_what_if_forecast_is_not_what_the_next_one_is_compared_with(flat):
    STORES.on(DAY + 5)[0].to_csv("later.csv", index=False)
    STORES.on(DAY + 5)[1].to_csv("what_if.csv", index=False)
    forecast(flat, "--data", "later.csv", "--future", "what_if.csv", "--out", "tried.csv")
    deliver(flat, DAY + 1)
    assert forecast(flat)["alerts"] == {} and len(pd.read_csv("tried.csv")) == len(flat.written())
    assert "ends at 2023-06-02" in forecast(flat, "--as-of", "2023-06-03", status=2)


def test_a_plan_that_was_tried_once_does_not_stick_and_other_changes_are_announced(job, capsys):
    job.configure(**Stores.JOB, future="plan.csv")
    deliver(job, DAY)
    STORES.on(DAY)[1].assign(price=4.0).to_csv("what_if.csv", index=False)
    job.call("run", job.config, "--direct", "--future", "what_if.csv")
    by_name = job.forecast()["first_rows"][0]["forecast"]
    assert by_name == forecast(job)["first_rows"][0]["forecast"]
    assert main(["forecast", job.name, "--dry-run"]) == 0
    said = capsys.readouterr().out
    assert f"Data: {job.folder}/data.csv\nPlan: {job.folder}/plan.csv" in said
    assert "A real run would hold nothing" in said

    job.configure(future="what_if.csv")
    job.select()
    assert f"'future' from {job.folder}/what_if.csv, in place of {job.folder}/plan.csv" in job.said


@contextmanager
def answering_in_turn(*statuses):
    """A web server that gives these statuses and then 200. Yields its port and what it accepted."""
    statuses, accepted = list(statuses), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            accepted.extend([] if statuses else [body.decode() or self.path])
            self.send_response(statuses.pop(0) if statuses else 200)
            self.end_headers()

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server.server_port, accepted
        finally:
            server.shutdown()


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("foresift.production.notifying.DELAYS", (0, 0), raising=False)


def test_a_notification_outlasts_a_503(flat, no_waiting):
    with answering_in_turn(503) as (port, accepted):
        flat.configure(notify=f"json://127.0.0.1:{port}/", monitoring=None)
        forecast(flat)
    assert len(accepted) == 1 and "stale" in accepted[0]


def test_a_notification_outlasts_an_outage_and_a_standing_alert_is_sent_once(flat, no_waiting):
    with answering_in_turn(503, 503, 503) as (port, accepted):
        flat.configure(notify=f"json://127.0.0.1:{port}/", monitoring=None)
        for _ in range(3):
            assert forecast(flat)["alerts"] == {"stale": 6}
    assert len(accepted) == 1 and "This message is late" in accepted[0]


def test_the_heartbeat_is_called_on_success_alone(flat, no_waiting, monkeypatch):
    with answering_in_turn(503) as (port, accepted):
        monkeypatch.setenv("BEAT", f"http://127.0.0.1:{port}/sloe")
        flat.configure(notify={"heartbeat": "${BEAT}"})
        forecast(flat)
        forecast(flat, "--dry-run")
        deliver(flat, DAY + 3, sales=scaled(0))
        forecast(flat, status=1)
    assert accepted == ["/sloe"]


@pytest.mark.slow
def test_a_scheduled_selection_passes_the_gate_too(job):
    from foresift.flows.server import prefect_server

    job.configure(**Stores.JOB | Stores.HIERARCHY, future="plan.csv", promotion={"rule": "always"})
    deliver(job, DAY)
    job.select()
    with prefect_server():
        from foresift.flows.selection import selection_flow

        for fault, said in (
            (scaled(100), "held back"),
            (lambda sales: sales[sales["region"] != "north"], "gone from the data"),
        ):
            deliver(job, DAY + 3, sales=fault)
            with pytest.raises(Exception, match=f"no selection on this data.*{said}"):
                selection_flow(str(job.config))
        assert len(Store().runs(job.name)) == 1

        deliver(job, DAY + 3, sales=lambda t: t.assign(y=t["y"].mask(t["store"] == "s01", 1e6)))
        decisions = job.decisions(selection_flow(str(job.config)).run_id)
    assert decisions["reason"]["north/s01"] == "The selection has no model for this series."
    assert "north/s01" in job.registry.fetch()[1].ids
