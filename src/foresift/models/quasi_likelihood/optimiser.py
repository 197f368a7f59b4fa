"""Descent from one start: a scoring step, then quasi-Newton steps, inside the constraints."""

from typing import NamedTuple

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.dot import dot
from foresift.models.quasi_likelihood.filters import fill, from_partials, to_partials
from foresift.models.quasi_likelihood.layout import (
    AR,
    END,
    LEVEL,
    MA,
    MAX_PARTIAL,
    MAX_PERSISTENCE,
    MEAN,
    POWER,
    RISE,
    Layout,
)
from foresift.models.quasi_likelihood.likelihood import (
    RESIDUAL,
    deviance,
    mean_slopes,
    sum_slopes,
    variance_slopes,
)
from foresift.models.quasi_likelihood.step import constrained_step, update_curvature

# How a descent ends: at an optimum, near one that is no better than its rival, against the unit
# circle, or short of an optimum.
_CONVERGED, _BEATEN, _BLOCKED, _STALLED = range(4)

MAX_ITERATIONS = 300
# Tolerances on the fall in the deviance that the next step promises.
_SETTLED, _ROUGHLY_SETTLED = 1e-11, 2e-3
_SHORTEST_STEP = 1e-9
_ON_CUSP = 1e-6
# Steps in a row that the unit circle must cut short before a descent counts as blocked.
_PATIENCE = 4


class Optimum(NamedTuple):
    theta: Floats
    deviance: float
    converged: bool


def descend(work: Floats, layout: Layout, start: Floats, rival: float) -> Optimum:
    """Go downhill from `start`, giving up early near an optimum that will not beat `rival`."""

    def run(point: Floats, bounds: Floats, partial: bool) -> tuple[float, int]:
        return _descend(work, point, *layout.shape, bounds, partial, rival, MAX_ITERATIONS)

    point, bounds = start.copy(), layout.bounds
    value, ending = run(point, bounds, partial=False)
    if ending == _BLOCKED and layout.gapless and value < np.inf:
        # Valleys are straighter in the coefficients, but in partial autocorrelations the edge
        # of the stationary region is a box, along which the descent can slide.
        bounds = bounds.copy()
        bounds[:, layout.block(AR, MA)] = [[-MAX_PARTIAL], [MAX_PARTIAL]]
        for block in (AR, MA):
            to_partials(point[layout.block(block)])
        point = point.clip(*bounds)
        value, ending = run(point, bounds, partial=True)
        for block in (AR, MA):
            from_partials(point[layout.block(block)])
    if ending == _STALLED and layout.power_at(point) <= 1 and layout.edges[LEVEL]:
        # |e|^δ has a cusp at zero. A mean caught on one is at a minimum with no gradient to
        # vanish, so hold it there and settle the variance.
        deviance(work, point, *layout.shape)
        if np.abs(work[RESIDUAL]).min() < _ON_CUSP:
            bounds = layout.bounds.copy()
            bounds[:, layout.block(MEAN, MA)] = point[layout.block(MEAN, MA)]
            value, ending = run(point, bounds, partial=False)
    return Optimum(point, value, ending == _CONVERGED)


