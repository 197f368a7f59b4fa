"""Forecasts from past dates, the accuracy of issued ones, and what else an output can hold."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from production.simulated import Stores, autoregression, frame, head

from foresift.cli.main import main
from foresift.tracking.store import Store

TABLE = frame(a=autoregression(90), b=autoregression(90, seed=1))
NUMBERS = ["forecast", "forecast-lo-80", "forecast-hi-95"]


def ledgers():
    return {path: path.read_bytes() for path in (Store().home / "ledgers").glob("*")}


@pytest.mark.parametrize("linked", [{}, Stores.HIERARCHY], ids=["flat", "hierarchy"])
def test_a_past_date_gives_what_was_issued_then_whatever_came_later(job, linked):
    stores = Stores(count=4)

    def deliver(day):
        job.receive(stores.on(day)[0])
        stores.on(day)[1].to_csv("plan.csv", index=False)

    job.configure(**Stores.JOB | linked, future="plan.csv")
    deliver(150)
    job.select()
    deliver(155)
    job.forecast()
    then, state = job.written(), ledgers()
    deliver(159)
    sales = stores.on(159)[0]
    job.receive(sales.assign(y=sales["y"].mask(sales["ds"] > stores.dates[155], 1e9)))
    job.forecast(None, "--as-of", "2023-06-06", "--out", "past.csv")
    past = pd.read_csv("past.csv")
    pd.testing.assert_frame_equal(past[["cutoff", *NUMBERS]], then[["cutoff", *NUMBERS]])
    assert past["flag"].isna().all()

    # The champion has seen this date, and the output keeps only the latest forecast.
    found = job.forecast(None, "--as-of", "2023-05-31")
    assert {row["flag"] for row in found["first_rows"]} == {"seen"} and found["output"] is None
    assert job.written().equals(then) and ledgers() == state
    assert "a date such as" in job.forecast(None, "--as-of", "6 June", status=2)
    assert "starts at 2023-01-02" in job.forecast(None, "--as-of", "2020-01-01", status=2)


def test_accuracy_is_that_of_a_plain_join_and_follows_revisions(job, capsys):
    job.configure(output={"path": "out/forecasts.csv", "keep": "all"})
    job.select(head(TABLE, 80))
    job.forecast()
    assert job.call("accuracy", job.name)["accuracy"] == []
    job.forecast(head(TABLE, 82))
    job.receive(head(TABLE, 86))
    for date in ("2006-09-01", "2006-01-01"):  # one that was missed, and one that was seen
        job.forecast(None, "--as-of", date)
    issued = job.written().query("flag != 'seen'").astype({"ds": "M8[us]"})
    assert set(issued["cutoff"]) == {"2006-08-01", "2006-09-01", "2006-10-01"}

    for table in (head(TABLE, 84), head(TABLE, 84).eval("y = y * 1.05")):
        job.receive(table)
        both = issued.merge(table, on=["unique_id", "ds"])
        *months, overall = job.call("accuracy", job.name)["accuracy"]
        errors = both["forecast"] - both["y"]
        covered = (both["forecast-lo-80"] <= both["y"]) & (both["y"] <= both["forecast-hi-80"])
        expected = [errors.abs().sum() / both["y"].sum(), errors.sum() / both["y"].sum()]
        assert [overall["wape"], overall["bias"]] == pytest.approx(expected)
        assert overall["coverage-80"] == pytest.approx(covered.mean())
        assert {row["ds"]: row["n"] for row in months} == {
            f"{date:%Y-%m-%d}": count for date, count in both.groupby("ds").size().items()
        }
    rows = job.call("accuracy", job.name, "--by", "h", "--series", "a")["accuracy"]
    assert [(row["h"], row["n"]) for row in rows] == [("1", 3), ("2", 3), ("3", 2), ("all", 8)]
    assert main(["accuracy", job.name, "--by", "series"]) == 0
    assert f"{overall['wape']:.1%}" in capsys.readouterr().out


def test_totals_go_to_the_output_and_a_workbook_keeps_a_held_series(job):
    job.configure(totals=[2, 3], output={"path": "out/forecasts.csv", "totals": "totals.csv"})
    job.select(head(TABLE, 80))
    job.forecast()
    first, totals = job.written(), pd.read_csv("out/totals.csv")
    sums = first.assign(forecast=first.groupby("unique_id")["forecast"].cumsum()).query("h > 1")
    np.testing.assert_allclose(totals["forecast"], sums["forecast"])
    assert totals[["ds", "h"]].values.tolist() == sums[["ds", "h"]].values.tolist()

    job.configure(output={"path": "sqlite:///plans.db", "totals": "lead_times"})
    for _ in range(2):
        job.forecast()
    assert pd.read_sql("lead_times", "sqlite:///plans.db")["h"].tolist() == [2, 3, 2, 3]

    job.configure(output="plan.xlsx")
    later = head(TABLE, 81)
    job.forecast(later.assign(y=later["y"].mask(later["unique_id"] == "b", 1e6)), status=1)
    sheets = pd.read_excel("plan.xlsx", sheet_name=None)
    assert list(sheets) == ["Forecasts", "Totals", "Lead times", "Attention", "Accuracy"]
    kept = (rows.query("unique_id == 'b'")["forecast"] for rows in (sheets["Forecasts"], first))
    np.testing.assert_allclose(*kept)
    assert len(sheets["Forecasts"]) == 6 and sheets["Attention"]["unique_id"][0] == "b"
    job.configure(output={"path": "plan.xlsx", "keep": "all"})
    assert "a workbook is a local file" in job.forecast(status=2)


def test_a_dry_selection_reports_and_leaves_every_job_as_it_is(job, webhook):
    job.select(head(TABLE, 80))
    TABLE.to_csv("other.csv", index=False)

    def state():
        files = [path for path in Store().home.rglob("*") if path.is_file()]
        return len(Store().search([])), job.registry.champion(), sorted(files)

    before, dry = state(), ("run", "other.csv", "--name", job.name, "--horizon", 2, "--dry-run")
    assert job.call("run", job.config, "--dry-run", "--out", "record")["state"] == "dry run"
    assert main(["verify", "record"]) == 0
    job.call(*dry, "--out", "tried.xlsx")
    assert openpyxl.load_workbook("tried.xlsx")["Forecasts"].max_row == 1 + 2 * 2
    assert state() == before and not webhook and len(job.forecast()["first_rows"]) == 6
