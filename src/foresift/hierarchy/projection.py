"""The forecasts that add up and lie nearest to the base forecasts ŷ.

With A the totals' rows of the summing matrix and C = [I, -A], they are ŷ - W Cᵀ (C W Cᵀ)⁻¹ C ŷ
(Wickramasuriya, Athanasopoulos and Hyndman, 2019). W is D + F Fᵀ, with D diagonal and F of few
columns. So C D Cᵀ is sparse, Woodbury's identity adds the rest, and W itself is never formed.
"""

from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.hierarchy.structure import Structure

MOST_PASSES = 4
LEAST_VARIANCE = 1e-8
"""Of a total, as a share of its series'. Two equal totals that are certain have no solution."""


class Covariance(NamedTuple):
    """W, of the base forecasts' errors. Arrays go by node."""

    diagonal: Floats
    factors: Floats

    @classmethod
    def independent(cls, variances: Floats) -> "Covariance":
        return cls(variances, np.zeros((len(variances), 0)))


class Limits(NamedTuple):
    """What each series may be moved to, by step. They are equal where it must stay as it is."""

    floors: Floats
    ceilings: Floats


def project(structure: Structure, covariance: Covariance, base: Floats, free: Flags) -> Floats:
    """The series' forecasts, of which only the `free` move. `base` goes by node, then step."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    # Eliminating the finest totals first keeps the factors sparse.
    count, a = structure.totals, structure.sums[::-1]
    d, f = covariance.diagonal[count:] * free, covariance.factors[count:] * free[:, None]
    own = np.maximum(covariance.diagonal[:count][::-1], LEAST_VARIANCE * (a @ d))
    system = (a @ diags_array(d) @ a.T + diags_array(np.where(own > 0, own, 1))).tocsc()
    u = covariance.factors[:count][::-1] - a @ f
    gaps = base[:count][::-1] - a @ base[count:]
    solver = splu(system, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    plain, through = np.split(solver.solve(np.hstack([gaps, u])), [gaps.shape[1]], axis=1)
    common = np.linalg.solve(np.eye(u.shape[1]) + u.T @ through, u.T @ plain)
    return base[count:] + d[:, None] * (a.T @ (plain - through @ common)) - f @ common


def project_and_cut(
    structure: Structure, covariance: Covariance, base: Floats, limits: Limits
) -> Floats:
    """One solution for all steps, cut to the limits."""
    free = np.count_nonzero(limits.floors < limits.ceilings, axis=1) > 0
    return np.clip(project(structure, covariance, base, free), *limits)


def project_within(
    structure: Structure, covariance: Covariance, base: Floats, limits: Limits
) -> Floats:
    """A series that passes a limit is set to it, and the others are solved for again."""
    base, free = base.copy(), limits.floors < limits.ceilings
    found, steps = np.empty(free.shape), np.arange(free.shape[1])
    for _ in range(MOST_PASSES):
        alike: dict[bytes, list[int]] = {}
        for step in steps.tolist():
            alike.setdefault(free[:, step].tobytes(), []).append(step)
        for own in alike.values():
            found[:, own] = project(structure, covariance, base[:, own], free[:, own[0]])
        outside = (cut := np.clip(found, *limits)) != found
        base[structure.totals :][outside] = cut[outside]
        free &= ~outside
        steps = np.flatnonzero(outside.any(axis=0))
    return cut
