"""A scheduled job with a hierarchy and totals."""

import pandas as pd
import pytest
from hierarchy.shops import SHOPS, assert_adds_up, shops

TABLE = shops(90)


def until(month):
    return TABLE[TABLE.ds < TABLE.ds[month]]


def test_every_published_forecast_adds_up(job):
    job.configure(**SHOPS, totals=[4], batch_size=8, monitoring={"stale_after": "36500d"})
    job.select(until(72))
    found = job.forecast(until(74))
    assert (found["rows"], found["alerts"]) == (21 * 4, {})
    assert_adds_up(job.written())
    assert_adds_up(job.artifact(found["run_id"], "totals.csv"), by="steps")

    new = until(75).query("shop == 's1'").assign(shop="s2")
    found = job.forecast(pd.concat([until(75), new]))
    assert found["alerts"] == {"no_champion": 3}
    assert_adds_up(job.written())

    late = pd.concat([until(76)[:-1], new])
    assert job.forecast(late)["alerts"]["stale"] == 3
    assert_adds_up(job.written())

    wrong = late.assign(y=late.y.mask((late.shop == "n1") & (late["product"] == "tea"), 1e5))
    found = job.forecast(wrong, status=1)
    assert (found["alerts"]["suspect"], found["held"]) == (1, 1)
    assert_adds_up(job.written().query("'2021-05' < ds < '2021-07-15'"), by="ds")

    job.configure(promotion={"rule": "always"}, reconcile="ols")
    job.receive(until(84))
    assert "'reconcile' auto" in job.forecast(status=1)["first_alerts"][0]["message"]
    job.select()
    job.configure(candidates={"family": "ar", "order": "1..3"}, criteria=["aic"])
    job.select(until(89))
    assert job.forecast()["version"] == 3
    assert_adds_up(job.written())


def test_totals_need_no_hierarchy_and_no_new_selection(job):
    job.select(TABLE[:72][["ds", "y"]])
    job.configure(totals=[3])
    found = job.forecast()
    assert found["first_totals"][0]["forecast"] == pytest.approx(job.written().forecast.sum())


def test_the_flags_describe_a_hierarchy(job):
    job.receive(until(40))
    flags = ["--hierarchy", "region,shop", "product", "--reconcile", "ols", "--totals", "2"]
    job.call("run", job.config, "--direct", "--out", "record", *flags)
    assert_adds_up(pd.read_csv("record/totals.csv"), by="steps")
