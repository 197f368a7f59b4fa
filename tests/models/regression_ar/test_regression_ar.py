import json
from itertools import combinations

import numpy as np
import pytest
from models.loops import estimates, frame, gradient, iterated, scores, select, simulated
from scipy.optimize import least_squares
from statsmodels.tools.numdiff import approx_hess3

from foresift.models.least_squares.inference import standard_errors

T, AHEAD = 150, {"all": {"known": "future"}}
X = np.column_stack([simulated(T + 3, (0.5,), seed) for seed in (1, 2)])
Y = 2 * X[:T, 0] + simulated(T, (0.6, -0.4))
DATA = frame(Y, a=X[:, 0], b=X[:, 1])
OWN, OUTSIDE = Y - Y.mean(), X - X[:T].mean(axis=0)


def innovations(theta, y=OWN, x=OUTSIDE[:T]):
    """The terms of the sum in (12), with P = 2."""
    u = y - x @ theta[:-2]
    return u[2:] - theta[-2] * u[1:-1] - theta[-1] * u[:-2]


def fit(*data):
    start = np.zeros(data[1].shape[1] + 2 if data else 4)
    return least_squares(innovations, start, args=data, xtol=1e-14, ftol=1e-14, gtol=1e-14)


def forecast(theta, h):
    errors = OWN - OUTSIDE[:T] @ theta[:2]
    return OUTSIDE[T + h - 1] @ theta[:2] + iterated(theta[2:], [1, 2], errors, h)


def test_estimates_and_forecasts_equal_nonlinear_least_squares():
    entry = {"family": "regression_ar", "order": 2, "regressors": ["a", "b"], "subsets": False}
    result, expected = select(DATA, entry, horizon=3, regressors=AHEAD), fit()
    np.testing.assert_allclose(estimates(result)[:4], expected.x, atol=1e-6)
    robust = standard_errors(np.ascontiguousarray(expected.jac.T), expected.fun, 0)
    errors = estimates(result, column="std_error")[:4]
    np.testing.assert_allclose(errors, robust, rtol=1e-4)
    path = [Y.mean() + forecast(expected.x, h) for h in (1, 2, 3)]
    np.testing.assert_allclose(result.forecasts.forecast, path, rtol=1e-6)


@pytest.mark.parametrize("focus", ["forecast", "impulse_response"])
def test_fic_equals_the_papers_formula_with_derivatives_by_finite_differences(focus):
    entry = {"family": "regression_ar", "order": "0..2", "regressors": ["a", "b"]}
    result = select(DATA, entry, {"name": "fic", "focus": focus}, horizon=3, regressors=AHEAD)
    theta = fit().x
    variance = np.mean(innovations(theta) ** 2)
    information = approx_hess3(theta, lambda t: np.mean(innovations(t) ** 2) / (2 * variance))
    for h in (1, 3):
        quantities = {
            "forecast": lambda t, h=h: forecast(t, h),
            "impulse_response": lambda t, h=h: iterated(t[2:], [1, 2], [0, 1], h),
        }
        omega, expected = gradient(quantities[focus], theta), []
        for subset in (s for size in range(3) for s in combinations(range(2), size)):
            for order in range(3):
                pi = np.eye(4)[[*subset, *range(2, 2 + order)]]
                m = pi.T @ np.linalg.inv(pi @ information @ pi.T) @ pi
                bias = omega @ (np.eye(4) - m @ information) @ theta * np.sqrt(T)
                expected.append(bias**2 + 2 * omega @ m @ omega)
        np.testing.assert_allclose(scores(result, h), expected, rtol=1e-4)


def test_the_regressors_and_the_order_are_chosen_together():
    entry = {"family": "regression_ar", "order": "0..3", "regressors": ["a", "b"]}
    result = select(DATA, entry, "bic", regressors=AHEAD)
    assert result.forecasts.model[0] == "Regression(a[0]) with AR(2) errors"
    again = select(DATA, json.loads(result.members.spec[0]), regressors=AHEAD)
    assert again.forecasts.forecast[0] == pytest.approx(result.forecasts.forecast[0])


def test_a_regressor_known_only_to_the_origin_enters_as_late_as_the_horizon():
    entry = {"family": "regression_ar", "order": 2, "regressors": ["a"], "subsets": False}
    result = select(DATA.head(T), entry, horizon=2)
    for h in (1, 2):
        y, x = OWN[h:], OUTSIDE[: T - h, :1]
        theta = fit(y, x).x
        expected = OUTSIDE[T - 1, 0] * theta[0] + iterated(theta[1:], [1, 2], y - x @ theta[:1], h)
        assert result.forecasts.forecast[h - 1] == pytest.approx(Y.mean() + expected)
