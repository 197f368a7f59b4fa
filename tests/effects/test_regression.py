"""The regression's parts, each against dense algebra from its formula."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from foresift.effects.local_level import deviance, smooth, whiten
from foresift.effects.ridge import Problem
from foresift.robust import running_median

RNG = np.random.default_rng(0)
TIMES = np.sort(RNG.choice(90, 60, replace=False))
GAPS, NOISE, Q = np.diff(TIMES, prepend=TIMES[0] - 1.0), RNG.uniform(0.5, 3, 60), 0.2
# A level with a vague start, and so a covariance with a large constant.
COVARIANCE = 1e7 + Q * np.minimum.outer(TIMES, TIMES) + np.diag(NOISE)


def test_least_squares_on_whitened_columns_is_gls():
    x, z = RNG.normal(size=(60, 3)), RNG.normal(size=60).cumsum()
    white = whiten(np.column_stack([x, z]), GAPS, NOISE, Q, np.ones(60))
    weighted = np.linalg.solve(COVARIANCE, x).T
    expected = np.linalg.solve(weighted @ x, weighted @ z)
    np.testing.assert_allclose(np.linalg.lstsq(white[:, :3], white[:, 3])[0], expected, rtol=1e-5)


def test_the_level_is_the_conditional_mean_given_the_other_rows():
    z, precision = RNG.normal(size=60).cumsum(), np.linalg.inv(COVARIANCE)
    level, variance = smooth(z, GAPS, NOISE, Q)
    np.testing.assert_allclose(level, z - precision @ z / precision.diagonal(), atol=1e-5)
    np.testing.assert_allclose(variance + NOISE, 1 / precision.diagonal(), rtol=1e-5)


def test_the_deviance_is_that_of_the_differences():
    z, difference = RNG.normal(size=60).cumsum(), np.diff(np.eye(60), axis=0)
    covariance = difference @ (COVARIANCE - 1e7) @ difference.T
    squares = np.diff(z) @ np.linalg.solve(covariance, np.diff(z))
    expected = 59 * np.log(squares) + np.linalg.slogdet(covariance)[1]
    assert deviance(z, GAPS, NOISE, Q, False) == pytest.approx(expected)


def test_the_penalty_reaches_the_highest_marginal_likelihood_and_noise_is_dropped():
    x = RNG.normal(size=(200, 16))
    y = x[:, :8] @ RNG.normal(0, 0.4, 8) + RNG.normal(size=200)
    both = np.column_stack([x, y])
    problem = Problem(both.T @ both, 200, np.repeat([0, 1], 8), np.full(2, np.nan))
    fit = problem.improve(np.ones(2))
    for _ in range(30):
        fit = problem.trim(problem.improve(fit.variances), 2.0, np.arange(2))

    def marginal(tau):
        covariance = np.eye(200) + tau * x[:, :8] @ x[:, :8].T
        return 200 * np.log(y @ np.linalg.solve(covariance, y)) + np.linalg.slogdet(covariance)[1]

    best = minimize_scalar(marginal, bounds=(1e-3, 3), options={"xatol": 1e-7}).x
    assert fit.variances == pytest.approx([best, 0], rel=1e-3)


def test_the_running_median_skips_gaps():
    values = np.where(RNG.random(50) < 0.2, np.nan, RNG.normal(size=50))
    expected = [np.nanmedian(values[t - 4 : t + 5]) for t in range(4, 46)]
    np.testing.assert_allclose(running_median(values, 4), np.pad(expected, 4, "edge"))
