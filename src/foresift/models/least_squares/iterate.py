"""Plug-in forecasts: a one-step autoregression applied to its own output."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel

ROOT_SLACK = 1e-6
"""A root on the unit circle, such as an exact cycle's, is not explosive."""


@kernel
def iterate(
    coefficients: Floats, places: Ints, lags: Ints, latest: Floats, horizon: int
) -> tuple[Floats, Floats, Floats]:
    """Forecasts, impulse responses ψ₁…ψ_H and error variances Σψ² for a unit shock variance.

    Candidate c has `coefficients[:, places[c]:places[c + 1]]` at those `lags`, where lag 0 is
    the origin; `latest` holds each window's last values, newest first.
    """
    count, depth = latest.shape
    shape = (count, horizon, len(places) - 1)
    forecast, response, growth = np.empty(shape), np.empty(shape), np.empty(shape)
    path, impulse = np.empty(depth + horizon), np.zeros(depth + horizon)
    if depth:
        impulse[depth - 1] = 1.0
    for window in range(count):
        for i in range(depth):
            path[depth - 1 - i] = latest[window, i]
        for candidate in range(len(places) - 1):
            squares = 1.0
            for step in range(horizon):
                value = shock = 0.0
                for j in range(places[candidate], places[candidate + 1]):
                    if lags[j] < depth:
                        value += coefficients[window, j] * path[depth - 1 + step - lags[j]]
                        shock += coefficients[window, j] * impulse[depth - 1 + step - lags[j]]
                path[depth + step], impulse[depth + step] = value, shock
                forecast[window, step, candidate] = value
                response[window, step, candidate] = shock
                growth[window, step, candidate] = squares
                squares += shock * shock
    return forecast, response, growth


@kernel
def explosive(coefficients: Floats, places: Ints, lags: Ints, depth: int) -> Flags:
    """By window and candidate: whether a root lies inside the unit circle (Schur and Cohn)."""
    verdicts = np.zeros((coefficients.shape[0], len(places) - 1), dtype=np.bool_)
    phi = np.empty(depth)
    for window in range(coefficients.shape[0]):
        for candidate in range(len(places) - 1):
            phi[:] = 0.0
            order = 0
            for j in range(places[candidate], places[candidate + 1]):
                phi[lags[j]] = coefficients[window, j] * (1 - ROOT_SLACK * (lags[j] + 1))
                order = max(order, lags[j] + 1)
            for k in range(order - 1, -1, -1):
                partial = phi[k]
                if abs(partial) >= 1:
                    verdicts[window, candidate] = True
                    break
                scale = 1 / (1 - partial * partial)
                for i in range((k + 1) // 2):
                    near, far = phi[i], phi[k - 1 - i]
                    phi[i] = (near + partial * far) * scale
                    phi[k - 1 - i] = (far + partial * near) * scale
    return verdicts


@kernel
def forecast_gradients(phi: Floats, lags: Ints, latest: Floats, horizon: int) -> Floats:
    """∂ŷ(T+h)/∂φ, shape (windows, horizon, terms): ω of Claeskens and others, §6.1."""
    count, terms = phi.shape
    gradients, path = np.zeros((count, horizon, terms)), np.empty(horizon)
    for window in range(count):
        for step in range(horizon):
            path[step] = 0.0
            for j in range(terms):
                earlier = step - 1 - lags[j]
                value = path[earlier] if earlier >= 0 else latest[window, -earlier - 1]
                path[step] += phi[window, j] * value
                gradients[window, step, j] += value
                if earlier >= 0:
                    for i in range(terms):
                        gradients[window, step, i] += phi[window, j] * gradients[window, earlier, i]
    return gradients
