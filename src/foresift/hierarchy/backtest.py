"""Every method rerun at each origin of the backtest, from the errors that were known there."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.hierarchy.methods import METHODS, Base, reconcile_by
from foresift.hierarchy.projection import project_and_cut
from foresift.hierarchy.structure import Structure

LAYERS = ("base", *METHODS, "reconciled")
PRIOR_WEIGHTS = np.array([0.1, 0.1, 0.1, 0.7])
TILT, MOST_EVIDENCE = 20.0, 10.0
"""For each independent origin, a method whose error is 5% larger loses 1/e of its weight."""
PRIOR_ORIGINS = 2.0
"""In the width of a node's interval, its level's counts as this many independent origins."""
MOST_WIDENING = 2.0


class Outcome(NamedTuple):
    """One origin. Arrays go by node, then step."""

    base: Base
    points: Floats
    """The forecasts as they would have been issued without reconciliation."""
    actuals: Floats
    """NaN where not scored."""
    scales: Floats
    """By node: of MASE."""


@dataclass(frozen=True)
class Findings:
    weights: Floats
    """By method."""
    errors: Floats
    """By node and origin: of the first step, for `shrunk_covariance`."""
    mase: Floats
    """By layer and level."""
    series: list[Floats]
    """By origin: the reconciled forecasts of the series."""
    widening: Floats
    """By node: the size of its reconciled errors over that of its own."""


def backtest(
    structure: Structure, method: str, backs: Ints, outcomes: Iterable[Outcome], horizon: int
) -> Findings:
    """`backs` are the origins' periods before the end, the earliest first."""
    nodes = len(structure.level)
    errors = np.full((nodes, len(backs)), np.nan)
    losses = np.full((len(backs), horizon, len(METHODS)), np.nan)
    sums, counts = np.zeros((len(LAYERS), nodes)), np.zeros(nodes)
    (before, after), reconciled = np.zeros((2, nodes)), []
    for origin, (base, points, actuals, scales) in enumerate(outcomes):
        each = [
            structure.summed(reconcile_by(m, structure, base, errors[:, :origin], project_and_cut))
            for m in METHODS
        ]
        weights = _weights(method, losses, backs, backs[origin])
        mixed = np.tensordot(weights, each, 1)
        reconciled.append(mixed[structure.totals :])
        misses = np.abs(actuals - np.array([points, *each, mixed]))
        scaled = misses / np.where(scales > 0, scales, np.nan)[:, None]
        sums += np.nansum(scaled, axis=2)
        counts += np.isfinite(scaled[0]).sum(axis=1)
        losses[origin] = _mean(_by_level(structure, scaled[1:-1]), axis=1).T
        own, sizes = actuals - base.means, np.where(base.sizes > 0, base.sizes, np.nan)
        errors[:, origin] = np.where(base.spreads[:, 0] > 0, own[:, 0] / sizes, np.nan)
        before += np.nansum(np.abs(own) / sizes[:, None], axis=1)
        after += np.nansum(misses[-1] / sizes[:, None], axis=1)
    mase = _by_level(structure, (sums / np.where(counts > 0, counts, np.nan))[:, :, None])[:, :, 0]
    ratios = after / np.where(before > 0, before, np.nan)
    widening = _widening(structure, ratios, _evidence(np.isfinite(losses[:, :, 0]), backs))
    return Findings(_weights(method, losses, backs, 0), errors, mase, reconciled, widening)


def _weights(method: str, losses: Floats, backs: Ints, now: int) -> Floats:
    """From the losses whose actuals had arrived `now` periods before the end."""
    if method != "auto":
        return (np.array(METHODS) == method) * 1.0
    known = backs[:, None] - np.arange(losses.shape[1]) > now
    known &= np.isfinite(losses).all(axis=2)
    totals = losses[known].sum(axis=0)
    behind = np.log((totals + 1e-12) / (totals.min() + 1e-12))
    weights = PRIOR_WEIGHTS * np.exp(-TILT * min(_evidence(known, backs), MOST_EVIDENCE) * behind)
    return weights / weights.sum()


def _evidence(known: np.ndarray, backs: Ints) -> float:
    """How many independent origins the known errors, by origin and step, are worth."""
    horizon, spacing = known.shape[1], backs[0] - backs[1] if len(backs) > 1 else 1
    return float(known.sum() / horizon * min(spacing / horizon, 1))


def _widening(structure: Structure, ratios: Floats, evidence: float) -> Floats:
    """Each node's ratio is shrunk toward its level's, and that toward 1."""
    logs = np.log(np.clip(ratios, 1 / MOST_WIDENING, MOST_WIDENING))
    found = np.zeros(len(logs))
    for level in range(len(structure.levels)):
        own = structure.level == level
        if len(known := logs[own & np.isfinite(logs)]):
            together = evidence * np.sqrt(len(known))
            found[own] = np.median(known) * together / (together + PRIOR_ORIGINS)
    return np.exp(found + np.nan_to_num(logs - found) * evidence / (evidence + PRIOR_ORIGINS))


def _by_level(structure: Structure, values: Floats) -> Floats:
    """Means over the nodes of each level, which are the second axis."""
    bounds = np.searchsorted(structure.level, np.arange(1, len(structure.levels)))
    return np.stack([_mean(own, axis=1) for own in np.split(values, bounds, axis=1)], axis=1)


def _mean(values: Floats, axis: int) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis)
