import numpy as np
import pandas as pd
import pytest
from samples import autoregression, monthly, sales

import foresift
from foresift.chain import path
from foresift.chain.fit import fit

AR = {"transform": [], "candidates": {"family": "ar", "order": "0..6"}, "criteria": ["aic", "bic"]}


@pytest.mark.parametrize("settings", [{}, AR], ids=["default", "ar"])
@pytest.mark.parametrize("value", [1.0, 0.0])
def test_a_constant_is_forecast_as_itself_and_flagged(value, settings):
    result = foresift.select(np.full(20, value), horizon=3, **settings)
    assert (result.forecasts.filter(like="forecast") == value).all(axis=None)
    assert result.series.status[0] == "fallback"
    assert "constant" in result.series.reason[0]
    assert not np.isinf(result.scores.value).any()


@pytest.mark.parametrize(
    "settings", [{}, {"criteria": ["aic"]}, AR], ids=["default", "auto transform", "ar"]
)
def test_a_straight_line_is_continued(settings):
    forecasts = foresift.select(np.arange(1.0, 101), horizon=5, **settings).forecasts
    np.testing.assert_allclose(forecasts.forecast, [101, 102, 103, 104, 105], rtol=1e-6)


def test_an_exact_cycle_is_continued():
    cycle = [3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
    np.testing.assert_allclose(foresift.select(monthly(a=cycle * 4)).forecasts.forecast, cycle)


def test_short_and_empty_series_get_a_reason_and_leave_the_others_untouched():
    long = sales(0, 74)
    panel = monthly(long=long, five=sales(1, 5), one=[7.0], empty=[np.nan] * 10)
    result = foresift.select(panel, horizon=4)
    series, forecasts = (
        result.series.set_index("unique_id"),
        result.forecasts.set_index("unique_id"),
    )
    expected = {"long": "ok", "five": "fallback", "one": "fallback", "empty": "failed"}
    assert series.status.to_dict() == expected
    assert all(series.reason.drop("long"))
    assert set(forecasts.model[["five", "one"]]) == {"Naive"}
    assert list(forecasts.forecast["one"]) == [7] * 4
    alone = foresift.select(monthly(long=long), horizon=4).forecasts.set_index("unique_id")
    pd.testing.assert_frame_equal(forecasts.loc[["long"]], alone)


def test_saturated_candidates_are_ineligible_with_the_reason():
    scores = foresift.select(autoregression(0, 12, [0.5]), horizon=1, **AR).scores
    largest = scores[scores.model == "AR(6)"]
    assert set(largest.status) == {"ineligible"}
    assert largest.reason.str.contains("saturated").all()
    assert set(scores[scores.chosen].status) == {"ok"}


@pytest.mark.parametrize("settings", [{}, AR, {"criteria": ["aic"]}], ids=str)
def test_a_late_surge_gives_no_explosive_forecast(settings):
    result = foresift.select(np.array([1.0, 1, 1, 1, 2, 8, 40]), horizon=18, **settings)
    assert result.forecasts.forecast.abs().max() < 500
    assert "guard" in " ".join([*result.events.message, *result.scores.reason]).lower()


def test_a_zero_makes_automatic_log_pools_drop_out_with_a_reason():
    y = sales(0)
    y[-3] = 0
    result = foresift.select(monthly(a=y), horizon=3, outliers="keep")
    assert result.series.status[0] == "ok"
    assert "theta_log" in result.series.reason[0]
    assert result.series.reason[0].count("needs positive values") == 1
    assert "theta_log" not in set(result.members.selector)


def test_a_zero_under_an_explicit_log_is_an_error_that_names_the_date():
    y = sales(0)
    y[13] = 0
    with pytest.raises(foresift.DataError, match="2001-02-01"):
        foresift.select(monthly(a=y), transform=["log"])
    series = foresift.select(monthly(a=y, b=sales(1)), transform=["log"]).series
    assert list(series.status) == ["failed", "ok"]
    assert "2001-02-01" in series.reason[0]


def test_filled_points_are_never_scored():
    table = monthly(a=sales(2))
    table.loc[90, "y"] = np.nan
    with pytest.warns(UserWarning, match="2007-07"):
        result = foresift.select(table, horizon=2)
    assert table.ds[90] not in set(result.backtest.ds)
    assert table.ds[91] in set(result.backtest.ds)


def test_intermittent_demand_gets_its_own_pools_and_nothing_negative():
    demand = np.random.default_rng(0).poisson(0.4, 120) * 1.0
    result = foresift.select(demand, horizon=4, point="mean")
    assert result.series.behaviour[0] == "intermittent"
    assert result.forecasts.forecast.between(0.15, 0.8).all()
    assert (result.forecasts["forecast-lo-95"] == 0).all()


def test_a_falling_positive_series_is_cut_at_zero_on_the_record():
    y = np.linspace(50, 2, 30) + 0.3 * autoregression(0, 30, [0])
    result = foresift.select(y, horizon=10)
    assert result.forecasts.filter(like="forecast").min(axis=None) == 0
    assert "raised to zero" in result.series.reason[0]


def test_returns_get_a_variance_model():
    rng, variance, y = np.random.default_rng(1), 1.0, []
    for _ in range(800):
        y.append(np.sqrt(variance) * rng.standard_normal())
        variance = 0.05 + 0.15 * y[-1] ** 2 + 0.8 * variance
    result = foresift.select(np.array(y), horizon=2, evaluation={"origins": 5})
    assert result.forecasts.model.str.contains("GARCH").all()


def test_hourly_data_gets_its_day_and_its_week():
    hours = np.arange(24 * 7 * 7)
    signal = 100 + 10 * np.sin(2 * np.pi * hours / 24) - 25 * (hours // 24 % 7 >= 5)
    y = signal + autoregression(0, len(hours), [0.3])
    dates = pd.date_range("2021-01-04", periods=len(hours), freq="h")
    known = 24 * (7 * 6 + 4)
    result = foresift.select(pd.Series(y, dates)[:known], horizon=72, evaluation={"origins": 3})
    assert np.abs(result.forecasts.forecast - signal[known:]).mean() < 1


def test_an_unforeseen_fault_in_one_series_fails_that_series_alone(monkeypatch):
    def faulty(state, pools):
        if (state.panel.values == 12345).any():
            raise FloatingPointError("overflow")
        return fit(state, pools)

    monkeypatch.setattr(path, "fit", faulty)
    panel = monthly(a=sales(0), b=np.r_[sales(1), 12345], c=sales(2))
    series = foresift.select(panel, horizon=2, **AR).series
    assert list(series.status) == ["ok", "failed", "ok"]
    assert "overflow" in series.reason[1]
