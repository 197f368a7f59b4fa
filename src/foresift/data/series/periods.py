"""One value for each period: the `freq` setting and aggregation."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Ints
from foresift.data.calendars import (
    DAY,
    WEEK,
    WORKING_WEEK,
    Calendar,
    first_days,
    months_of,
    wall_clock,
)
from foresift.data.report import Notes, counted
from foresift.data.series.duplicates import combine, without_duplicates
from foresift.data.series.frequency import (
    align_days,
    align_weeks,
    infer_calendar,
    monthly_calendar,
    trading_calendar,
)
from foresift.data.series.order_lines import reach_of
from foresift.data.series.rows import Rows
from foresift.errors import DataError
from foresift.settings.frequencies import Frequency, parse_frequency
from foresift.settings.reading import ReadSettings


def put_on_calendar(rows: Rows, settings: ReadSettings, notes: Notes) -> tuple[Rows, Calendar]:
    wanted = parse_frequency(settings.freq) if settings.freq else None
    if wanted and wanted.kind == "counter" and not rows.counter:
        raise DataError("`freq` is a counter, but the rows have dates. Set `time: none` instead.")
    rows = align_days(rows, notes)
    found = infer_calendar(rows)
    if rows.instants and found.kind == "fixed" and _keeps_clock_times(rows, found):
        notes.guess("timezone", None, "the dates keep their clock times when the clocks change")
        rows, found = replace(rows.on_wall_clock(), timezone=None), replace(found, timezone=None)
    if wanted is None or (rows.counter and wanted.kind != "counter"):
        notes.guess("freq", found.name, _reason(found))
    elif settings.aggregate and not rows.counter and not _is_kept(rows, found, wanted, settings):
        rows = _aggregate(rows, found, wanted, settings, notes)
        found = _as_wanted(rows, infer_calendar(rows), wanted, settings)
    else:
        found = _as_wanted(rows, found, wanted, settings)
        _check_not_finer(rows, found, settings)
    rows = without_duplicates(rows, found, settings, notes)
    return align_weeks(_without_running_period(rows, found, notes), found, notes), found


def aggregated_alike(rows: Rows, settings: ReadSettings, notes: Notes) -> Rows:
    """A second table in the periods of `freq`, if it is finer and `aggregate` says how."""
    if not (settings.freq and settings.aggregate) or rows.counter:
        return rows
    wanted = parse_frequency(settings.freq)
    earlier, later = (_period_dates(stamps, rows, wanted) for stamps in rows.neighbours())
    if not (earlier == later).any():
        return rows
    rows = align_days(replace(rows, values=np.zeros(len(rows.stamps))), notes)
    return _aggregate(rows, infer_calendar(rows), wanted, settings, notes).observed()


def _without_running_period(rows: Rows, calendar: Calendar, notes: Notes) -> Rows:
    """A weekly or monthly download may end with today's quote, inside the period before it."""
    if not (calendar.kind == "months" or (calendar.kind == "fixed" and calendar.step >= WEEK)):
        return rows
    series = np.flatnonzero(rows.lengths >= 8)
    last = rows.offsets[series + 1] - 1
    earliest, before, latest = (calendar.positions(rows.stamps[last - back]) for back in (2, 1, 0))
    # A holiday may bring a weekly date forward by a day or two; that is a period of its own.
    reach = calendar.stride if calendar.kind == "months" else calendar.stride - 2 * DAY
    running = last[(latest - before < reach) & (before - earliest == calendar.stride)]
    if running.size == 0:
        return rows
    notes.count("last rows inside the period before them dropped", running.size)
    notes.warn(
        f"Dropped {counted(running.size, 'last row')}, such as {rows.label(running[0])}, dated "
        "inside the period of the row before. Set `freq` and `aggregate` to combine the two."
    )
    wanted = np.ones(len(rows.stamps), dtype=bool)
    wanted[running] = False
    return rows.keep(wanted)


def _reason(calendar: Calendar) -> str:
    if calendar.kind == "trading":
        return "some weekdays or hours never have a value"
    if calendar.kind == "fiscal":
        return "the dates follow a fiscal calendar of whole weeks"
    return "the commonest spacing of the dates"


def _keeps_clock_times(rows: Rows, calendar: Calendar) -> bool:
    def strays(candidate: Rows) -> bool:
        return bool((candidate.breaks(calendar)[1] % calendar.step).any())

    return strays(rows) and not strays(rows.on_wall_clock())


def _matches(found: Calendar, wanted: Frequency, settings: ReadSettings) -> bool:
    if found.kind == "trading" and wanted.kind == "fixed":
        # `daily` suits trading days too, unless the closed days are to be filled.
        fills_closed = settings.gaps == "zero" or (settings.max_gap_share or 0) >= 2 / 7
        return found.step == wanted.step and not fills_closed
    if found.kind == "fiscal":
        return wanted[:2] == (("months", 1) if found.step % WEEK else ("fixed", found.step))
    if found.kind == wanted.kind == "trading":
        return not found.within_day
    return (found.kind, found.step) == wanted[:2]


def _is_kept(rows: Rows, found: Calendar, wanted: Frequency, settings: ReadSettings) -> bool:
    if not _matches(found, wanted, settings):
        return False
    distances = rows.breaks(found)[1]
    return not ((distances % found.stride != 0) | (distances == 0)).any()


