"""The distribution with zeros and a second reading, beside a simulation of it."""

import numpy as np
import pytest

from foresift.chain.forecast import Forecast
from foresift.chain.totals import summed
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.support import Support

STEPS, PATHS = 5, 200_000
CASES = {
    "a pause": {"zero": 0.3, "lasting_zero": 0.3},
    "scattered zeros": {"zero": 0.2},
    "a jump": {"other": 0.3, "factor": 2.0},
    "a small drop": {"other": 0.4, "factor": 0.85},
    "bulk orders": {"other": 0.06, "addend": 400.0, "blur": 60.0, "is_scattered": 1},
    "a jump and zeros": {"zero": 0.1, "other": 0.2, "addend": -60.0},
}


def both(centre, **parts):
    """A Gaussian with the deviation 10 under these readings, and paths of it."""
    support, shape = Support.unbounded(1, STEPS), (1, STEPS)
    for name, value in parts.items():
        getattr(support, name)[:] = value
    usual = Forecasts(np.full(shape, centre), np.full(shape, 10.0), np.ones(shape), np.zeros(shape))
    random = np.random.default_rng(0)
    paths = random.normal(centre, 10, (PATHS, STEPS))
    others = paths * support.factor + random.normal(support.addend, support.blur, paths.shape)
    is_other = random.random((PATHS, STEPS if support.is_scattered else 1)) < support.other
    is_zero = random.random((PATHS, 1 if support.lasting_zero.any() else STEPS)) < support.zero
    forecast = Forecast(usual, Calibration.none(shape), support)
    return forecast, np.where(is_other, others, paths) * ~is_zero


@pytest.mark.parametrize("centre", [100.0, 5.0])
@pytest.mark.parametrize("case", CASES)
def test_the_quantiles_and_moments_are_those_of_a_simulation(case, centre):
    forecast, paths = both(centre, **CASES[case])
    shares = np.array([[0.025, 0.25, 0.5, 0.85, 0.975]])
    np.testing.assert_allclose(forecast.quantile(shares)[0], np.quantile(paths, shares[0]), atol=2)
    np.testing.assert_allclose(forecast.mean(), paths.mean(), atol=0.3)
    np.testing.assert_allclose(forecast.unimodal().spread, paths.std(), rtol=0.01)


@pytest.mark.parametrize("case", CASES)
def test_a_total_has_the_mean_and_about_the_bounds_of_the_simulated_sums(case):
    forecast, paths = both(100.0, **CASES[case])
    with np.errstate(all="ignore"):
        total, sums = summed(forecast, np.zeros((1, STEPS)), [STEPS]), paths.sum(axis=1)
    assert total.forecasts.value.item() == pytest.approx(sums.mean(), rel=0.005)
    low, high = total.bounds(95)
    assert np.mean((low <= sums) & (sums <= high)) > 0.92
    assert high - low < 1.4 * np.ptp(np.quantile(sums, [0.025, 0.975]))
