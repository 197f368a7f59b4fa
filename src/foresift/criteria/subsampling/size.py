"""The subsample size by Hall and Jing's procedure (Fukuchi, 1999, §4, and Steps 1′ and 2′)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.compiled import kernel
from foresift.criteria.scores import Curve, FittedPool, Scores
from foresift.criteria.subsampling.options import Options
from foresift.criteria.subsampling.stretches import Span, losses_of
from foresift.models.estimator import CELL_BUDGET, Estimator
from foresift.models.family import FAMILIES
from foresift.models.joined import build_estimator
from foresift.status import INELIGIBLE, Status
from foresift.windows import Windows

LARGEST_DEFAULT_PILOT = 100
QUICK_FAMILIES = ("ar", "subset_ar", "arx", "tar")
"""Pilots for which every size below m is tried. Any other climbs a ladder of sizes."""
LADDER_RATIO = 1.4
FEWEST_STRETCHES = 3
_SHORT = (Status.TOO_SHORT, Status.SATURATED, Status.NO_SEASON)


class SizeSearch:
    def __init__(self, pool: FittedPool, options: Options) -> None:
        self._options, self._horizon = options, pool.horizon
        self._regressors = pool.windows.regressors.names if pool.windows.regressors else ()
        self._candidates = pool.estimator.candidates
        self._smallest = 1 + fewest_points(pool.estimator, pool.windows, pool.horizon)
        self._eligible = pool.fits.status[:, 0] < INELIGIBLE
        self._delta = options.delta or (0.4 if options.overlapping else 1 / 3)
        self._pilots: dict[int, Estimator] = {}
        labels = [candidate.label for candidate in self._candidates]
        self._named = None if options.pilot is None else labels.index(options.pilot)
        self._by_size = np.argsort([c.size for c in self._candidates], kind="stable")

    def choose(self, span: Span, scores: Scores) -> Ints:
        """The size for each member, or zero if it is too short. The evidence goes into `scores`."""
        lengths, needs = span.ends - span.firsts, self._smallest.max(axis=0)
        # The largest size leaves a quarter of the points to be forecast at the last step.
        largest = lengths - self._horizon + 2 - np.maximum(lengths // 4, FEWEST_STRETCHES)
        able = (needs <= largest[:, None]) & self._eligible[span.members]
        pilots = np.array([self._pilot(own) for own in able])
        sizes = np.zeros(len(lengths), dtype=np.int64)
        for pilot in np.unique(pilots[pilots >= 0]).tolist():
            sizes[pilots == pilot] = self._hall_jing(span.take(pilots == pilot), pilot, scores)
        floors = np.where(able, needs, 0).max(axis=1)
        used = np.where(pilots >= 0, np.clip(sizes, floors, largest), 0)
        for member, found, size, pilot in zip(span.members, sizes, used, pilots, strict=True):
            label = self._candidates[pilot].label
            note = f"Hall and Jing's procedure, with {label} as pilot, chose the size {found}"
            if size != found:
                cause = "every candidate can be fitted" if size > found else "enough stretches fit"
                note += f"; {size} is used, so that {cause}"
            if size:
                scores.notes.append((int(member), f"{note}."))
        return used

    def _pilot(self, able: Flags) -> int:
        if self._named is not None and able[self._named]:
            return self._named
        ranked = self._by_size[able[self._by_size]]
        return int(ranked[len(ranked) // 2]) if len(ranked) else -1

    def _hall_jing(self, span: Span, pilot: int, scores: Scores) -> Ints:
        lengths, smallest = span.ends - span.firsts, int(self._smallest[0, pilot])
        usual = np.maximum(np.minimum(lengths // 4, LARGEST_DEFAULT_PILOT), 2 * smallest)
        blocks = np.minimum(self._options.pilot_size or usual, lengths - FEWEST_STRETCHES + 1)
        blocks = np.maximum(blocks, smallest + 1)
        quick = self._candidates[pilot].spec["family"] in QUICK_FAMILIES
        tried = [
            np.arange(smallest, m) if quick and n * m <= CELL_BUDGET else _ladder(smallest, m)
            for n, m in zip(lengths.tolist(), blocks.tolist(), strict=True)
        ]
        sizes = np.unique(np.concatenate([*tried, blocks]))
        table = self._pilot_losses(span, pilot, sizes, quick)
        found = np.empty(len(lengths), dtype=np.int64)
        for at, (member, own, m) in enumerate(zip(span.members, tried, blocks, strict=True)):
            rows = np.searchsorted(sizes, np.append(own, m))
            losses = np.ascontiguousarray(table[rows, span.firsts[at] : span.ends[at]])
            errors = block_errors(losses, sizes[rows], self._options.overlapping)
            found[at] = round((lengths[at] / m) ** self._delta * own[errors.argmin()])
            shown = np.isfinite(errors)
            scores.curves.append(
                Curve(int(member), "hall_jing", own[shown].astype(np.float64), errors[shown])
            )
        return found

    def _pilot_losses(self, span: Span, pilot: int, sizes: Ints, quick: bool) -> Floats:
        """Shape (sizes, starts): the pilot's one-step losses, not finite where there is none."""
        if pilot not in self._pilots:
            spec = self._candidates[pilot].spec
            entry = FAMILIES[spec["family"]].model_validate(spec)
            self._pilots[pilot] = build_estimator([entry], self._regressors)
        end = int(span.ends.max())
        table, starts = np.full((len(sizes), end), np.nan), np.arange(span.firsts.min(), end)
        # Least squares takes all sizes at once. A fit that begins at the one before it must meet
        # its stretches in the order of time.
        for rows in [np.arange(len(sizes))] if quick else np.arange(len(sizes))[:, None]:
            counts = np.searchsorted(sizes[rows], end - starts, side="right")
            row, firsts = ranges(np.full_like(counts, rows[0]), counts), np.repeat(starts, counts)
            errors = span.errors(self._pilots[pilot], firsts, sizes[row] - 1, 1)
            table[row, firsts] = losses_of(errors[:, 0, 0], self._options)
        return table


