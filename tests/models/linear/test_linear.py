import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from models.loops import (
    estimates,
    frame,
    predict,
    regression,
    scores,
    select,
    simulated,
    solve,
)
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from foresift import SettingsError
from foresift.models.least_squares.efficiency import direct_constant, plugin_constant
from foresift.settings.loading import parse_settings


@pytest.mark.parametrize("seed", range(8))
def test_order_choices_equal_statsmodels(seed):
    x = simulated(120, (0.5, -0.2, 0.15, 0.1), seed)
    result = select(x, {"family": "ar", "order": "0..8"}, ["aic", "bic", "hqic"])
    for choice in result.choices.itertuples():
        lags = ar_select_order(x - x.mean(), 8, ic=choice.selector, trend="n").ar_lags
        assert choice.model == f"AR({len(lags or ())})"


def test_subset_choices_equal_statsmodels():
    x = simulated(300, (0, 0, 0.4, 0.4))
    result = select(x, {"family": "subset_ar", "max_lag": 6}, "bic")
    assert ar_select_order(x - x.mean(), 6, ic="bic", trend="n", glob=True).ar_lags == [3, 4]
    assert result.choices.model.tolist() == ["AR[3,4]"]
    assert len(result.scores) == 64


def test_coefficients_and_forecasts_equal_statsmodels():
    x = simulated(150)
    result = select(x, {"family": "ar", "order": 3}, horizon=6)
    fitted = AutoReg(x - x.mean(), 3, trend="n").fit()
    np.testing.assert_allclose(estimates(result)[:3], fitted.params)
    np.testing.assert_allclose(result.forecasts.forecast, fitted.forecast(6) + x.mean())


def test_direct_standard_errors_are_at_least_newey_and_wests():
    x = simulated(3000)
    result = select(x, {"family": "ar", "order": 2, "method": "direct"}, horizon=3)
    design, target, _ = regression(x - x.mean(), [1, 2], 3)
    fitted = sm.OLS(target, design).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    ratios = estimates(result, 3, "std_error")[:2] / fitted.bse
    assert ((ratios > 1) & (ratios < 1.25)).all(), ratios


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    lags=st.sets(st.integers(1, 6), min_size=1),
    direct=st.booleans(),
    center=st.booleans(),
    window=st.sampled_from(["expanding", 30]),
)
def test_updated_fits_equal_a_refit_at_every_origin(lags, direct, center, window):
    x, lags = simulated(60), sorted(lags)
    entry = {"family": "subset_ar", "lags": lags, "method": "direct" if direct else "plugin"}
    evaluation = {"origins": 6, "window": window}
    found = select(x, entry, horizon=3, center=center, evaluation=evaluation).backtest
    expected = [
        predict(x[0 if window == "expanding" else end - window : end], lags, h, direct, center)
        for end in range(52, 58)
        for h in (1, 2, 3)
    ]
    np.testing.assert_allclose(found.sort_values(["cutoff", "h"]).forecast, expected)


def test_a_regressor_counts_its_lags_from_the_origin_or_if_known_ahead_from_the_target():
    y, z, price = simulated(80), simulated(80, seed=1), simulated(83, seed=2)
    entry = {"family": "arx", "order": 1, "regressors": {"z": [0, 2], "price": [0]}}
    declared = {"z": {}, "price": {"known": "future"}}
    result = select(frame(y, z=z, price=price), entry, horizon=3, regressors=declared)
    own, z, price = y - y.mean(), z - z.mean(), price - price[:80].mean()
    for h in (1, 2, 3):
        rows = np.array([[own[t], z[t], z[t - 2], price[t + h]] for t in range(2, 80)])
        expected = y.mean() + solve(rows[:-h], own[2 + h :]) @ rows[-1]
        assert result.forecasts.forecast[h - 1] == pytest.approx(expected)
    assert result.forecasts.model[0] == "ARX(1; z[0,2], price[0])"
    said = " ".join(result.events.message)
    assert "the backtest used their true values after each origin: price" in said
    assert "known only up to each origin: z" in said


