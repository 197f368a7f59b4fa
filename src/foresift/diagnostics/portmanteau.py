"""Bardet, Kamila and Kengne's portmanteau test on squared standardised residuals.

Under the fitted model each statistic is asymptotically χ² with `lags` degrees of freedom,
however many parameters were estimated. It is NaN where the sample cannot support it.
"""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel

# Squared residuals that vary less than this are constant but for rounding.
_NO_VARIATION = 1e-20


def squared_residual_statistic(residuals: Floats, lags: int) -> float:
    """The statistic for a model of constant variance, (5.3). Residuals may be in any units."""
    return _constant_variance(np.array(residuals, dtype=np.float64), int(lags), _NO_VARIATION)


@kernel
def _constant_variance(e: Floats, lags: int, least: float) -> float:
    """n Σ ρ_k², where ρ is the autocorrelation of u = e²/mean(e²) - 1. Overwrites `e`."""
    n = len(e)
    if not 0 < lags < n - 1:
        return np.nan
    square = 0.0
    for t in range(n):
        square += e[t] * e[t] / n
    spread = 0.0
    for t in range(n):
        e[t] = e[t] * e[t] / square - 1.0
        spread += e[t] * e[t]
    if not spread > least * n:
        return np.nan
    total = 0.0
    for lag in range(1, lags + 1):
        product = 0.0
        for t in range(lag, n):
            product += e[t] * e[t - lag]
        total += (product / spread) ** 2
    return n * total


def estimated_variance_statistic(
    residuals: Floats, mean_slopes: Floats, variance_slopes: Floats, lags: int
) -> float:
    """The statistic for a model whose conditional variance H_t was estimated.

    With standardised residuals e, u = e² - 1, U_t = (u_{t-1}, …, u_{t-K}), and the columns
    g_t = (∂f_t/∂θ)/√H_t of `mean_slopes` and d_t = ∂log H_t/∂θ of `variance_slopes`:

        γ = mean(u_t U_t)     C = mean(U_t d_t')    F = mean(2 g_t g_t' + d_t d_t')
        a_t = U_t - C F⁻¹ d_t                       m_t = C F⁻¹ g_t
        W = mean(u²) mean(a a') + 4 mean(m m') - 2 mean(e³) mean(a m' + m a')
        Q = n γ' W⁻¹ γ

    W is the variance of u_t a_t - 2 e_t m_t, the term that √n γ averages once the error in θ
    is replaced by its expansion in the scores. It needs no symmetry of the noise.
    """
    n = len(residuals)
    if not 0 < lags < n - 1:
        return np.nan
    u, g, d = residuals**2 - 1, mean_slopes, variance_slopes
    lagged = np.zeros((lags, n))
    for lag in range(1, lags + 1):
        lagged[lag - 1, lag:] = u[:-lag]
    information = 2 * g @ g.T + d @ d.T
    if not (np.isfinite(information).all() and u.var() > _NO_VARIATION):
        return np.nan
    # A parameter that the data do not identify has no effect on the residuals: leave it out.
    scale = np.sqrt(np.maximum(information.diagonal(), np.finfo(float).tiny))
    inverse = np.linalg.pinv(information / scale / scale[:, None], rcond=1e-12, hermitian=True)
    gain = (lagged @ d.T / scale) @ inverse / scale
    a, m = lagged - gain @ d, gain @ g
    cross = np.mean(residuals**3) * a @ m.T
    spread = (np.mean(u**2) * a @ a.T + 4 * m @ m.T - 2 * (cross + cross.T)) / n
    covariances = lagged @ u / n
    sizes, directions = np.linalg.eigh(spread)
    if not sizes[0] > 1e-14 * sizes[-1]:
        return np.nan
    return float(n * np.sum((covariances @ directions) ** 2 / sizes))