def _ladder(smallest: int, limit: int) -> Ints:
    rungs = np.arange(np.log(limit / smallest) // np.log(LADDER_RATIO) + 1)
    sizes = np.unique((smallest * LADDER_RATIO**rungs).astype(np.int64))
    return sizes[sizes < limit]


@kernel
def block_errors(losses: Floats, sizes: Ints, overlapping: bool) -> Floats:
    """Step 2: for each size b but the last, which is m, the mean squared distance between the risk
    that b gives inside each block of m points and the risk that m gives on all the data."""
    length, m = losses.shape[1], sizes[-1]
    errors, target = np.full(len(sizes) - 1, np.inf), np.nan
    totals, counts = np.zeros(length + m), np.zeros(length + m)
    for row in range(len(sizes) - 1, -1, -1):
        size = sizes[row]
        stride = 1 if overlapping else size
        for i in range(stride):
            totals[i] = counts[i] = 0.0
        for i in range(length - size + 1):
            known = np.isfinite(losses[row, i])
            totals[i + stride] = totals[i] + (losses[row, i] if known else 0.0)
            counts[i + stride] = counts[i] + known
        if size == m:
            reach = ((length - size) // stride + 1) * stride
            target = totals[reach] / counts[reach]
            continue
        reach, squares, blocks = ((m - size) // stride + 1) * stride, 0.0, 0
        for i in range(length - m + 1):
            if counts[i + reach] > counts[i]:
                risk = (totals[i + reach] - totals[i]) / (counts[i + reach] - counts[i])
                squares, blocks = squares + (risk - target) ** 2, blocks + 1
        if squares / blocks < np.inf:
            errors[row] = squares / blocks
    return errors


def fewest_points(estimator: Estimator, windows: Windows, horizon: int) -> Ints:
    """Shape (horizon, candidates): the shortest stretch that each can be fitted on.

    Found by bisection on noise, so that no series' values bear on it. A candidate that needs more
    than the longest window gets that length plus one.
    """
    longest = windows.take(np.array([windows.lengths.argmax()]))
    length = int(longest.lengths[0])
    noise = np.random.default_rng(0).uniform(1, 2, length)
    probe = replace(longest, values=noise, starts=0 * longest.starts, stops=longest.lengths)
    low = np.zeros((horizon, len(estimator.candidates)), dtype=np.int64)
    high = np.full_like(low, length + 1)
    while (high - low > 1).any():
        middles = np.minimum((low + high) // 2, 2 * low + 16)
        tried = np.unique(middles[high - low > 1])
        stretches = probe.within(np.zeros_like(tried), np.zeros_like(tried), tried)
        for place, chunk in stretches.chunks(CELL_BUDGET // estimator.cells(horizon)):
            short = np.isin(estimator.fit(chunk, horizon, None).status, _SHORT)
            points = tried[place, None, None]
            low = np.maximum(low, np.where(short, points, 0).max(axis=0))
            high = np.minimum(high, np.where(short, length + 1, points).min(axis=0))
    return high
