"""What becomes of the points that leave a series' level.

They are not learned from. But where the history cannot tell whether they will come again, the
forecast gets a second reading in which they do.
"""

import numpy as np

from foresift.arrays import Codes, Flags, Floats, Ints
from foresift.preparation.outliers import OUTLIER, THRESHOLD, UNFINISHED, runs
from foresift.preparation.pauses import EVEN_ODDS_SHARE, Year, counterpart
from foresift.preparation.persistence import NEGLIGIBLE, OPEN, persistence
from foresift.preparation.prepared import Prepared, Reading
from foresift.preparation.zeros import FEWEST_SALES
from foresift.robust import spread_of

SMALL_CHANGE = 0.2
"""Last values within this share of what was expected are left to the models."""


def set_aside(prepared: Prepared, marks: Codes, expected: Floats, year: Year) -> None:
    """The arrays are of the last points."""
    first = len(prepared.values) - len(marks)
    values, usable = prepared.values[first:], prepared.usable[first:]
    last, odd = np.flatnonzero(marks == UNFINISHED), marks == OUTLIER
    spans = runs(odd) if odd.any() else np.zeros((0, 2), dtype=np.int64)
    is_declining = any(finding.topic == "decline" for finding in prepared.findings)
    if len(spans) or prepared.shared_peaks:
        ratios = np.divide(values, expected, out=np.ones(len(odd)), where=odd & (expected > 0))
        _anniversaries(prepared, ratios, spans, year)
    values[odd], usable[odd] = expected[odd], False
    if len(last) == 0:
        return
    seen, usual = values[last].mean(), expected[last].mean()
    if is_declining or abs(seen - usual) < SMALL_CHANGE * abs(usual):
        marks[last] = 0
        return
    values[last], usable[last] = expected[last], len(last) > 1
    factor, addend = (seen / usual, 0.0) if min(seen, usual) > 0 else (1.0, seen - usual)
    # Ten times the usual is more often a slip than a new level, and a collapse is a disruption.
    extremity = max(np.log(factor) ** 2, 1)
    worth = 1 / min(extremity, 2) if factor < 1 < len(last) else 1.0
    chances = persistence(
        len(last), year.period, spans[:, 1] - spans[:, 0], len(prepared.zero), worth
    )
    chances /= extremity if len(last) == 1 else 1
    topic = "jump" if chances[-1] > 1 - OPEN else "unfinished"
    prepared.note(topic, first + last[0], first + last[-1] + 1, chance=chances[-1])
    if chances[-1] > 0.5:
        prepared.factors, prepared.addend = prepared.factors * factor, addend
        chances, factor, addend = 1 - chances, 1 / factor, -addend
    prepared.other = Reading(chances, factor, addend)


def _anniversaries(prepared: Prepared, ratios: Floats, spans: Ints, year: Year) -> None:
    """An outlier may be a yearly peak if no other year has shown that time. It is one if the rest
    of the panel has it too. `ratios` are those of the last points to what was expected."""
    size, first = len(ratios), len(prepared.values) - len(ratios)
    places = year.places[prepared.stop - size : prepared.stop + len(prepared.zero)]
    shared_places, shared_ratios = np.reshape(prepared.shared_peaks, (-1, 2)).T.copy()
    for start, stop in spans:
        is_shared = np.isin(places[start:stop], shared_places).any()
        prepared.note("shared_peak" if is_shared else "outlier", first + start, first + stop)
    if not year.step or places[0] <= places[size] - 2:
        return

    def a_year_before(among: Floats, count: int) -> Ints:
        return np.array([counterpart(among, count, at - 1, year.step) for at in places[size:]])

    earlier = a_year_before(places, size)
    factors = np.where((earlier >= 0) & (ratios[earlier] > 0), ratios[earlier], 1)
    if len(shared_places):
        which = a_year_before(shared_places, len(shared_places))
        sure = np.where(which < 0, 1, np.where(earlier < 0, shared_ratios[which], factors))
        prepared.factors, factors = prepared.factors * sure, np.where(which < 0, factors, 1)
        if (sure != 1).any() and prepared.other is None:
            prepared.other = Reading(OPEN / 2 * (sure != 1), 1 / sure)
    chance, rows = EVEN_ODDS_SHARE / max(len(spans), 1), first + earlier[factors != 1]
    if len(rows) and chance > NEGLIGIBLE and prepared.other is None:
        prepared.other = Reading(chance * (factors != 1), factors)
        prepared.note("peak", rows[0], rows[-1] + 1, chance=chance)


def far_above(values: Floats, expected: Floats) -> Flags:
    """Unlike the search for outliers, this is not put off by there being many of them."""
    excess = values - expected
    bar = THRESHOLD * spread_of(excess[~np.isnan(excess)])
    return (excess > np.maximum(bar, expected)) & (expected > 0)


def set_aside_bulk(prepared: Prepared, far: Flags, expected: Floats) -> Flags:
    """Large orders that are a good part of all sales will come again, on dates that no one knows.
    The arrays are of the last points. Returns those that were set aside."""
    first = len(prepared.values) - len(far)
    values, usable = prepared.values[first:], prepared.usable[first:]
    excess = (values - expected)[far]
    if excess.sum() < OPEN * values[usable].sum() or len(runs(far)) <= FEWEST_SALES:
        return np.zeros_like(far)
    chance, rows = len(excess) / usable.sum(), first + np.flatnonzero(far)
    chances = np.full(len(prepared.zero), chance)
    prepared.other = Reading(chances, 1.0, excess.mean(), excess.std(), is_scattered=True)
    prepared.note("bulk", rows[0], rows[-1] + 1, f"{len(rows)}", chance)
    values[far], usable[far] = expected[far], False
    return far
