import numpy as np
import pytest
from samples import monthly
from scipy import stats

import foresift
from foresift.evaluation.support import Support


def test_the_hurdle_quantiles_are_those_of_a_simulation():
    support, rng = Support.unbounded(1), np.random.default_rng(0)
    demand = (rng.random(200_000) < 0.4) * rng.gamma(2, 3, 200_000)
    support.rate[:], support.variation[:] = -np.log(0.6) / 2.4, 0.5
    for share in (0.1, 0.55, 0.7, 0.95):
        found = support.demand_quantile(np.array([[2.4]]), share).item()
        assert found == pytest.approx(np.quantile(demand, share), rel=0.02)


@pytest.mark.parametrize("unit", [1, 0.25])
def test_sparse_counts_get_whole_quantiles_that_may_be_zero(unit):
    rng = np.random.default_rng(1)
    table = monthly(**{f"s{i}": unit * rng.poisson(0.45, 120) for i in range(60)})
    keys = {"horizon": 3, "pooled": False, "evaluation": False, "levels": 90}
    found = foresift.select(table, **keys).forecasts
    assert not found["forecast-lo-90"].any() and found.forecast.median() == 0
    assert not (found["forecast-hi-90"] % unit).any()
    assert found["forecast-hi-90"].mean() == pytest.approx(
        unit * stats.poisson(0.45).ppf(0.95), rel=0.2
    )
    means = foresift.select(table, point="mean", **keys).forecasts.forecast
    assert means.mean() == pytest.approx(0.45 * unit, rel=0.1)
