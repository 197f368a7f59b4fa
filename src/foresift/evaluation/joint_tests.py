"""Tests of equal accuracy over all steps together, and over all series together.

Each loss difference is divided by the pair's mean loss in that series and step, so that no series
or step rules by its units. The differences are then added up by origin, which leaves one time
series whatever shocks the series have in common (Driscoll and Kraay, 1998). Its mean takes the
Diebold-Mariano test.

Steps whose errors overlap equally are added up too. Adding all steps would give the sum the
longest step's overlap, and the test no power. So the groups' tests are joined by Liu and Xie's
(2020) Cauchy combination, which holds however they depend on each other.
"""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.evaluation.diebold_mariano import (
    FIELDS,
    MEAN,
    NO_DIFFERENCE,
    SAME_LOSS,
    TESTED,
    TOO_FEW,
    WEIGHT,
    Comparisons,
    Pairs,
    judge_mean,
)

UNIT, LARGEST_DIFFERENCE = 2.0**-28, 1e3
"""Sums over series are whole numbers of this unit, so that their order cannot change them."""
SUM, CELLS, SERIES = range(3)


def compare_over_steps(
    losses: Floats, bounds: Ints, overlaps: Ints, pairs: Pairs, relative: bool, lags: int = 0
) -> Comparisons:
    """Shape (series, pairs). The arguments are those of `compare_losses`.

    `relative` is False for a loss whose differences have no units.
    """
    return _joined(_by_series(losses, bounds, overlaps, *pairs, relative, lags))


def sum_over_series(
    losses: Floats, bounds: Ints, places: Ints, pairs: Pairs, relative: bool
) -> Ints:
    """Shape (places, horizon, pairs, 3): the SUM of the differences at the origins with each
    place, how many CELLS they are, and how many SERIES have their first there."""
    totals = np.zeros((places.max() + 1, losses.shape[2], len(pairs[0]), 3), dtype=np.int64)
    _add_series(losses, bounds, places, *pairs, relative, totals)
    return totals


def compare_over_series(totals: Ints, overlaps: Ints, lags: int = 0) -> Comparisons:
    """Shape (1 + horizon, pairs): all steps together, then each. The places of `totals` are in
    order of time, and `overlaps` goes by step."""
    _, horizon, pairs, _ = totals.shape
    groups, steps = np.empty((pairs, overlaps.max(), FIELDS)), np.empty((pairs, horizon, FIELDS))
    for pair in range(pairs):
        sums, cells = (totals[:, :, pair, part].astype(np.float64) for part in (SUM, CELLS))
        sums *= UNIT
        _judge_groups(sums, cells, overlaps, lags, groups[pair])
        for step, overlap in enumerate(overlaps.tolist()):
            own = sums[:, step].copy(), cells[:, step].copy()
            judge_mean(*own, overlap, lags, steps[pair, step])
    parts = zip(vars(_joined(groups)).values(), vars(Comparisons.of(steps)).values(), strict=True)
    return Comparisons(*(np.vstack([whole, each.T]) for whole, each in parts))


def _joined(groups: Floats) -> Comparisons:
    """One test from those of `_judge_groups`, with a standard normal statistic.

    A group whose errors overlap q times tells 1/q as much, and has that weight. Evidence counts
    only in the direction of the mean difference over all steps, testable or not.
    """
    from scipy.special import ndtri

    each, cells = Comparisons.of(groups), groups[..., WEIGHT]
    tested = each.verdict == TESTED
    weights = tested / np.arange(1, tested.shape[-1] + 1)
    with np.errstate(all="ignore"):
        mean = np.nansum(groups[..., MEAN] * cells, axis=-1) / cells.sum(axis=-1)
        cauchy = np.sign(each.statistic) / np.tan(np.maximum(each.p_value, 1e-300) * np.pi / 2)
        total = np.where(tested, weights * cauchy, 0).sum(axis=-1) / weights.sum(axis=-1)
    p_value = np.minimum(np.arctan2(1, np.sign(mean) * total) * 2 / np.pi, 1)
    verdict = np.where(cells > 0, each.verdict, NO_DIFFERENCE).max(axis=-1)
    verdict = np.where(tested.any(axis=-1), TESTED, np.where(cells.any(axis=-1), verdict, TOO_FEW))
    p_value[verdict == NO_DIFFERENCE] = 1.0
    statistic = np.sign(mean) * -ndtri(p_value / 2) + 0.0
    return Comparisons(each.count.max(axis=-1), mean, statistic, p_value, verdict)


@kernel
def _differences(first: Floats, second: Floats, relative: bool) -> tuple[Floats, Floats]:
    """By origin and step: the difference, and 1 where there is one. Two losses of zero, as on a
    closed day, are none."""
    differences, cells = np.zeros(first.shape), np.zeros(first.shape)
    for step in range(first.shape[1]):
        total = count = 0.0
        for origin in range(len(first)):
            one, other = first[origin, step], second[origin, step]
            if np.isfinite(one - other) and (one != 0 or other != 0):
                cells[origin, step] = 1.0
                total, count = total + (one + other) / 2, count + 1
                if abs(one - other) > SAME_LOSS * abs(one):
                    differences[origin, step] = one - other
        if relative and total > 0:
            for origin in range(len(first)):
                differences[origin, step] /= total / count
    return differences, cells


@kernel
def _judge_groups(sums: Floats, cells: Floats, overlaps: Ints, lags: int, found: Floats) -> None:
    """Row q - 1 of `found` is the test of the steps with the overlap q."""
    terms, weights = np.zeros((2, len(found), len(sums)))
    for step, overlap in enumerate(overlaps):
        for origin in range(len(sums)):
            terms[overlap - 1, origin] += sums[origin, step]
            weights[overlap - 1, origin] += cells[origin, step]
    for group in range(len(found)):
        judge_mean(terms[group], weights[group], group + 1, lags, found[group])


@kernel
def _by_series(
    losses: Floats,
    bounds: Ints,
    overlaps: Ints,
    firsts: Ints,
    seconds: Ints,
    relative: bool,
    lags: int,
) -> Floats:
    found = np.empty((len(bounds) - 1, len(firsts), overlaps.max(), FIELDS))
    for series in range(len(bounds) - 1):
        start, stop = bounds[series], bounds[series + 1]
        for pair in range(len(firsts)):
            first, second = losses[firsts[pair]][start:stop], losses[seconds[pair]][start:stop]
            differences, cells = _differences(first, second, relative)
            _judge_groups(differences, cells, overlaps[series], lags, found[series, pair])
    return found


@kernel
def _add_series(
    losses: Floats,
    bounds: Ints,
    places: Ints,
    firsts: Ints,
    seconds: Ints,
    relative: bool,
    totals: Ints,
) -> None:
    for series in range(len(bounds) - 1):
        start, stop = bounds[series], bounds[series + 1]
        for pair in range(len(firsts)):
            first, second = losses[firsts[pair]][start:stop], losses[seconds[pair]][start:stop]
            differences, cells = _differences(first, second, relative)
            for step in range(losses.shape[2]):
                is_new = 1
                for origin in range(stop - start):
                    if cells[origin, step]:
                        value = min(differences[origin, step], LARGEST_DIFFERENCE)
                        place = places[start + origin]
                        totals[place, step, pair, SUM] += round(
                            max(value, -LARGEST_DIFFERENCE) / UNIT
                        )
                        totals[place, step, pair, CELLS] += 1
                        totals[place, step, pair, SERIES] += is_new
                        is_new = 0