def test_future_values_are_matched_by_name_and_date():
    y, a, b = simulated(60), simulated(62, seed=1), simulated(62, seed=2)
    whole, entry = frame(y, a=a, b=b), {"family": "arx", "regressors": ["a", "b"]}
    options = {"horizon": 2, "regressors": {"all": {"known": "future"}}}
    future = whole.tail(2)[["b", "ds", "a"]][::-1]
    pd.testing.assert_frame_equal(
        select(whole.head(60), entry, future=future, **options).forecasts,
        select(whole, entry, **options).forecasts,
    )


@pytest.mark.parametrize(
    ("steps", "by_pandas"),
    [
        (["log", "diff"], lambda z: np.log(z).diff()),
        (["growth"], lambda z: z.pct_change()),
        (["seasonal_diff", "diff"], lambda z: z.diff(12).diff()),
    ],
)
def test_each_regressor_has_its_own_transform(steps, by_pandas):
    data = frame(simulated(80), z=simulated(80, seed=1, level=50))
    entry = {"family": "arx", "regressors": ["z"]}
    raw = select(data, entry, regressors={"z": {"transform": steps}})
    prepared = select(data.assign(z=by_pandas(data.z)).dropna(), entry)
    assert raw.forecasts.forecast[0] == pytest.approx(prepared.forecasts.forecast[0])


def test_a_regressors_seasonal_difference_needs_a_season():
    data, declared = frame(simulated(40), z=simulated(40)), {"z": {"transform": "seasonal_diff"}}
    with pytest.raises(SettingsError, match="regressor 'z' needs a season"):
        select(data, "oga", regressors=declared, season=1)


@pytest.mark.parametrize(
    "entry", [{"family": "arx"}, {"family": "regression_ar", "order": 1, "subsets": False}]
)
@pytest.mark.parametrize("fault", ["constant", "collinear", "missing"])
def test_a_useless_regressor_is_dropped_with_a_reason(entry, fault):
    y, a = simulated(80), simulated(80, seed=1)
    b = {"constant": 0 * a + 0.1, "collinear": 3 * a + 1, "missing": np.append(y[:-1], np.nan)}
    data = frame(y, a=a, b=b[fault])
    result = select(data, entry | {"regressors": ["a", "b"]})
    without = select(data, entry | {"regressors": ["a"]})
    assert result.forecasts.forecast[0] == pytest.approx(without.forecasts.forecast[0])
    assert any(said.startswith("b[0]") and fault in said for said in result.events.message)
    assert "dropped" in result.scores.reason[0]


def test_saturated_candidates_are_ineligible_with_the_reason():
    result = select(simulated(12), {"family": "ar", "order": "0..6"}, "aic")
    assert scores(result, column="status").tolist() == ["ok"] * 6 + ["ineligible"]
    assert "saturated" in scores(result, column="reason")["AR(6)"]


@pytest.mark.parametrize(
    "entry",
    [
        {"family": "subset_ar", "max_lag": 40},
        {"family": "regression_ar", "order": 0, "regressors": [f"x{j}" for j in range(40)]},
    ],
)
def test_an_oversized_search_is_refused_with_its_size_and_the_alternative(entry):
    with pytest.raises(SettingsError, match="1,099,511,627,776 candidates.*'oga'"):
        parse_settings({"candidates": entry})


@pytest.mark.parametrize("order", [2, 3, 5])
def test_ings_constants_equal_his_closed_forms_at_two_steps(order):
    a = (0.5, -0.3)
    last = a[1] if order == 2 else 0
    assert direct_constant(a, 2, order) == pytest.approx(order + (order + 2) * a[0] ** 2)
    assert plugin_constant(a, 2, order) == pytest.approx(
        (order + 2) * a[0] ** 2 + order - 1 + last**2
    )


def test_ings_constants_refuse_a_model_that_they_do_not_hold_for():
    for constant in (plugin_constant, direct_constant):
        with pytest.raises(SettingsError, match="misspecified"):
            constant((0.5, -0.3), 2, order=1)
        with pytest.raises(SettingsError, match="not stationary"):
            constant((1.1,), 2)
