import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import co2
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.forecasting.theta import ThetaModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

from foresift.models.joined import build_estimator
from foresift.settings.pools import Pool
from foresift.status import Status
from foresift.windows import Windows

HORIZON = 14


def fit(y, season=1, **entry):
    estimator = build_estimator(Pool(name="", candidates=entry).entries())
    windows = Windows.of(y, seasons=(season,) if season > 1 else ())
    return estimator.fit(windows, HORIZON, None)


def seasonal_sales(seed, n=96, period=4):
    rng = np.random.default_rng(seed)
    level = 100 + np.cumsum(0.6 + 1.5 * rng.standard_normal(n))
    season = 1 + 0.2 * np.sin(2 * np.pi * np.arange(n) / period + 1)
    return level * season * (1 + 0.02 * rng.standard_normal(n))


@pytest.fixture(autouse=True)
def quiet_statsmodels():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("form", ["A N N", "A A N", "M Ad N", "A A A", "A Ad A", "M N A", "M A M"])
def test_ets_reaches_the_likelihood_and_forecast_of_statsmodels(form, seed):
    error, trend, seasonal = form.split()
    y = seasonal_sales(seed, period=1 if seasonal == "N" else 4)
    words = {"N": None, "A": "add", "Ad": "add", "M": "mul"}
    theirs = ETSModel(
        pd.Series(y),
        error=words[error],
        trend=words[trend],
        damped_trend=trend == "Ad",
        seasonal=words[seasonal],
        seasonal_periods=4,
    ).fit(disp=False)
    ours = fit(y, 4, family="ets", error=error, trend=trend, seasonal=seasonal)
    deviance = -2 * theirs.llf - len(y) * (np.log(2 * np.pi) + 1)
    assert -5 < ours.deviance[0, 0, 0] - deviance < 0.1
    if (form, seed) == ("M Ad N", 0):
        return  # statsmodels stops at a worse optimum here, with another forecast
    np.testing.assert_allclose(ours.forecast[0, :, 0], theirs.forecast(HORIZON), rtol=0.01)
    if error == "A":
        variance = theirs.get_prediction(len(y), len(y) + HORIZON - 1).var_pred_mean
        growth = ours.variance[0, :, 0] / ours.variance[0, 0, 0]
        np.testing.assert_allclose(growth, variance / variance[0], rtol=0.1)


def test_multiplicative_ets_variance_matches_simulation_from_statsmodels():
    y = seasonal_sales(3)
    theirs = ETSModel(pd.Series(y), error="mul", trend="add", seasonal="mul", seasonal_periods=4)
    paths = theirs.fit(disp=False).simulate(HORIZON, anchor="end", repetitions=4000, rng=0)
    ours = fit(y, 4, family="ets", error="M", trend="A", seasonal="M")
    np.testing.assert_allclose(np.sqrt(ours.variance[0, :, 0]), paths.std(axis=1), rtol=0.12)


def test_ets_forms_that_the_data_rules_out_say_why():
    y = seasonal_sales(0) - 120
    assert fit(y, family="ets", error="M", trend="N", seasonal="N").status[0, 0, 0] == (
        Status.NOT_POSITIVE
    )
    assert fit(y, family="ets", error="A", trend="N", seasonal="A").status[0, 0, 0] == (
        Status.NO_SEASON
    )


@pytest.mark.parametrize("seed", range(3))
def test_theta_matches_statsmodels(seed):
    y = seasonal_sales(seed)
    theirs = ThetaModel(pd.Series(y), period=4, use_test=False).fit().forecast(HORIZON)
    np.testing.assert_allclose(fit(y, 4, family="theta").forecast[0, :, 0], theirs, rtol=0.005)


def test_optimised_theta_keeps_more_of_a_steady_trend():
    y = 10 + np.arange(60.0) + 0.3 * np.random.default_rng(0).standard_normal(60)
    fits = fit(y, family="theta", variant=["standard", "optimised"])
    slopes = np.diff(fits.forecast[0, :2], axis=0)[0]
    np.testing.assert_allclose(slopes, [0.5, 1.0], atol=0.02)
    assert fits.deviance[0, 0, 1] < fits.deviance[0, 0, 0]


