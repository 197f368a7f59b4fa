"""Drivers and seasons in the means, intervals and totals of intermittent demand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from samples import dated
from scipy import stats

import foresift

QUICK = {"evaluation": False, "pooled": False}


def promoted(lift, size=600, seed=0, rate=1.0):
    random = np.random.default_rng(seed)
    promo = np.repeat(random.random(size // 5) < 0.25, 5) * 1.0
    y = random.poisson(rate * lift**promo) * 1.0
    return dated(y, promo=np.append(promo, [0] * 7 + [1] * 7))


@pytest.mark.parametrize(("rate", "lift"), [(1, 2), (0.2, 8)])
def test_a_promotion_multiplies_the_mean_as_in_a_poisson_regression(rate, lift):
    table = promoted(lift, rate=rate)
    past = table.dropna()
    fit = sm.GLM(past.y, sm.add_constant(past.promo), sm.families.Poisson()).fit()
    keys = {"horizon": 14, "drivers": "promo", "point": "mean", "totals": [7, 14], "levels": 90}
    result = foresift.select(table, **keys, **QUICK)
    means = result.forecasts.forecast.to_numpy()
    assert means[8:13].mean() / means[:6].mean() == pytest.approx(np.exp(fit.params.promo), rel=0.1)
    np.testing.assert_allclose(result.totals.forecast, [7 * rate, 7 * rate * (1 + lift)], rtol=0.2)
    highs = result.forecasts["forecast-hi-90"].to_numpy()[[3, 10]]
    np.testing.assert_allclose(highs, stats.poisson([rate, rate * lift]).ppf(0.95), atol=1)


@pytest.mark.parametrize(("freq", "season", "size"), [("D", 7, 420), ("MS", 12, 96)])
def test_a_season_reaches_the_mean(freq, season, size):
    rates = np.where(np.arange(size + season) % season >= season * 0.7, 2.0, 0.3)
    y = np.random.default_rng(2).poisson(rates[:size])
    result = foresift.select(dated(y, freq=freq), horizon=season, point="mean", **QUICK)
    means, is_high = result.forecasts.forecast, rates[size:] > 1
    assert means[is_high].mean() == pytest.approx(2, rel=0.3)
    assert means[~is_high].mean() == pytest.approx(0.3, abs=0.2)


def test_the_total_of_a_steady_rate_is_about_as_wide_as_a_poisson_count():
    random = np.random.default_rng(3)
    items = [dated(random.poisson(0.4, 500)).assign(unique_id=i) for i in range(8)]
    keys = {"horizon": 28, "totals": 28, "pooled": False, "evaluation": {"origins": 2}}
    totals = foresift.select(pd.concat(items), **keys).totals
    bounds = totals[["forecast-lo-80", "forecast-hi-80"]].median()
    np.testing.assert_allclose(bounds, stats.poisson(0.4 * 28).ppf([0.1, 0.9]), atol=1)


@pytest.mark.parametrize("point", ["median", "mean"])
def test_a_refit_equals_the_selection(point):
    items = [promoted(3, 100, seed, 0.5).assign(unique_id=seed) for seed in range(10)]
    items[0].loc[70:99, "y"] = 0
    keys = {"horizon": 7, "drivers": "promo", "point": point, "evaluation": {"origins": 2}}
    result = foresift.select(pd.concat(items), **keys)
    numbers = result.forecasts.filter(like="forecast")
    assert "trees" in set(result.members.selector)
    np.testing.assert_allclose(result.predict()[numbers.columns], numbers, rtol=1e-9)
