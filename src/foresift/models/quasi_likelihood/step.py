"""The two pieces of linear algebra in one step of the optimiser."""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel


@kernel
def constrained_step(
    curvature: Floats, gradient: Floats, limits: Floats, first: int, last: int, room: float
) -> Floats:
    """The d that minimises g'd + d'Bd/2, with d inside `limits` and Σ d[first:last] ≤ room.

    A primal active-set method. Unknown number k is the multiplier of the sum, which is `free`
    while that constraint binds.
    """
    k = len(gradient)
    step, free, move = np.zeros(k), np.zeros(k + 1), np.zeros(k + 1)
    system = np.zeros((k + 1, k + 2))
    for i in range(k):
        free[i] = limits[0, i] < 0.0 < limits[1, i]
    for _ in range(4 * k + 8):
        for i in range(k):
            system[i, k + 1] = -gradient[i] * free[i]
            for j in range(k):
                system[i, j] = curvature[i, j] * free[i] * free[j]
                system[i, k + 1] -= curvature[i, j] * step[j] * free[i]
            system[i, i] += 1.0 - free[i]
            system[i, k] = system[k, i] = (first <= i < last) * free[i] * free[k]
        system[k, k], system[k, k + 1] = 1.0 - free[k], 0.0
        for i in range(k):
            for row in range(i + 1, k + 1):
                if system[row, i] != 0.0:
                    factor = system[row, i] / system[i, i]
                    column = i + 1
                    while column < k + 2:
                        system[row, column] -= factor * system[i, column]
                        column += 1
        for i in range(k, -1, -1):
            move[i] = system[i, k + 1] / system[i, i]
            for row in range(i):
                system[row, k + 1] -= system[row, i] * move[i]

        length, blocker, rise, used = 1.0, -1, 0.0, 0.0
        for i in range(k):
            limit = limits[1, i] if move[i] > 0.0 else limits[0, i]
            if move[i] != 0.0 and (limit - step[i]) / move[i] < length:
                length, blocker = (limit - step[i]) / move[i], i
            if first <= i < last:
                rise, used = rise + move[i], used + step[i]
        if not free[k] and rise > 0.0 and (room - used) / rise < length:
            length, blocker = max(room - used, 0.0) / rise, k
        for i in range(k):
            step[i] += length * move[i]
        if blocker >= 0:
            free[blocker] = 1.0 - free[blocker]
            if blocker < k:
                step[blocker] = limits[1, blocker] if move[blocker] > 0.0 else limits[0, blocker]
            continue

        # At the optimum for these constraints: let go of the one that holds it back most.
        strongest, released = 1e-10, -1
        if -move[k] > strongest:
            strongest, released = -move[k], k
        for i in range(k):
            if not free[i] and limits[0, i] < limits[1, i]:
                pull = gradient[i] + (first <= i < last) * move[k]
                for j in range(k):
                    pull += curvature[i, j] * step[j]
                pull = -pull if step[i] <= limits[0, i] else pull
                if pull > strongest:
                    strongest, released = pull, i
        if released < 0:
            break
        free[released] = 1.0 - free[released]
    return step


@kernel
def update_curvature(curvature: Floats, step: Floats, before: Floats, after: Floats) -> None:
    """BFGS with Powell's damping, from a step and the gradients at its two ends."""
    k = len(step)
    expected, change = np.zeros(k), np.zeros(k)
    assumed = observed = 0.0
    for i in range(k):
        for j in range(k):
            expected[i] += curvature[i, j] * step[j]
        assumed += step[i] * expected[i]
        observed += step[i] * (after[i] - before[i])
    share = 1.0 if observed >= 0.2 * assumed else 0.8 * assumed / (assumed - observed)
    observed = share * observed + (1 - share) * assumed
    for i in range(k):
        change[i] = share * (after[i] - before[i]) + (1 - share) * expected[i]
    for i in range(k):
        for j in range(k):
            curvature[i, j] += (
                change[i] * change[j] / observed - expected[i] * expected[j] / assumed
            )
