"""Ing's (2004) constants: what estimating an autoregression adds to its h-step squared error.

For a stationary AR process, a predictor fitted on n points has the mean squared error
σ_h² + f / n + o(1/n). Both functions return f for a unit shock variance; it scales with σ².
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from foresift.arrays import Floats
from foresift.errors import SettingsError


def plugin_constant(coefficients: Sequence[float], horizon: int, order: int | None = None) -> float:
    """f₁ of (2.2), for a plug-in predictor of at least the process's own order."""
    order = len(coefficients) if order is None else order
    if order < len(np.trim_zeros(np.asarray(coefficients), "b")):
        raise SettingsError(f"a plug-in AR({order}) is misspecified here. Raise the order.")
    companion, covariance, weights = _process(coefficients, order, horizon)
    step, gamma = companion[:order, :order].T, covariance[:order, :order]
    slope = np.zeros((order, order))
    for weight in weights:
        slope = slope @ step + weight * np.eye(order)
    return float(np.trace(gamma @ slope @ np.linalg.solve(gamma, slope.T)))


def direct_constant(coefficients: Sequence[float], horizon: int, order: int | None = None) -> float:
    """f₂ of (2.3), for a direct predictor that holds every lag of the best h-step one."""
    order = len(coefficients) if order is None else order
    companion, covariance, weights = _process(coefficients, order, horizon)
    if not np.allclose(np.linalg.matrix_power(companion, horizon)[0, order:], 0):
        raise SettingsError(f"a direct AR({order}) is misspecified here. Raise the order.")
    gamma, later = covariance[:order, :order], covariance
    total = weights @ weights * order
    for lag in range(1, horizon):
        later = companion @ later
        overlap = weights[lag:] @ weights[:-lag]
        total += 2 * overlap * np.trace(np.linalg.solve(gamma, later[:order, :order]))
    return float(total)


def _process(
    coefficients: Sequence[float], order: int, horizon: int
) -> tuple[Floats, Floats, Floats]:
    """The companion matrix, the covariance of its state, and the weights b₀ … b_(h-1)."""
    size = max(order, len(coefficients), 1)
    companion = np.eye(size, k=-1)
    companion[0, : len(coefficients)] = coefficients
    if np.abs(np.linalg.eigvals(companion)).max() >= 1:
        raise SettingsError("the autoregression is not stationary, so it has no such constant.")
    shock = np.eye(size, 1)
    weights = np.array([np.linalg.matrix_power(companion, j)[0, 0] for j in range(horizon)])
    return companion, solve_discrete_lyapunov(companion, shock @ shock.T), weights
