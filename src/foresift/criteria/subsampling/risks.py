"""The arithmetic of the subsampled prediction risk (Fukuchi, 1999, §3 and §6)."""

from __future__ import annotations

import numpy as np

from foresift.arrays import Floats
from foresift.criteria.scores import FittedPool, Scores
from foresift.criteria.subsampling.options import Options
from foresift.criteria.subsampling.size import SizeSearch
from foresift.criteria.subsampling.stretches import Span, losses_of, spans
from foresift.models.estimator import CELL_BUDGET

MOST_FAILURES = 0.1
"""A candidate that cannot be fitted in a larger share of the stretches gets no score."""


def subsampled_risks(pool: FittedPool, options: Options) -> Scores:
    scores = Scores(np.full(pool.fits.forecast.shape, np.inf))
    search = SizeSearch(pool, options) if options.size == "auto" else None
    for span in spans(pool.windows):
        sizes = search.choose(span, scores) if search else np.full(len(span.members), options.size)
        for size in np.unique(sizes[sizes > 0]).tolist():
            part = span.take(sizes == size)
            scores.values[part.members] = _risks(pool, options, part, size)
    return scores


def _risks(pool: FittedPool, options: Options, span: Span, size: int) -> Floats:
    """Shape (members, horizon, candidates). A stretch is fitted once, whichever windows hold it."""
    stride, steps = 1 if options.overlapping else size, np.arange(pool.horizon)
    # Shape (members, horizon): one past the last start whose target lies inside the window.
    limits = span.ends[:, None] - size + 1 - steps
    wanted = np.zeros(span.ends.max(), dtype=np.bool_)
    for first, limit in zip(span.firsts, limits[:, 0], strict=True):
        wanted[first : max(limit, 0) : stride] = True
    starts = np.flatnonzero(wanted)
    shape = (len(span.members), *pool.fits.forecast.shape[1:])
    totals, failures, counts = np.zeros(shape), np.zeros(shape), np.zeros((*shape[:2], 1))
    chunk = max(CELL_BUDGET // (4 * totals[0].size), 1)
    for part in np.split(starts, range(chunk, len(starts), chunk)):
        errors = span.errors(pool.estimator, part, np.full(len(part), size - 1), pool.horizon)
        losses = losses_of(errors, options)
        fitted = np.isfinite(losses)
        scored = fitted.max(axis=2)
        # A failed fit costs as much as the worst rival's forecast from the same stretch.
        worst = np.where(fitted, losses, 0).max(axis=2, keepdims=True)
        losses = np.where(fitted, losses, worst)
        for member, first in enumerate(span.firsts):
            own = (part >= first) & ((part - first) % stride == 0) & (part < limits[member, 0])
            used = (scored[own] & (part[own, None] < limits[member]))[:, :, None]
            totals[member] += losses[own].sum(axis=0, where=used)
            failures[member] += (used & ~fitted[own]).sum(axis=0)
            counts[member] += used.sum(axis=0)
    eligible = (counts > 0) & (failures <= MOST_FAILURES * counts)
    return np.where(eligible, totals / np.maximum(counts, 1), np.inf)
