import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from foresift.diagnostics.portmanteau import (
    estimated_variance_statistic,
    squared_residual_statistic,
)
from foresift.models.joined import build_estimator
from foresift.models.quasi_likelihood.settings import Arma
from foresift.studies.bardet_processes import AR2, skewed
from foresift.windows import Windows


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
def test_with_a_constant_variance_it_is_box_pierce_on_the_squares(unit):
    e = np.random.default_rng(0).standard_normal(300)
    expected = acorr_ljungbox(e**2, lags=[7], boxpierce=True)["bp_stat"].item()
    assert squared_residual_statistic(unit * e, 7) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("residuals", [[], [1.0, 2.0, 3.0], [0.0] * 30, [1.0, -1.0] * 15])
def test_residuals_that_cannot_be_tested_give_nan(residuals):
    e = np.array(residuals)
    assert np.isnan(squared_residual_statistic(e, 3))
    assert np.isnan(estimated_variance_statistic(e, *np.ones((2, 1, len(e))), 3))


def test_the_general_statistic_matches_a_plain_loop():
    generator, n, lags = np.random.default_rng(1), 200, 4
    e, (g, d) = skewed(generator, n), generator.standard_normal((2, 3, n))
    u = e**2 - 1
    d[0, 1:] += u[:-1]
    past = [np.array([u[t - k] if k <= t else 0 for k in range(1, lags + 1)]) for t in range(n)]

    def mean_outer(first, second):
        return sum(np.outer(one, other) for one, other in zip(first, second, strict=True)) / n

    gain = mean_outer(past, d.T) @ np.linalg.inv(2 * mean_outer(g.T, g.T) + mean_outer(d.T, d.T))
    a = [past[t] - gain @ d[:, t] for t in range(n)]
    m = [gain @ g[:, t] for t in range(n)]
    spread = np.mean(u**2) * mean_outer(a, a) + 4 * mean_outer(m, m)
    spread -= 2 * np.mean(e**3) * (mean_outer(a, m) + mean_outer(m, a))
    gamma = sum(u[t] * past[t] for t in range(n)) / n
    expected = n * gamma @ np.linalg.solve(spread, gamma)
    assert estimated_variance_statistic(e, g, d, lags) == pytest.approx(expected, rel=1e-9)
    twice = [0, 1, 2, 2]
    assert estimated_variance_statistic(e, g[twice], d[twice], lags) == pytest.approx(expected)


def test_the_general_statistic_tends_to_the_simple_one_for_arma():
    x = AR2.simulate(np.random.default_rng(2), 20_000)
    model = build_estimator([Arma(p=2, q=0)]).fit(Windows.of(x), 1, None).describe(0, 0, 0)
    simple = squared_residual_statistic(model.residuals, 6)
    assert model.portmanteau(6) == pytest.approx(simple, rel=0.05)
