"""What to say of a series' gaps, and whether they rule it out."""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import DAY, Calendar
from foresift.data.series.rows import Rows
from foresift.settings.reading import ReadSettings

ALWAYS_FILLED = 2
MANY = 0.15
"""Above this share, the gaps are a large part of a series."""
_MOST_OPENED = 50_000_000
_MOST_STRETCH = 10
"""Gaps may make a series this many times as long as the fullest one of its panel."""
_MOST_STRAYS = 2
_NEARLY_A_YEAR = 300 * DAY


@dataclass(frozen=True)
class Verdict:
    sentence: str
    refused: bool


def named_gaps(starts: Ints, lengths: Ints, calendar: Calendar) -> str:
    named = [
        calendar.label(start) + (f" ({length:,} in a row)" if length > 1 else "")
        for start, length in zip(starts[:3], lengths[:3], strict=True)
    ]
    return ", ".join(named) + (", …" if len(starts) > 3 else "")


def judge_gaps(
    missing: int, present: int, fullest: int, named: str, calendar: Calendar, settings: ReadSettings
) -> Verdict:
    """`fullest` is the most values that any series of the panel has."""
    total, share = missing + present, settings.max_gap_share
    verb = "has" if missing == 1 else "have"
    gaps = f"{missing:,} of {total:,} periods ({calendar.name}) {verb} no value: {named}"
    gaps += "" if named.endswith("…") else "."
    if settings.gaps == "error":
        return Verdict(f"{gaps} Complete the data, or set `gaps: fill`.", True)
    if missing > _MOST_OPENED:
        return Verdict(f"{gaps} That is too many gaps to fill. Check the dates.", True)
    if settings.gaps == "zero":
        return Verdict(f"{gaps} Each gap is taken as 0.", False)
    allowed = _MOST_STRETCH * fullest - present if share is None else share * total
    if missing > max(ALWAYS_FILLED, allowed):
        first = "Check the dates, set `max_gap_share: 1`" if share is None else None
        return Verdict(
            f"{gaps} That is too many gaps to fill. {first or 'Raise `max_gap_share`'}, set "
            "`gaps: zero` if no value means 0, or set a coarser `freq`, with `aggregate` if need "
            "be.",
            True,
        )
    filled = f"{gaps} Each gap is filled from earlier values and is never scored."
    if share is None and missing > max(ALWAYS_FILLED, MANY * total):
        filled += (
            f" The forecast rests on the other {present:,}. Set `gaps: zero` if no value means 0, "
            "or `max_gap_share` to refuse such a series."
        )
    return Verdict(filled, False)


def mistyped_dates(rows: Rows, places: Ints, missing: Ints, calendar: Calendar) -> dict[int, str]:
    """By series: a problem, if a long gap parts a date or two from all the rest of the panel.

    `places` are the rows that follow a gap, and `missing` its periods.
    """
    series = rows.series_of(places)
    before, after = places - rows.offsets[series], rows.offsets[series + 1] - places
    present = before + after
    if calendar.kind == "counter":
        reach, is_long = 0, missing > present
    else:
        reach = _NEARLY_A_YEAR
        is_long = rows.stamps[places] - rows.stamps[places - 1] > reach
    is_long &= missing > np.maximum(ALWAYS_FILLED, MANY * (missing + present))
    cuts = np.flatnonzero(is_long & (np.minimum(before, after) <= _MOST_STRAYS))
    if cuts.size == 0:
        return {}
    is_late = after[cuts] <= before[cuts]
    firsts, stops = rows.offsets[:-1].copy(), rows.offsets[1:].copy()
    np.minimum.at(stops, series[cuts[is_late]], places[cuts[is_late]])
    np.maximum.at(firsts, series[cuts[~is_late]], places[cuts[~is_late]])
    sound = firsts < stops
    if not sound.any():
        return {}
    earliest, latest = rows.stamps[firsts[sound]].min(), rows.stamps[stops[sound] - 1].max()
    return {
        int(series[cut]): (
            f"{rows.label(row)} lies far from all other dates, beyond a gap of {missing[cut]:,} "
            f"periods ({calendar.name}). Correct it if its year is mistyped, or else set "
            "`max_gap_share: 1`."
        )
        for cut, row in zip(cuts, places[cuts] - ~is_late, strict=True)
        if not earliest - reach <= rows.stamps[row] <= latest + reach
    }
