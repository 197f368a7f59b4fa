"""Plans and newer data that differ from what the selection saw."""

import numpy as np
import pandas as pd
import pytest
from samples import dated

import foresift
from foresift.errors import DataError, ForesiftWarning

QUICK = {"horizon": 2, "candidates": "naive", "evaluation": False}
TABLE = dated(np.arange(40.0), promo=np.arange(42) % 2, open=[1] * 42, visits=np.arange(42))
TABLE["campaign"] = np.where(TABLE.promo, "tv", "")
PAST, PLAN = TABLE[:40], TABLE[40:].drop(columns=["y", "visits"])
KEYS = {"drivers": ["promo", "open", "campaign"], "regressors": "visits", **QUICK}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"campaign": "TV"}, "'campaign=TV' is planned but never happened"),
        ({"visits": 3}, "'visits' in the `future` table are not used"),
        ({"promo": 100}, "'promo' is planned as 100 but has always been from 0 to 1"),
        ({"open": 0}, "'open' is planned as 0 but has always been 1"),
    ],
)
def test_a_doubtful_plan_gets_the_same_warning_everywhere(change, message):
    result, plan = foresift.select(PAST, future=PLAN, **KEYS), PLAN.assign(**change)
    for forecast in (
        lambda: foresift.select(PAST, future=plan, **KEYS),
        lambda: result.predict(future=plan),
        lambda: result.predict(PAST, future=plan),
    ):
        with pytest.warns(ForesiftWarning) as warnings:
            forecast()
        assert any(message in str(warning.message) for warning in warnings)


def test_data_that_ends_before_the_plan_starts_is_named_as_the_cause():
    with pytest.raises(DataError, match="The data ends at 2021-02-08, and the plan starts later"):
        foresift.select(PAST[:-1], future=PLAN, **KEYS)


def test_a_misspelt_driver_is_named_as_one():
    with pytest.raises(DataError, match="`drivers` is 'prono'.*Did you mean 'promo'"):
        foresift.select(TABLE, drivers="prono")


def test_iso_dates_and_a_workbooks_need_no_pattern(tmp_path):
    PAST.to_csv(tmp_path / "past.csv", index=False, date_format="%d.%m.%Y")
    PAST.to_excel(tmp_path / "past.xlsx", index=False)
    PLAN.to_csv(plan := tmp_path / "plan.csv", index=False)
    keys = {"time": "ds", "date_format": "%d.%m.%Y", "future": plan, **KEYS}
    result = foresift.select(tmp_path / "past.csv", **keys)
    assert result.predict(tmp_path / "past.xlsx", future=plan).ds.tolist() == PLAN.ds.tolist()


def test_the_same_instants_may_come_in_another_zone():
    hours = pd.date_range("2024-03-29", periods=72, freq="h", tz="Europe/Berlin")
    y = pd.Series(np.arange(72.0), hours)
    result = foresift.select(y, **QUICK)
    pd.testing.assert_series_equal(result.predict(y.tz_convert("UTC")).ds, result.forecasts.ds)