def _as_wanted(rows: Rows, found: Calendar, wanted: Frequency, settings: ReadSettings) -> Calendar:
    if _matches(found, wanted, settings):
        return found
    if wanted.kind == "months":
        return monthly_calendar(
            rows.observed() if np.isfinite(rows.values).any() else rows, wanted.step
        )
    if wanted.kind == "trading":
        slots = (int(rows.stamps[0] % DAY),)
        usual = Calendar("trading", DAY, rows.timezone, days=WORKING_WEEK, slots=slots)
        return trading_calendar(rows, DAY) or usual
    return Calendar("counter" if rows.counter else "fixed", wanted.step, rows.timezone)


def _check_not_finer(rows: Rows, calendar: Calendar, settings: ReadSettings) -> None:
    earlier, later = rows.observed().neighbours()
    distances = calendar.positions(later) - calendar.positions(earlier)
    is_finer = len(distances) and (distances < calendar.stride).mean() > 0.3
    if is_finer or (rows.instants and not calendar.within_day):
        raise DataError(
            f"`freq` is {settings.freq}, but the dates are closer together than that. "
            "Set `aggregate` to sum, mean or last to combine them, or leave `freq` out."
        )
    if calendar.within_day and rows.timezone and not rows.instants:
        raise DataError(f"`freq` is {settings.freq}, but the dates are days apart. Leave it out.")


def _period_dates(stamps: Ints, rows: Rows, wanted: Frequency) -> Ints:
    """The date of the wanted period that each stamp falls in."""
    wall = wall_clock(stamps, rows.timezone) if rows.instants else stamps
    if wanted.kind == "months":
        months = months_of(wall) // wanted.step * wanted.step
        return (first_days(months + wanted.step) - 1 if wanted.at_end else first_days(months)) * DAY
    if wanted.step % DAY:
        return stamps - wall % wanted.step
    origin = (wanted.weekday + wanted.at_end - 3) * DAY if wanted.step % WEEK == 0 else 0
    starts = wall - (wall - origin) % wanted.step
    return starts + wanted.step - DAY if wanted.at_end else starts


def _aggregate(
    rows: Rows, found: Calendar, wanted: Frequency, settings: ReadSettings, notes: Notes
) -> Rows:
    how = str(settings.aggregate)
    periods = replace(rows, stamps=_period_dates(rows.stamps, rows, wanted))
    if wanted.kind == "months" or wanted.step % DAY == 0:
        periods = replace(periods, instants=False)
    if found.kind == "fiscal" and np.ptp(np.diff(months_of(np.array(found.days) * DAY))):
        raise DataError(
            f"The dates are fiscal periods, which do not add up to `freq: {settings.freq}` by the "
            "calendar. Leave `freq` out."
        )
    if rows.events:
        # A quiet week of one product says nothing of where the records start and end.
        outer, beyond = (_period_dates(stamps, rows, wanted) for stamps in reach_of(rows.stamps))
        partial = np.isin(periods.stamps, outer[outer == beyond])
    else:
        partial = _partial_ends(rows, periods, found, wanted, how, notes)
    combined = combine(periods, how)
    notes.count(f"rows combined into periods by {how}", len(rows.stamps) - len(combined.stamps))
    if partial.any():
        marked = replace(periods, values=partial.astype(np.float64), regressors=None)
        ends = combine(marked, "max").values > 0
        first = combined.label(int(np.argmax(ends)))
        covered = f"{counted(ends.sum(), 'first or last period')}, such as {first},"
        if how == "sum":
            combined.values[ends] = np.nan
            notes.count("partly covered first or last periods dropped", ends.sum())
            notes.warn(f"Dropped {covered} that the data covers only in part.")
        else:
            notes.warn(f"The data covers {covered} only in part.")
    return combined


def _partial_ends(
    rows: Rows, periods: Rows, found: Calendar, wanted: Frequency, how: str, notes: Notes
) -> Flags:
    """By row: it starts or ends its series well inside a period."""
    present = np.flatnonzero(~np.isnan(rows.values))
    seen = rows.observed()
    partial = np.zeros(len(rows.stamps), dtype=bool)
    earlier, later = seen.neighbours()
    if len(later) == 0:
        return partial
    distances = seen.breaks(found)[1]
    is_regular = np.count_nonzero(distances) < 0.3 * len(later)
    holes = (distances[distances > 0] // found.stride - 1).clip(0).sum()
    if (
        is_regular
        and holes
        and how == "sum"
        and found.kind != "trading"
        and wanted.kind != "trading"
    ):
        notes.warn(
            f"The sums leave out {counted(holes, 'missing value')} of the {found.name} data."
        )
    filled = seen.lengths > 0
    for ends, way in ((seen.offsets[:-1][filled], -1), (seen.offsets[1:][filled] - 1, 1)):
        if is_regular:
            # A holiday may close the first or last day of a period.
            reach = 2 if found.kind == "trading" and not found.within_day else 1
            beyond = found.advance(seen.stamps[ends], np.array(way * reach))
        else:
            beyond = seen.stamps[ends] + way * int(np.max(later - earlier))
        partial[present[ends]] |= (
            _period_dates(beyond, rows, wanted) == periods.stamps[present[ends]]
        )
    return partial
