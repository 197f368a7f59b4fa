"""Find the gaps and faults of each series, and open a row for every missing period."""

from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints, offsets_of, ranges
from foresift.data.calendars import DAY, Calendar
from foresift.data.report import Notes
from foresift.data.series.ends import periods_short, trailing_rows, warn_of_ends
from foresift.data.series.gap_limits import MANY, judge_gaps, mistyped_dates, named_gaps
from foresift.data.series.rows import Rows, look_up
from foresift.data.series.suspects import refuse_infinite
from foresift.settings.reading import ReadSettings

LONGEST_HOLIDAY = 8
"""In open days. A longer closure is a gap."""


@dataclass(frozen=True)
class Spaced:
    rows: Rows
    """From each series' first value to its end, with NaN in the gaps."""
    outside: Rows
    """The rows without a value that follow the end of their series."""
    problems: list[str]
    warnings: list[tuple[str, ...]]
    extended: Flags
    """By series: `align_ends` has added periods after its last value."""


@dataclass(frozen=True)
class _Gaps:
    """Runs of missing periods, in the order of the rows."""

    after: Ints
    """The row that each follows."""
    lengths: Ints

    def keep(self, wanted: Flags) -> "_Gaps":
        return _Gaps(self.after[wanted], self.lengths[wanted])

    def days(self, rows: Rows, calendar: Calendar) -> Ints | None:
        return calendar.usual_day(rows.stamps, self.after, rows.offsets[rows.series_of(self.after)])


def space_rows(
    every: Rows,
    calendar: Calendar,
    warnings: list[tuple[str, ...]],
    settings: ReadSettings,
    notes: Notes,
) -> Spaced:
    """`warnings` go by series, and are added to."""
    rows, blank = every.observed(), np.isnan(every.values)
    blanks = every.keep(blank) if blank.any() else every.take(np.arange(0), every.offsets * 0)
    problems = ["" if length else "Every value is missing." for length in rows.lengths]
    refuse_infinite(rows, problems)
    gaps = _inner_gaps(rows, calendar, settings, problems, notes)
    short = np.zeros(len(problems), dtype=np.int64)
    if settings.align_ends:
        # A series that is refused must not set the end of the others.
        refused = list(problems)
        _judge(rows, gaps, calendar, settings, refused, list(warnings), Notes())
        short = periods_short(rows, _usable(refused), calendar)
        after = np.append(gaps.after, rows.offsets[1:][short > 0] - 1)
        order = np.argsort(after)
        gaps = _Gaps(after[order], np.append(gaps.lengths, short[short > 0])[order])
    totals = _judge(rows, gaps, calendar, settings, problems, warnings, notes)
    usable = _usable(problems)
    # A mistyped year must not open millions of rows in a series that is refused anyway.
    gaps = gaps.keep((usable | (totals <= 20 * rows.lengths))[rows.series_of(gaps.after)])
    spaced = _open_gaps(rows, blanks, calendar, gaps)
    if calendar.kind == "trading" and short.any():
        spaced = _without_closed_ends(spaced, rows)
    if settings.gaps == "zero":
        spaced = replace(spaced, values=np.where(np.isnan(spaced.values), 0, spaced.values))
    trailing = trailing_rows(spaced, blanks, notes)
    warn_of_ends(spaced, trailing, usable, calendar, notes)
    return Spaced(spaced, trailing, problems, warnings, short > 0)


def _usable(problems: list[str]) -> Flags:
    return np.array([not problem for problem in problems])


