"""Multi-step forecasts of the mean and of the variance."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.dot import dot
from foresift.models.quasi_likelihood.layout import AR, END, FALL, GARCH, LEVEL, MA, POWER, RISE
from foresift.models.quasi_likelihood.likelihood import FALLS, RESIDUAL, RISES, SAMPLE, STATE


@kernel
def project(
    work: Floats, theta: Floats, edges: Ints, lags: Ints, power: float, paths: Floats
) -> None:
    """After `deviance`, fill the rows of `paths`: forecast, its error variance, and ψ₁, ψ₂, ….

    The error variance at step h is Σ_{j<h} ψ_j² E H_{n+h-j}. A future shock is replaced by its
    expectation, which is s. That gives E H exactly for GARCH, and (E σ^δ)^(2/δ) for APARCH.
    """
    n, horizon = work.shape[1], paths.shape[1]
    m = dot(work[RESIDUAL], work[RESIDUAL]) / n
    mu = theta[0] if edges[AR] else 0.0
    delta = theta[edges[POWER]] if edges[END] > edges[POWER] else power
    states, variances = np.zeros(horizon), np.zeros(horizon)
    memory = 0
    for h in range(horizon):
        forecast, psi, state = mu, 0.0, theta[edges[LEVEL]]
        for i in range(edges[AR], edges[POWER]):
            back = h - lags[i]
            if i < edges[MA]:
                forecast += theta[i] * ((work[SAMPLE, back] if back < 0 else paths[0, back]) - mu)
                psi += theta[i] * (paths[2, back] if back >= 0 else 1.0 * (back == -1))
            elif i < edges[LEVEL]:
                forecast -= theta[i] * work[RESIDUAL, back] if back < 0 else 0.0
                psi -= theta[i] * (back == -1)
            elif i >= edges[RISE]:
                row = RISES if i < edges[FALL] else FALLS if i < edges[GARCH] else STATE
                state += theta[i] * (1 + work[row, back] if back < 0 else states[back])
        states[h], variances[h] = state, m * state ** (2 / delta)
        variance = variances[h]
        for j in range(memory):
            variance += paths[2, j] ** 2 * variances[h - 1 - j]
        if abs(psi) > 1e-12:
            memory = h + 1
        paths[0, h], paths[1, h], paths[2, h] = forecast, variance, psi