@pytest.mark.parametrize(
    ("order", "seasonal"),
    [
        ((0, 1, 1), (0, 1, 1)),
        ((2, 1, 0), (1, 1, 0)),
        ((1, 1, 1), (1, 1, 1)),
        ((3, 1, 2), (0, 0, 0)),
    ],
)
def test_sarima_matches_the_exact_likelihood_of_statsmodels(order, seasonal):
    y = co2.load_pandas().data["co2"].resample("MS").mean().dropna().to_numpy()[-150:]
    orders = dict(zip("pdqPDQ", order + seasonal, strict=True))
    ours = fit(y, 12, family="sarima", **orders)
    estimates = ours.describe(0, 0, 0).estimates
    shape = {"order": order, "seasonal_order": (*seasonal, 12)}
    differenced = SARIMAX(y, **shape, simple_differencing=True)
    n = differenced.nobs
    likelihood = -(ours.deviance[0, 0, 0] + n * (np.log(2 * np.pi) + 1)) / 2
    assert likelihood == pytest.approx(differenced.loglike(estimates), abs=1e-5)
    assert likelihood > differenced.fit(disp=False).llf - 0.05
    theirs = SARIMAX(y, **shape, use_exact_diffuse=True).filter(estimates).get_forecast(HORIZON)
    np.testing.assert_allclose(ours.forecast[0, :, 0], theirs.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(ours.variance[0, :, 0], theirs.var_pred_mean, rtol=0.12)


def test_sarima_constant_and_standard_errors_match_statsmodels():
    noise = np.random.default_rng(1).standard_normal(600)
    y = 50 + np.convolve(noise, [1, 0.6], "valid")
    ours = fit(y, family="sarima", p=0, d=0, q=1, P=0, Q=0).describe(0, 0, 0)
    theirs = SARIMAX(y, order=(0, 0, 1), trend="c").fit(disp=False, cov_type="oim")
    np.testing.assert_allclose(ours.estimates, theirs.params[[1, 0, 2]], rtol=2e-3)
    np.testing.assert_allclose(ours.std_errors[:2], theirs.bse[[1, 0]], rtol=0.15)


def test_automatic_differences_follow_the_data():
    entry = {"family": "sarima", "p": 0, "q": 1, "P": 0, "Q": 0}
    noise = np.random.default_rng(0).standard_normal(200)
    assert fit(noise, 4, **entry).label(0, 0, 0) == "ARIMA(0,0,1)"
    assert fit(np.cumsum(noise + 0.3), 4, **entry).label(0, 0, 0) == "ARIMA(0,1,1)"
    assert fit(seasonal_sales(0), 4, **entry).label(0, 0, 0).endswith("(0,1,0)[4]")


def test_baselines_follow_their_formulas():
    y = np.array([3.0, 8, 4, 9, 6, 13])
    steps = np.arange(1, HORIZON + 1)
    naive, seasonal = fit(y, family="naive"), fit(y, 2, family="seasonal_naive")
    np.testing.assert_allclose(naive.forecast.ravel(), 13)
    np.testing.assert_allclose(naive.variance.ravel(), np.mean(np.diff(y) ** 2) * steps)
    np.testing.assert_allclose(seasonal.forecast.ravel(), np.resize([6, 13], HORIZON))
    np.testing.assert_allclose(seasonal.variance.ravel(), 22 / 4 * ((steps + 1) // 2))
    np.testing.assert_allclose(fit(y, family="drift").forecast.ravel(), 13 + 2 * steps)
    np.testing.assert_allclose(fit(y, family="mean").forecast.ravel(), y.mean())


def test_intermittent_methods_find_the_demand_rate_and_only_tsb_fades():
    y = np.tile([0.0, 0, 0, 8], 50)
    forecasts = {
        variant: [
            fit(series, family="intermittent", variant=variant).forecast[0, 0, 0]
            for series in (y, np.append(y, np.zeros(40)))
        ]
        for variant in ("croston", "sba", "tsb")
    }
    assert forecasts["croston"] == pytest.approx([2, 2], rel=0.01)
    assert forecasts["sba"] == pytest.approx([1.9, 1.9], rel=0.01)
    assert forecasts["tsb"][0] == pytest.approx(8 * 0.1 / (1 - 0.9**4))
    assert forecasts["tsb"][1] == pytest.approx(forecasts["tsb"][0] * 0.9**40)