def _inner_gaps(
    rows: Rows, calendar: Calendar, settings: ReadSettings, problems: list[str], notes: Notes
) -> _Gaps:
    places, distances = rows.breaks(calendar)
    if calendar.kind == "trading":
        missing = _without_closures(rows, calendar, places, distances, settings, problems, notes)
    else:
        missing = np.maximum(distances // calendar.stride - 1, 0)
        strays = places[(distances % calendar.stride != 0) | (distances == 0)]
        for own, place in rows.first_of_each(strays):
            problems[own] = problems[own] or (
                f"Its dates do not keep to the calendar ({calendar.name}): {rows.label(place)} "
                f"follows {rows.label(place - 1)}. Correct the dates, or set `freq` and "
                "`aggregate` to put them on a calendar."
            )
        missing[np.isin(rows.series_of(places), rows.series_of(strays))] = 0
    places, missing = places[missing > 0], missing[missing > 0]
    if settings.max_gap_share is None and settings.gaps == "fill":
        for own, problem in mistyped_dates(rows, places, missing, calendar).items():
            problems[own] = problems[own] or problem
    return _Gaps(places - 1, missing)


def _judge(
    rows: Rows,
    gaps: _Gaps,
    calendar: Calendar,
    settings: ReadSettings,
    problems: list[str],
    warnings: list[tuple[str, ...]],
    notes: Notes,
) -> Ints:
    """Give each series with gaps a problem or a warning. Returns its missing periods."""
    series, lengths = rows.series_of(gaps.after), rows.lengths
    totals = np.bincount(series, gaps.lengths, len(problems)).astype(np.int64)
    starts = calendar.advance(rows.stamps[gaps.after], np.array(1), gaps.days(rows, calendar))
    bounds, fullest = np.searchsorted(series, np.arange(len(problems) + 1)), lengths.max()
    for own in np.flatnonzero((totals > 0) & _usable(problems)):
        runs = slice(bounds[own], bounds[own + 1])
        named = named_gaps(starts[runs], gaps.lengths[runs], calendar)
        verdict = judge_gaps(totals[own], lengths[own], fullest, named, calendar, settings)
        if verdict.refused:
            problems[own] = verdict.sentence
        else:
            warnings[own] += (verdict.sentence,)
            how = "with 0" if settings.gaps == "zero" else "from earlier values"
            notes.count(f"gaps filled {how}", totals[own])
    return totals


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
    netted, series = closed | (distances == 0), rows.series_of(places)
    totals = np.bincount(series[netted], distances[netted] - 1, len(problems)).clip(0)
    spans, share = totals + rows.lengths, settings.max_gap_share
    allowed = np.maximum((MANY if share is None else share) * spans, LONGEST_HOLIDAY * per_day)
    too_many = totals > allowed
    if share is None:
        # Closing up so many would shift the week, so they are gaps after all.
        closed &= ~too_many[series]
        totals[too_many] = 0
    for own in np.flatnonzero(totals > allowed):
        problems[own] = problems[own] or (
            f"{totals[own]:,.0f} of {spans[own]:,.0f} periods ({calendar.name}) have no value, too "
            "many for holidays or gaps. Raise `max_gap_share`, set `gaps: zero`, or set a coarser "
            "`freq` and `aggregate`."
        )
    notes.count("periods without a value taken as holidays or closures", totals.sum())
    return np.where(closed, 0, missing)


def _without_closed_ends(spaced: Rows, rows: Rows) -> Rows:
    """Of the periods added after a series' last value, keep those in which any series traded."""
    last = np.append(rows.stamps, 0)[rows.offsets[1:] - 1]
    added = np.flatnonzero(spaced.stamps > np.repeat(last, spaced.lengths))
    wanted = np.ones(len(spaced.stamps), dtype=np.bool_)
    wanted[added] = np.isin(spaced.stamps[added], rows.stamps)
    return spaced.keep(wanted)


def _open_gaps(rows: Rows, blanks: Rows, calendar: Calendar, gaps: _Gaps) -> Rows:
    if len(gaps.after) == 0:
        return rows
    after, day = np.repeat(gaps.after, gaps.lengths), gaps.days(rows, calendar)
    steps = ranges(np.ones_like(gaps.lengths), gaps.lengths)
    day = None if day is None else np.repeat(day, gaps.lengths)
    stamps = calendar.advance(rows.stamps[after], steps, day)
    series = rows.series_of(after)
    regressors: Floats | None = None
    if rows.regressors is not None:
        known, _ = regressors_at(blanks, series, stamps, calendar)
        regressors = np.insert(rows.regressors, after + 1, known, axis=0)
    return replace(
        rows,
        offsets=offsets_of(rows.lengths + np.bincount(series, minlength=len(rows.ids))),
        stamps=np.insert(rows.stamps, after + 1, stamps),
        values=np.insert(rows.values, after + 1, np.nan),
        regressors=regressors,
    )


def regressors_at(
    rows: Rows, series: Ints, stamps: Ints, calendar: Calendar
) -> tuple[Floats, Flags]:
    """The regressors of some series in the periods of some stamps, and whether a row is there."""
    assert rows.regressors is not None

    def periods(moments: Ints) -> Ints:
        if calendar.kind == "months":
            return calendar.positions(moments) // calendar.step
        return moments if calendar.kind == "counter" or calendar.within_day else moments // DAY

    own = np.repeat(np.arange(len(rows.ids)), rows.lengths)
    found = look_up(series, periods(stamps), own, periods(rows.stamps))
    table = np.vstack([rows.regressors, np.full(rows.regressors.shape[1], np.nan)])
    return table[found], found >= 0
