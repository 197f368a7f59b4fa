"""Find the gaps and faults of each series, and open a row for every missing period."""

from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints, offsets_of, ranges
from foresift.data.calendars import DAY, Calendar
from foresift.data.report import Notes, counted
from foresift.data.series.rows import Rows, look_up
from foresift.settings.reading import ReadSettings

ALWAYS_FILLED = 2
LONGEST_HOLIDAY = 8
"""In open days. A longer closure is a gap."""
_MOST_OPENED = 50_000_000
_CODES_FOR_MISSING = [
    *(sign * (10.0**digits - 1) for digits in range(3, 10) for sign in (1, -1)),
    *(-99.0, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, 999.9, 999.99, 9999.9, -32768.0),
]


@dataclass(frozen=True)
class Spaced:
    rows: Rows
    """From each series' first value to its last, with NaN in the gaps."""
    outside: Rows
    """The rows without a value that follow the last one of their series."""
    problems: list[str]
    warnings: list[tuple[str, ...]]


def space_rows(every: Rows, calendar: Calendar, settings: ReadSettings, notes: Notes) -> Spaced:
    rows, blank = every.observed(), np.isnan(every.values)
    blanks = every.keep(blank) if blank.any() else every.take(np.arange(0), every.offsets * 0)
    lengths = rows.lengths
    problems = ["" if length else "Every value is missing." for length in lengths]
    warnings: list[tuple[str, ...]] = [()] * len(problems)
    _check_values(rows, problems, warnings)

    places, distances = rows.breaks(calendar)
    series = rows.series_of(places)
    missing = np.maximum(distances // calendar.stride - 1, 0)
    if calendar.kind == "trading":
        missing = _without_closures(rows, calendar, places, distances, settings, problems, notes)
    else:
        stray = (distances % calendar.stride != 0) | (distances == 0)
        for own, place in zip(*_first_of_each(series[stray], places[stray]), strict=True):
            problems[own] = problems[own] or (
                f"Its dates do not keep to the calendar ({calendar.name}): {rows.label(place)} "
                f"follows {rows.label(place - 1)}. Correct the dates, or set `freq` and "
                "`aggregate` to put them on a calendar."
            )
        missing[np.isin(series, series[stray])] = 0
    gap = missing > 0
    places, series, missing = places[gap], series[gap], missing[gap]
    totals = np.bincount(series, missing, len(problems)).astype(np.int64)
    day = calendar.usual_day(rows.stamps, places - 1, rows.offsets[series])
    starts = calendar.advance(rows.stamps[places - 1], np.array(1), day)
    bounds = np.searchsorted(series, np.arange(len(problems) + 1))
    for own in np.flatnonzero(totals):
        runs = slice(bounds[own], bounds[own + 1])
        named = _named_gaps(starts[runs], missing[runs], calendar)
        verdict, is_fatal = _judge(totals[own], lengths[own], named, calendar, settings)
        if is_fatal:
            problems[own] = problems[own] or verdict
        elif not problems[own]:
            warnings[own] += (verdict,)
            notes.count(
                f"gaps filled {'with 0' if settings.gaps == 'zero' else 'from earlier values'}",
                totals[own],
            )
    # A mistyped year must not open millions of rows in a series that is refused anyway.
    refused = np.array([bool(problem) for problem in problems])
    opened = ~(refused & (totals > 20 * rows.lengths))[series]
    day = None if day is None else day[opened]
    spaced = _open_gaps(rows, blanks, calendar, places[opened], missing[opened], day)
    if settings.gaps == "zero":
        spaced = replace(spaced, values=np.where(np.isnan(spaced.values), 0, spaced.values))
    return Spaced(spaced, _trailing(rows, blanks, notes), problems, warnings)


def _first_of_each(series: Ints, places: Ints) -> tuple[Ints, Ints]:
    distinct, first = np.unique(series, return_index=True)
    return distinct, places[first]


def _check_values(rows: Rows, problems: list[str], warnings: list[tuple[str, ...]]) -> None:
    for name, numbers in (("value", rows.values[:, None]), ("regressor", rows.regressors)):
        if numbers is not None:
            places = np.flatnonzero(np.isinf(numbers).any(axis=1))
            for own, place in zip(*_first_of_each(rows.series_of(places), places), strict=True):
                problems[own] = (
                    f"The {name} at {rows.label(place)} is infinite. Correct it or leave it empty."
                )
    filled = np.flatnonzero(rows.lengths)
    for extreme in (np.minimum, np.maximum) if filled.size else ():
        ends = extreme.reduceat(rows.values, rows.offsets[filled])
        suspect = np.isin(np.round(ends.clip(-1e12, 1e12), 3), _CODES_FOR_MISSING)
        for own, code in zip(filled[suspect], ends[suspect], strict=True):
            values = rows.values[rows.offsets[own] : rows.offsets[own + 1]]
            rest = values[values != code]
            if len(rest) > 2 and not problems[own] and np.abs(rest - code).min() > np.ptp(rest):
                warnings[own] += (
                    f"{code:.9g} appears {counted(len(values) - len(rest), 'time')}, far from "
                    f"every other value. If it marks missing data, set `missing: {code:.9g}`.",
                )


def _without_closures(
    rows: Rows,
    calendar: Calendar,
    places: Ints,
    distances: Ints,
    settings: ReadSettings,
    problems: list[str],
    notes: Notes,
) -> Ints:
    """On a trading calendar, a short absence that spans a night is a closure, not a gap."""
    per_day, missing = len(calendar.slots), np.maximum(distances - 1, 0)
    days = [calendar.wall(rows.stamps[at]) // DAY for at in (places - 1, places)]
    closed = (days[0] != days[1]) & (missing <= LONGEST_HOLIDAY * per_day)
    if settings.gaps == "zero":
        return missing
    # An hour gained after the usual close makes up for one lost before the usual opening.
    netted = closed | (distances == 0)
    totals = np.bincount(rows.series_of(places[netted]), distances[netted] - 1, len(problems))
    totals = totals.clip(0)
    spans = totals + rows.lengths
    allowed = np.maximum(settings.max_gap_share * spans, LONGEST_HOLIDAY * per_day)
    for own in np.flatnonzero(totals > allowed):
        problems[own] = problems[own] or (
            f"{totals[own]:,.0f} of {spans[own]:,.0f} periods ({calendar.name}) have no value, too "
            "many for holidays or gaps. Raise `max_gap_share`, set `gaps: zero`, or set a coarser "
            "`freq` and `aggregate`."
        )
    notes.count("periods without a value taken as holidays or closures", totals.sum())
    return np.where(closed, 0, missing)


def _named_gaps(starts: Ints, lengths: Ints, calendar: Calendar) -> str:
    named = [
        calendar.label(start) + (f" ({length:,} in a row)" if length > 1 else "")
        for start, length in zip(starts[:3], lengths[:3], strict=True)
    ]
    return ", ".join(named) + (", …" if len(starts) > 3 else "")


def _judge(
    missing: int, present: int, named: str, calendar: Calendar, settings: ReadSettings
) -> tuple[str, bool]:
    """What to say of a series' gaps, and whether they rule it out."""
    total = missing + present
    verb = "has" if missing == 1 else "have"
    gaps = f"{missing:,} of {total:,} periods ({calendar.name}) {verb} no value: {named}"
    gaps += "" if named.endswith("…") else "."
    if settings.gaps == "error":
        return f"{gaps} Complete the data, or set `gaps: fill`.", True
    if missing > _MOST_OPENED:
        return f"{gaps} That is too many gaps to fill. Check the dates.", True
    if settings.gaps == "zero":
        return f"{gaps} Each gap is taken as 0.", False
    if missing > max(ALWAYS_FILLED, settings.max_gap_share * total):
        return (
            f"{gaps} That is too many gaps to fill. Raise `max_gap_share`, set `gaps: zero` if no "
            "value means 0, or set a coarser `freq`, with `aggregate` if need be."
        ), True
    return f"{gaps} Each gap is filled from earlier values and is never scored.", False


def _open_gaps(
    rows: Rows, blanks: Rows, calendar: Calendar, places: Ints, missing: Ints, day: Ints | None
) -> Rows:
    if len(places) == 0:
        return rows
    at = np.repeat(places, missing)
    steps = ranges(np.ones_like(missing), missing)
    day = None if day is None else np.repeat(day, missing)
    stamps = calendar.advance(rows.stamps[at - 1], steps, day)
    series = rows.series_of(at)
    regressors: Floats | None = None
    if rows.regressors is not None:
        known = regressors_at(blanks, series, stamps, calendar)
        regressors = np.insert(rows.regressors, at, known, axis=0)
    return replace(
        rows,
        offsets=offsets_of(rows.lengths + np.bincount(series, minlength=len(rows.ids))),
        stamps=np.insert(rows.stamps, at, stamps),
        values=np.insert(rows.values, at, np.nan),
        regressors=regressors,
    )


def regressors_at(rows: Rows, series: Ints, stamps: Ints, calendar: Calendar) -> Floats:
    """The regressors that `rows` hold for some series in the periods of some stamps, or NaN."""
    assert rows.regressors is not None

    def periods(moments: Ints) -> Ints:
        if calendar.kind == "months":
            return calendar.positions(moments) // calendar.step
        return moments if calendar.kind == "counter" or calendar.within_day else moments // DAY

    own = np.repeat(np.arange(len(rows.ids)), rows.lengths)
    found = look_up(series, periods(stamps), own, periods(rows.stamps))
    return np.vstack([rows.regressors, np.full(rows.regressors.shape[1], np.nan)])[found]


def _trailing(rows: Rows, blanks: Rows, notes: Notes) -> Rows:
    """The blank rows after the last value of each series. Ragged ends are counted."""
    if len(blanks.stamps) == 0 or len(rows.stamps) == 0:
        return blanks
    series = np.repeat(np.arange(len(rows.ids)), blanks.lengths)
    is_empty = (rows.lengths == 0)[series]
    first = rows.stamps[np.minimum(rows.offsets[series], len(rows.stamps) - 1)]
    after: Flags = (blanks.stamps > rows.stamps[rows.offsets[series + 1] - 1]) & ~is_empty
    notes.count(
        "missing values before a series starts dropped", ((blanks.stamps < first) & ~is_empty).sum()
    )
    notes.count("missing values after a series ends dropped", after.sum())
    unexplained = (
        after if blanks.regressors is None else after & np.isnan(blanks.regressors).all(axis=1)
    )
    if unexplained.any():
        early = np.unique(series[unexplained])
        last = rows.label(rows.offsets[early[0] + 1] - 1)
        others = f", and so do {len(early) - 1:,} more" if len(early) > 1 else ""
        notes.warn(
            f"Series '{rows.ids[early[0]]}' ends with missing values{others}. "
            f"Its forecasts continue from its last value, at {last}."
        )
    return blanks.keep(after | is_empty)
