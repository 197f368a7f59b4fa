"""The four ways to reconcile, which differ in the covariance of errors that they assume."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.evaluation.calibration import LARGEST_ERROR
from foresift.hierarchy.projection import Covariance, Limits, project_within
from foresift.hierarchy.structure import Structure

METHODS = ("bottom_up", "ols", "structural", "mint")
SHRINKAGE = 0.5
"""The share by which correlations are shrunk. Schäfer and Strimmer's estimate is near 1 in a large
hierarchy, and so discards the many weak correlations that add up in a total."""
PRIOR_ERRORS = 2.0
"""A model's own variance counts as this many errors."""

Solver = Callable[[Structure, Covariance, Floats, Limits], Floats]


@dataclass(frozen=True)
class Base:
    """The nodes' own forecasts at one origin. Arrays go by node, then step."""

    means: Floats
    spreads: Floats
    floors: Floats
    ceilings: Floats
    """Both have one column."""
    started: Flags
    """By node: whether it had a value by then."""
    is_open: Flags | bool = False
    """Where the node's own history leaves two readings, such as after a last jump."""

    @property
    def sizes(self) -> Floats:
        """By node: the size of an error that its models expect, over all steps."""
        return np.sqrt((self.spreads**2).mean(axis=1))


def shrunk_covariance(errors: Floats, sizes: Floats) -> Covariance:
    """`errors` go by node and origin, in units of the size that was expected there, so that a
    series may grow. NaN where there is none: a node without any has its model's variance."""
    counts = np.isfinite(errors).sum(axis=1) + PRIOR_ERRORS
    known = np.clip(np.nan_to_num(errors), -LARGEST_ERROR, LARGEST_ERROR)
    diagonal = sizes**2 * (SHRINKAGE * (known**2).sum(axis=1) + PRIOR_ERRORS) / counts
    return Covariance(diagonal, known * (sizes * np.sqrt((1 - SHRINKAGE) / counts))[:, None])


def reconcile_by(
    method: str, structure: Structure, base: Base, errors: Floats, solve: Solver = project_within
) -> Floats:
    """The series' forecasts. `errors` are as for `shrunk_covariance`."""
    count, limits, means = structure.totals, _limits(structure, base), base.means.copy()
    means[count:] = np.where(limits.floors == limits.ceilings, limits.floors, means[count:])
    # A total cannot tell a jump from a new series under it, and its series can.
    is_open = np.broadcast_to(base.is_open, means.shape)[:count]
    means[:count][is_open] = structure.summed(means[count:])[:count][is_open]
    if method == "bottom_up" or count == 0:
        return np.clip(means[count:], *limits)
    if method == "mint":
        covariance = shrunk_covariance(errors, base.sizes)
    elif method == "structural":
        covariance = Covariance.independent(structure.summed(base.started[count:].astype(float)))
    else:
        covariance = Covariance.independent(np.ones(len(means)))
    return solve(structure, covariance, means, limits)


def _limits(structure: Structure, base: Base) -> Limits:
    """What is certain stays as it is. So does a zero that cannot be less: a closed day of the
    series or of a total above it, a series that has ended, or one that never sold."""
    count = structure.totals
    means, floors, ceilings = base.means[count:], base.floors[count:], base.ceilings[count:]
    closed = (base.means[:count] == 0) & (base.spreads[:count] == 0)
    is_zero = (floors == 0) & ((means <= 0) | (structure.sums.T @ (closed * 1.0) > 0))
    held, value = is_zero | (base.spreads[count:] == 0), np.where(is_zero, 0, means)
    return Limits(np.where(held, value, floors), np.where(held, value, ceilings))
