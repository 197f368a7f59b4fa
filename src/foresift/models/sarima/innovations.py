"""The exact likelihood of a seasonal ARMA model, by Mélard's (1984) fast Kalman recursions.

x(t) = Σ φ_j x(t-j) + e(t) + Σ θ_j e(t-j), with the seasonal factors multiplied out. A point holds
the partial autocorrelations of the four factors (AR, MA, seasonal AR, seasonal MA), so that a box
keeps it stationary and invertible, and then the mean.
"""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.descent import CONVERGED, COST, advance, start_descent

LARGEST_PARTIAL = 0.995
TOLERANCE = 0.001
PHI, THETA, PSI, STATE, GAIN, CHANGE, SCRATCH = range(7)


@kernel
def coefficients_of(point: Floats, orders: Ints, coefficients: Floats) -> None:
    """Durbin-Levinson, factor by factor. Moving-average coefficients have the sign of θ above."""
    first = 0
    for factor in range(4):
        for k in range(orders[factor]):
            partial = coefficients[first + k] = point[first + k]
            for i in range((k + 1) // 2):
                near, far = coefficients[first + i], coefficients[first + k - 1 - i]
                coefficients[first + i] = near - partial * far
                coefficients[first + k - 1 - i] = far - partial * near
        if factor % 2:
            for k in range(orders[factor]):
                coefficients[first + k] *= -1
        first += orders[factor]
    coefficients[first] = point[first]


@kernel
def workspace(orders: Ints, period: int, horizon: int) -> Floats:
    reach = max(orders[0] + period * orders[2], orders[1] + period * orders[3])
    return np.zeros((7, reach + horizon + 3))


@kernel
def innovations(
    x: Floats, coefficients: Floats, orders: Ints, period: int, work: Floats, residuals: Floats
) -> float:
    """Standardised innovations, scaled so that n log Σ residual² is the deviance. Gives the scale.

    `work` is left holding φ, θ, the weights ψ and the predictions of x that follow the sample.
    """
    p, q = orders[0] + period * orders[2], orders[1] + period * orders[3]
    r, n, seasonal = max(p, q + 1), len(x), orders[0] + orders[1]
    work[:, :] = 0.0
    for side in range(2):
        sign, first = 1.0 if side else -1.0, orders[0] * side
        for j in range(orders[2 + side] + 1):
            outer = sign * coefficients[seasonal + orders[2] * side + j - 1] if j else 1.0
            for i in range(orders[side] + 1):
                inner = sign * coefficients[first + i - 1] if i else 1.0
                work[side, j * period + i] += sign * outer * inner
    phi, theta, psi = work[PHI], work[THETA], work[PSI]
    state, gain, change, gamma = work[STATE], work[GAIN], work[CHANGE], work[SCRATCH]
    for j in range(len(psi)):
        psi[j] = theta[j]
        for i in range(1, min(j, p) + 1):
            psi[j] += phi[i] * psi[j - i]
    _autocovariances(phi, theta, psi, p, q, r, gamma)
    variance, logs, product, mean = gamma[0], 0.0, 1.0, coefficients[len(coefficients) - 1]
    for i in range(r):
        gain[i] = change[i] = gamma[i + 1]
    for t in range(n):
        error, inverse = x[t] - mean - state[0], 1 / variance
        residuals[t] = error * np.sqrt(inverse)
        product *= variance
        if product > 1e100:
            logs, product = logs + np.log(product), 1.0
        next_state = next_change = 0.0
        for j in range(1, p + 1):
            next_state += phi[j] * state[r - j]
            next_change += phi[j] * change[r - j]
        state[r], change[r] = next_state, next_change
        weight, share = error * inverse, change[0] * inverse
        variance -= change[0] * share
        for i in range(np.uint64(r)):
            old, shifted = gain[i], change[i + np.uint64(1)]
            state[i] = state[i + np.uint64(1)] + old * weight
            gain[i], change[i] = old - share * shifted, shifted - share * old
    for i in range(r, len(state)):
        state[i] = 0.0
        for j in range(1, p + 1):
            state[i] += phi[j] * state[i - j]
    scale = np.exp((logs + np.log(product)) / (2 * n))
    for t in range(n):
        residuals[t] *= scale
    return scale


@kernel
def _autocovariances(
    phi: Floats, theta: Floats, psi: Floats, p: int, q: int, last: int, gamma: Floats
) -> None:
    """Solve γ_k - Σ φ_j γ_|k-j| = Σ θ_j ψ_(j-k) for k ≤ p, and extend it to lag `last`."""
    for k in range(q + 1):
        for j in range(k, q + 1):
            gamma[k] += theta[j] * psi[j - k]
    if p == 0:
        return
    system = np.zeros((p + 1, p + 1))
    for k in range(p + 1):
        system[k, k] = 1.0
        for j in range(1, p + 1):
            system[k, abs(k - j)] -= phi[j]
    # From the last lag down, the pivots are those of the Levinson recursion, and positive.
    for k in range(p, 0, -1):
        for i in range(k):
            if system[i, k] != 0:
                ratio = system[i, k] / system[k, k]
                for j in range(k):
                    system[i, j] -= ratio * system[k, j]
                gamma[i] -= ratio * gamma[k]
    for k in range(p + 1):
        for j in range(k):
            gamma[k] -= system[k, j] * gamma[j]
        gamma[k] /= system[k, k]
    for k in range(p + 1, last + 1):
        for j in range(1, p + 1):
            gamma[k] += phi[j] * gamma[k - j]


@kernel
def fit_arma(
    x: Floats, orders: Ints, period: int, constant: bool, work: Floats, coefficients: Floats
) -> tuple[float, float, bool]:
    """Fit `x`, which is of order one in size. Returns the cost, the innovation variance and
    whether it converged; `work` and `coefficients` are left at the optimum."""
    size, n = len(coefficients), len(x)
    start, lows, highs = np.zeros(size), np.empty(size), np.empty(size)
    for i in range(size - 1):
        lows[i], highs[i] = -LARGEST_PARTIAL, LARGEST_PARTIAL
    # An AR and an MA factor that start alike cancel, and leave the descent no direction.
    for i in range(orders[0], orders[0] + min(orders[1], 1)):
        start[i] = 0.2
    if orders[3]:
        start[size - 1 - orders[3]] = 0.5
    lows[size - 1], highs[size - 1] = (-np.inf, np.inf) if constant else (0.0, 0.0)
    for t in range(n):
        start[size - 1] += x[t] / n
    state = start_descent(start, lows, highs, n, TOLERANCE)
    while True:
        for lane in range(len(state.points)):
            coefficients_of(state.points[lane], orders, coefficients)
            innovations(x, coefficients, orders, period, work, state.residuals[lane])
        if advance(state):
            break
    coefficients_of(state.best, orders, coefficients)
    scale = innovations(x, coefficients, orders, period, work, state.residuals[0])
    cost = state.progress[COST]
    return cost, cost / scale**2 / max(n - len(state.free), 1), state.progress[CONVERGED] > 0
