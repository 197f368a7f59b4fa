"""Bounded nonlinear least squares, by Levenberg-Marquardt steps on forward differences.

The caller owns the loop, because a kernel that takes another as an argument cannot be cached:

    state = start_descent(...)
    while True:
        fill state.residuals[lane] from state.points[lane], for each of the lanes
        if advance(state): break

Lane 0 is the trial point and lane i + 1 moves the i-th free parameter. A filter that runs its
lanes side by side keeps the processor busy where one recursion alone would stall it.
"""

from typing import NamedTuple

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel, summing_kernel

NUDGE = 1e-6
MOST_STEPS = 150
COST, DAMPING, STEPS, CONVERGED, TOLERANCE = range(5)


class Descent(NamedTuple):
    best: Floats
    lows: Floats
    highs: Floats
    free: Ints
    points: Floats
    residuals: Floats
    normal: Floats
    """J'J at `best`, with J'r as a last column."""
    factor: Floats
    progress: Floats


@kernel
def start_descent(
    start: Floats, lows: Floats, highs: Floats, rows: int, tolerance: float
) -> Descent:
    """Parameters with equal bounds are fixed. `tolerance` is a gain in rows · log(cost)."""
    free, count = np.empty(len(start), dtype=np.int64), 0
    best, points = np.empty(len(start)), np.empty((len(start) + 1, len(start)))
    for i in range(len(start)):
        best[i] = points[0, i] = min(max(start[i], lows[i]), highs[i])
        if lows[i] < highs[i]:
            free[count] = i
            count += 1
    progress = np.zeros(5)
    progress[COST], progress[DAMPING], progress[TOLERANCE] = np.inf, 1e-3, tolerance / rows
    residuals = np.empty((count + 1, rows))
    normal, factor = np.empty((count, count + 1)), np.empty((count, count + 1))
    state = Descent(
        best, lows, highs, free[:count], points[: count + 1], residuals, normal, factor, progress
    )
    _spread_lanes(state.points, state.free)
    return state


@kernel
def _spread_lanes(points: Floats, free: Ints) -> None:
    for lane in range(len(free)):
        for i in range(points.shape[1]):
            points[lane + 1, i] = points[0, i]
        points[lane + 1, free[lane]] += NUDGE


@summing_kernel
def advance(state: Descent) -> bool:
    """Take in the lanes' residuals and set the next points. True when `best` is final."""
    best, lows, highs, free, points, residuals, normal, factor, progress = state
    count, rows = len(free), residuals.shape[1]
    cost = 0.0
    for t in range(rows):
        cost += residuals[0, t] ** 2
    progress[STEPS] += 1
    if cost < progress[COST]:
        settled = progress[COST] - cost <= progress[TOLERANCE] * cost and progress[DAMPING] < 1
        progress[COST], progress[DAMPING] = cost, max(progress[DAMPING] / 5, 1e-8)
        for i in range(len(best)):
            best[i] = points[0, i]
        if settled or count == 0 or cost <= 1e-22 * rows:
            progress[CONVERGED] = 1
            return True
        for i in range(count):
            for t in range(rows):
                residuals[i + 1, t] = (residuals[i + 1, t] - residuals[0, t]) * (1 / NUDGE)
            for j in range(i + 2):
                total = 0.0
                for t in range(rows):
                    total += residuals[i + 1, t] * residuals[j, t]
                normal[i, j - 1 if j else count] = total
    elif progress[STEPS] == 1:
        return True
    else:
        progress[DAMPING] = max(progress[DAMPING] * 8, 0.05)
    if progress[STEPS] >= MOST_STEPS:
        return True
    # Cholesky on the parameters that are not pressed against a bound, with the right side carried.
    promised = 0.0
    for i in range(count):
        at, slope = free[i], normal[i, count]
        held = (best[at] <= lows[at] and slope > 0) or (best[at] >= highs[at] and slope < 0)
        pivot, carried = normal[i, i] * (1 + progress[DAMPING]) + 1e-9 * progress[COST], -slope
        for j in range(i):
            value = 0.0 if held else normal[i, j]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = value * factor[j, j]
            pivot -= factor[i, j] ** 2
            carried -= factor[i, j] * factor[j, count]
        usable = pivot > 0 and not held
        factor[i, i] = 1 / np.sqrt(pivot) if usable else 0.0  # the diagonal is stored inverted
        factor[i, count] = carried * factor[i, i] if usable else 0.0
        promised += factor[i, count] ** 2
    if not promised > progress[TOLERANCE] * progress[COST]:
        progress[CONVERGED] = 1
        return True
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            factor[i, count] -= factor[j, i] * factor[j, count]
        factor[i, count] *= factor[i, i]
        at = free[i]
        points[0, at] = min(max(best[at] + factor[i, count], lows[at]), highs[at])
    _spread_lanes(points, free)
    return False
