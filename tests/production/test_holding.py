"""What must not be published, and runs that must leave no trace."""

import pandas as pd
import pytest
from production.simulated import autoregression, frame, head

from foresift.tracking.store import Store

TABLE = frame(**{name: autoregression(82, seed=i) for i, name in enumerate("abc")})


def scaled(table, names, factor=1_000):
    return table.assign(y=table["y"].where(~table["unique_id"].isin(names), table["y"] * factor))


def test_an_old_extract_in_other_units_is_held_back_until_it_is_accepted(job, webhook):
    job.configure(output={"path": "out/forecasts.csv", "keep": "all"})
    job.configure(monitoring={"reselect_on": ["revised", "stale"]})
    job.select(head(TABLE, 72))
    first = job.forecast()
    job.configure(monitoring=None)
    job.forecast(head(TABLE, 80))
    job.configure(monitoring={"reselect_on": ["revised", "stale"]})
    content, old = job.output.read_bytes(), scaled(head(TABLE, 72), list("abc"))
    for _ in range(2):
        found = job.forecast(old, status=1)
        assert (found["alerts"]["suspect"], found["held"], found["rows"]) == (3, 3, 0)
        assert "--accept-data" in job.said and "held back" in webhook[-1]["message"]
    assert job.output.read_bytes() == content and len(Store().runs(job.name)) == 1
    assert len(webhook) == 2 and len(Store().runs(job.name, "forecast", "FAILED")) == 2

    job.configure(monitoring=None)
    assert job.forecast(old, "--accept-data")["rows"] == 9 and job.forecast()["held"] == 0
    aside = pd.read_csv(job.output.parent / "superseded" / "forecasts.csv")
    assert aside["forecast"].tolist() == pytest.approx([r["forecast"] for r in first["first_rows"]])
    assert aside["issued_at"].notna().all()


def test_one_bad_series_is_held_alone_and_carries_on_once_it_is_mended(job):
    job.select(head(TABLE, 80))
    assert job.forecast(head(TABLE, 70), status=1)["held"] == 3  # older than the selection's data
    job.forecast(head(TABLE, 80))
    found = job.forecast(scaled(head(TABLE, 81), ["b"]), status=1)
    assert (found["held"], found["rows"], found["scored"]) == (1, 6, 2)
    cutoffs = job.written().groupby("unique_id")["cutoff"].first()
    assert cutoffs.tolist() == ["2006-09-01", "2006-08-01", "2006-09-01"]
    found = job.forecast(scaled(head(TABLE, 81), ["b"], 1.02))
    assert (found["alerts"]["revised"], found["scored"]) == (1, 1)


def test_settings_name_what_holds_a_forecast_back(job):
    job.configure(monitoring={"hold_on": "stale"})
    job.select(head(TABLE, 80))
    assert job.forecast(status=1)["held"] == 3 and not job.output.exists()
    job.configure(monitoring={"hold_suspect": False})
    assert job.forecast(head(TABLE, 70))["alerts"]["suspect"] == 3 and job.output.exists()


def test_a_champion_that_does_not_fit_its_config_publishes_nothing(job):
    job.receive(head(TABLE, 80).assign(price=1.0 + TABLE.index[:240] % 5))
    job.configure(target="y")
    job.call("run", job.config, "--direct", "--horizon", 1)
    found = job.call("forecast", job.config, "--direct", "--accept-data", status=1)
    assert "'horizon' 1, and the job has 3" in job.said and not job.output.exists()
    job.configure(horizon=1, regressors="price", season=4, point="mean", holidays="DE")
    assert job.forecast(status=1)["alerts"]["mismatch"] == 4
    job.configure(regressors=None, season=None, point=None, holidays=None)
    job.forecast(frame(other=autoregression(80)), status=1)
    assert "none of the data's series" in job.said
    job.configure(horizon=3, monitoring={"reselect_on": "mismatch"})
    found = job.call("forecast", job.config, "--direct")
    assert (found["version"], len(job.written())) == (2, 3)


def test_a_dry_run_leaves_no_trace(job, webhook):
    job.select(head(TABLE, 80))
    job.forecast()
    scaled(TABLE, ["a", "b"]).to_csv("whatif.csv", index=False)

    def state():
        files = [job.output, *(Store().home / "ledgers").iterdir()]
        return [path.read_bytes() for path in files], len(Store().search([])), len(webhook)

    before, dry = state(), ("forecast", job.name, "--dry-run", "--data", "whatif.csv")
    found = job.call(*dry)
    assert (found["alerts"]["suspect"], found["held"], found["rows"]) == (2, 3, 9)
    assert "the forecast is held back" in found["held_because"]
    job.call(*dry, "--out", "elsewhere.csv")
    assert "another --out" in job.call(*dry, "--out", "out/forecasts.csv", status=2)
    assert len(pd.read_csv("elsewhere.csv")) == 9 and state() == before
    scored = job.artifact(job.forecast(head(TABLE, 81))["run_id"], "scored.csv")
    assert scored["y"].tolist() == pytest.approx(TABLE["y"][80::82].tolist())
