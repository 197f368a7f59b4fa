"""`totals`: the sum of the first steps."""

import numpy as np
import pytest
from samples import numbered, sales

import foresift
from foresift.evaluation.origins import Origins
from foresift.hierarchy import lead_time

STEPS = np.arange(1, 9)


def test_a_random_walks_spread_gives_its_correlation(monkeypatch):
    monkeypatch.setattr(lead_time, "SHARED", 0)
    spreads = np.array([np.sqrt(STEPS), np.ones(8), 2 + np.sin(STEPS)])
    found = lead_time.expected_correlation(spreads, np.array([np.ones(8), np.ones(8), spreads[2]]))
    covariance = np.minimum.outer(STEPS, STEPS)
    apart = np.trace(covariance)
    assert found[0, -1] == pytest.approx(
        (covariance.sum() - apart) / (spreads[0].sum() ** 2 - apart)
    )
    np.testing.assert_allclose(found[1:], 0, atol=1e-6)


def test_a_long_backtest_finds_the_true_correlation():
    rng, count = np.random.default_rng(0), 4_000
    errors = np.sqrt(0.4) * rng.standard_normal((count, 1)) + np.sqrt(0.6) * rng.standard_normal(
        (count, 8)
    )
    origins = Origins(np.zeros(count, int), 8 * np.arange(count), np.zeros(count, int))
    found = lead_time.step_correlation(np.zeros((1, 8)), errors, origins, np.array([8 * count]))
    np.testing.assert_allclose(found[0, 1:], 0.4, atol=0.03)


def test_one_step_is_its_own_total_and_longer_ones_add_the_means():
    result, means = (foresift.select(sales(0), totals=[1, 18], point=p) for p in ("median", "mean"))
    assert len(result.forecasts) == 18
    bounds = result.totals.columns[3:]
    np.testing.assert_allclose(result.totals[bounds][:1], result.forecasts[bounds][:1], rtol=1e-6)
    assert means.totals.forecast[1] == pytest.approx(means.forecasts.forecast.sum())
    assert result.totals.forecast[1] > result.forecasts.forecast.sum()
    assert "18 steps" in result.summary().partition("Totals")[2]


def coverage(values, **settings):
    totals = foresift.select(numbered(values[:, :-8]), horizon=8, totals=8, **settings).totals
    actuals = values[:, -8:].sum(axis=1)
    return totals, np.mean(
        (totals["forecast-lo-80"] <= actuals) & (actuals <= totals["forecast-hi-80"])
    )


def test_the_sum_of_a_random_walk_is_covered():
    """Independent errors would give an interval that covers about 42%."""
    walks = np.random.default_rng(1).standard_normal((300, 100)).cumsum(axis=1)
    assert 0.75 < coverage(walks, transform=[], candidates="naive")[1] < 0.88


def test_intermittent_demand_has_a_total_although_its_medians_are_zero():
    demand = np.random.default_rng(2).poisson(0.3, (80, 100)) * 1.0
    totals, covered = coverage(demand, pooled=False)
    assert totals.forecast.mean() == pytest.approx(2.4, rel=0.1)
    assert 0.8 < covered < 0.98 and (totals["forecast-lo-95"] >= 0).all()
    assert (totals["forecast-hi-80"] % 1 == 0).all()
