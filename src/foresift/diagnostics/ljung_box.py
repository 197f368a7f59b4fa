"""The Ljung-Box test, extended to residuals that overlap."""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import summing_kernel


@summing_kernel
def ljung_box_statistic(residuals: Floats, lags: int, overlap: int) -> float:
    """Q over the `lags` autocorrelations that follow lag `overlap`; NaN if there are too few.

    The residuals of a direct h-step regression are a moving average of order q = h - 1 even when
    the model is right. Their autocorrelations r past lag q then have Bartlett's covariance V,
    V_ij = Σ_k ρ_k ρ_(k+i-j), and Q = n(n + 2) z'V⁻¹z with z_k = r_k / √(n - k). Without overlap
    V is the identity, and this is Ljung and Box's (1978) statistic.
    """
    n = len(residuals)
    if lags < 1 or n <= 2 * overlap + lags + 1:
        return np.nan
    mean = size = 0.0
    for t in range(n):
        mean += residuals[t] / n
        size += residuals[t] ** 2
    r = np.zeros(overlap + lags + 1)
    for lag in range(len(r)):
        total = 0.0
        for t in range(n - lag):
            total += (residuals[t] - mean) * (residuals[t + lag] - mean)
        r[lag] = total
    if not r[0] > 1e-20 * size:
        return np.nan
    for lag in range(len(r) - 1, -1, -1):
        r[lag] /= r[0]
    band = np.zeros(lags)
    for apart in range(min(lags, 2 * overlap + 1)):
        for k in range(-overlap, overlap - apart + 1):
            band[apart] += r[abs(k)] * r[abs(k + apart)]
    lower, z, total = np.zeros((lags, lags)), np.empty(lags), 0.0
    for i in range(lags):
        z[i] = r[overlap + 1 + i] / np.sqrt(n - overlap - 1 - i)
        for j in range(max(i - 2 * overlap, 0), i + 1):
            value = band[i - j]
            for k in range(j):
                value -= lower[i, k] * lower[j, k]
            lower[i, j] = np.sqrt(value) if i == j else value / lower[j, j]
            z[i] = z[i] / lower[i, i] if i == j else z[i] - lower[i, j] * z[j]
        total += z[i] ** 2
    return n * (n + 2) * total
