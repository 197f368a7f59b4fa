"""Intervals widen on days whose effect has been seen only a few times, and on no others."""

import numpy as np
import pandas as pd
import pytest

import foresift


def widths(result):
    return (result.forecasts["forecast-hi-80"] - result.forecasts["forecast-lo-80"]).to_numpy()


def test_the_days_around_a_peak_that_changes_from_year_to_year_are_less_certain():
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", "2022-12-09")
    lifts = {"2020-12-21": 2.0, "2020-12-22": 2.2, "2021-12-22": 1.5, "2021-12-23": 1.9}
    y = pd.Series(rng.normal(500, 15, len(days)), days)
    y[list(lifts)] *= list(lifts.values())
    width = widths(foresift.select(y, horizon=21, evaluation=False))
    ordinary = np.median(width)
    assert width[12] > 2 * ordinary and (width[:8] < 1.2 * ordinary).all()


def test_a_holiday_is_less_certain_the_fewer_have_been_seen():
    def ratio(start):
        rng, days = np.random.default_rng(1), pd.date_range(start, "2023-04-27")
        y = pd.Series(rng.normal(500, 15, len(days)) - 200 * (days.day_of_week == 6), days)
        width = widths(foresift.select(y, horizon=7, holidays="DE", evaluation=False))
        return width[3] / width[4]

    assert ratio("2023-01-05") > 2 * ratio("2018-01-01")


def test_one_freak_value_does_not_raise_the_mean_on_its_anniversary():
    rng, days = np.random.default_rng(2), pd.date_range("2021-01-01", "2022-06-10")
    y = pd.Series(500 * rng.lognormal(0, 0.05, len(days)), days)
    y["2021-06-15"] *= 4
    result = foresift.select(y, horizon=10, point="mean", evaluation=False)
    assert result.forecasts.forecast.median() == pytest.approx(500, rel=0.03)
    assert result.forecasts.forecast.drop(4).max() < 530