@kernel
def _descend(
    work: Floats,
    point: Floats,
    edges: Ints,
    lags: Ints,
    power: float,
    bounds: Floats,
    partial: bool,
    rival: float,
    iterations: int,
) -> tuple[float, int]:
    """Move `point` downhill. With `partial`, its polynomials are partial autocorrelations."""
    k, moving = len(point), edges[END] > edges[RISE]
    theta, trial, step = np.zeros(k), np.zeros(k), np.zeros(k)
    gradient, previous = np.zeros(k), np.zeros(k)
    curvature, limits = np.zeros((k, k)), np.zeros((2, k))
    # Where terms cancel, the expected Hessian is singular. A regression's is exact.
    ridge = 1e-4 if moving or edges[LEVEL] > edges[MA] else 1e-13
    value, promised, scoring, blocked = np.inf, 0.0, True, 0
    for _ in range(iterations):
        length, found, outside = 1.0, np.inf, False
        while length > _SHORTEST_STEP:
            for i in range(k):
                trial[i] = min(max(point[i] + length * step[i], bounds[0, i]), bounds[1, i])
            if not _coefficients(trial, edges, lags, partial, theta):
                length, outside = length / 2, True
                continue
            found = deviance(work, theta, edges, lags, power)
            # The last steps gain less than the deviance's rounding error, so allow for that.
            if -np.inf < found < value - 1e-4 * length * promised + 1e-14 * work.shape[1]:
                break
            parabola = length * promised / (2 * (found - value + length * promised))
            length *= parabola if 0.1 < parabola < 0.6 else 0.1
        if length <= _SHORTEST_STEP:
            if scoring:
                settled = value < np.inf and promised < _ROUGHLY_SETTLED
                return value, _BLOCKED if outside else _CONVERGED if settled else _STALLED
            # The learnt curvature has misled: come back, and take a scoring step from there.
            fill(step, 0.0)
            value, scoring = np.inf, True
            continue
        scoring, value = value == np.inf, found
        for i in range(k):
            step[i], point[i], previous[i] = trial[i] - point[i], trial[i], gradient[i]
        blocked = blocked + 1 if outside else 0
        if blocked == _PATIENCE:
            return value, _BLOCKED

        mean_slopes(work, theta, edges, lags)
        if moving:
            variance_slopes(work, theta, edges, lags, power)
        information = curvature[: k if scoring else 0]
        sum_slopes(work, edges, gradient, information)
        if partial:
            _through_partials(point, theta, edges, gradient, information)
        room = MAX_PERSISTENCE
        for i in range(k):
            limits[0, i], limits[1, i] = bounds[0, i] - point[i], bounds[1, i] - point[i]
            room -= point[i] if edges[RISE] <= i < edges[POWER] else 0.0
            curvature[i, i] += ridge * curvature[i, i] + 1e-9 if scoring else 0.0
        if not scoring:
            update_curvature(curvature, step, previous, gradient)
        step = constrained_step(curvature, gradient, limits, edges[RISE], edges[POWER], room)
        promised = -dot(gradient, step)
        if abs(promised) < _SETTLED:
            return value, _CONVERGED
        if abs(promised) < _ROUGHLY_SETTLED and value > rival:
            return value, _BEATEN
    return value, _STALLED


@kernel
def _coefficients(point: Floats, edges: Ints, lags: Ints, partial: bool, theta: Floats) -> bool:
    """Write the parameters at `point`. False unless they are stationary and invertible."""
    for i in range(len(point)):
        theta[i] = point[i]
    for block in range(AR, LEVEL):
        first, last = edges[block], edges[block + 1]
        if partial:
            from_partials(theta[first:last])
        elif last > first:
            polynomial = np.zeros(lags[last - 1])
            for i in range(first, last):
                polynomial[lags[i] - 1] = theta[i]
            if not to_partials(polynomial) < 1.0:
                return False
    return True


@kernel
def _through_partials(
    point: Floats, theta: Floats, edges: Ints, gradient: Floats, information: Floats
) -> None:
    """The chain rule, in place: from slopes in the coefficients to slopes in `point`."""
    k = len(point)
    jacobian, half = np.zeros((k, k)), np.zeros((k + 1, k))
    # The coefficients are linear in each partial autocorrelation, so a unit difference is exact.
    for i in range(k):
        for j in range(k):
            jacobian[i, j] = point[j] + (i == j)
        for block in range(AR, LEVEL):
            from_partials(jacobian[i][edges[block] : edges[block + 1]])
        for j in range(k):
            jacobian[i, j] -= theta[j]
        half[k, i] = dot(jacobian[i], gradient)
        for j in range(len(information)):
            half[i, j] = dot(jacobian[i], information[j])
    for i in range(k):
        gradient[i] = half[k, i]
        for j in range(len(information)):
            information[i, j] = dot(half[i], jacobian[j])
