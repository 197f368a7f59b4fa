"""Read a table of dated forecasts, with a column or with rows for each forecaster."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, offsets_of
from foresift.data.calendars import DAY, NO_DATE, Calendar, instants_of, wall_clock
from foresift.data.cells.dates import Dates
from foresift.data.cells.numbers import NumberReader
from foresift.data.dated_forecasts import UNNAMED, DatedForecasts
from foresift.data.layout.forecast_columns import Roles, find_roles, split_bound
from foresift.data.layout.long_or_wide import dated_table
from foresift.data.layout.observations import id_texts, names_of, series_ids, wanted_ids
from foresift.data.layout.time_column import read_column
from foresift.data.report import Notes, ReadReport, counted, listed
from foresift.data.series.periods import put_on_calendar
from foresift.data.series.rows import Rows, sort_rows
from foresift.data.sources.opening import open_source
from foresift.data.table import Column, Table
from foresift.errors import DataError, suggest
from foresift.settings.rivals import ForecastColumns

SAME_ACTUAL = 1e-6
"""Actuals this close, as a share of their size, differ by rounding: some tools keep float32."""
_RESERVED = {"unique_id", "ds", "cutoff", "h", "y"}


def read_forecasts(
    source: Any,
    settings: ForecastColumns,
    calendar: Calendar | None = None,
    id_names: Sequence[str] = (),
) -> tuple[DatedForecasts, ReadReport]:
    """Steps are counted on `calendar`, or else on the one that the table's dates follow.
    `id_names` are the id columns, if the table has them all and the settings name none."""
    notes = Notes()
    table, description, digest = open_source(source, settings, notes)
    if id_names and settings.id is None and all(map(table.matches, id_names)):
        settings = settings.model_copy(update={"id": tuple(id_names)})
    roles = find_roles(table, settings, notes)
    timed: dict[str, Any] = {"time": tuple(names_of(roles.time))}
    if calendar and calendar.kind == "counter":
        timed["date_format"] = "counter"
    table, _, dates = dated_table(table, settings.model_copy(update=timed), notes)
    assert dates is not None
    roles = find_roles(table, settings, notes)
    ids, series = _sorted_ids(*series_ids(table, id_texts(roles.labels, notes), UNNAMED))
    numeric = [*roles.forecasts, *filter(None, [roles.actual, roles.step])]
    read = NumberReader(table, numeric, settings, notes).read
    cutoffs = _cutoff_dates(table, roles.cutoff, dates, settings, notes) if roles.cutoff else None
    calendar = calendar or _infer_calendar(ids, series, dates, cutoffs, settings, notes)
    if dates.counter != (calendar.kind == "counter"):
        raise DataError("The forecasts number their periods, and the data has dates. Use dates.")
    stamps = _stamps(dates, calendar)
    if cutoffs:
        made = _stamps(cutoffs, calendar)
    else:
        assert roles.step is not None
        made = calendar.advance(stamps, -_whole_steps(table, roles.step, read(roles.step)))
    del dates, cutoffs
    actuals = read(roles.actual) if roles.actual else np.full(len(table), np.nan)
    rows = DatedForecasts(ids, calendar, series, made, stamps, np.ones_like(series), actuals, {})
    _refuse(rows, stamps <= made, table, "is dated at or before its cutoff", _EARLY)
    rows = replace(rows, actuals=_agreed_actuals(rows))
    forecasts = _with_steps(_one_row_each(rows, table, roles, read, settings))
    if settings.series:
        wanted = wanted_ids(pa.array(ids), settings.series, [])
        forecasts = forecasts.take(wanted[forecasts.series])
        kept = [name for name, is_wanted in zip(ids, wanted, strict=True) if is_wanted]
        forecasts = replace(forecasts, ids=kept, series=(wanted.cumsum() - 1)[forecasts.series])
    time, labels = (", ".join(names_of(part)) or None for part in (roles.time, roles.labels))
    report = ReadReport(
        *(description, digest, time, roles.actual.name if roles.actual else None, labels),
        *(calendar.name, tuple(table.names), tuple(notes.guesses), notes.repairs),
        warnings=tuple(notes.warnings),
    )
    return forecasts, report


_EARLY = "The cutoff is the last date whose actual was known. Correct it, or remove such rows."


def _refuse(rows: DatedForecasts, wrong: Flags, table: Table, fault: str, remedy: str) -> None:
    if wrong.any():
        row, count = int(wrong.argmax()), int(wrong.sum())
        more = f" ({counted(count, 'row')} in all)" if count > 1 else ""
        raise DataError(
            f"The forecast on {table.place(row)}, for {rows.describe(row)}, {fault}{more}. {remedy}"
        )


def _sorted_ids(ids: pa.Array, codes: np.ndarray) -> tuple[list[str], Ints]:
    """In the reader's usual order, so that the order of the rows changes nothing."""
    every = np.arange(len(ids))
    order = sort_rows(Rows([], every, every, np.zeros(len(ids))), ids, every, Notes())
    return order.ids, np.argsort(order.stamps)[codes]


def _ranks(*keys: Ints) -> Ints:
    """By row: the place of its keys among all distinct ones, in order."""
    ranks = keys[0]
    for key in keys[1:]:
        codes, distinct = pd.factorize(key, sort=True)
        ranks = np.unique(ranks * len(distinct) + codes, return_inverse=True)[1]
    return ranks


def _one_of_each(ranks: Ints) -> Ints:
    """The first row of each rank."""
    rows = np.empty(ranks.max() + 1, dtype=np.int64)
    rows[ranks[::-1]] = np.arange(len(ranks))[::-1]
    return rows


def _cutoff_dates(
    table: Table, column: Column, dates: Dates, settings: ForecastColumns, notes: Notes
) -> Dates:
    alike = {"date_format": "counter"} if dates.counter else {}
    if settings.dayfirst is None:
        alike["dayfirst"] = notes.guessed("dayfirst")
    cutoffs = read_column(column, settings.model_copy(update=alike), notes)
    if (unread := (cutoffs.stamps == NO_DATE) | (cutoffs.counter != dates.counter)).any():
        row = int(unread.argmax())
        raise DataError(
            f"In column '{column.name}', {table.place(row)}, {listed([column.text(row)])} is not a "
            "date like those forecast. Correct or remove the row, or set `cutoff`."
        )
    return cutoffs


def _whole_steps(table: Table, column: Column, steps: Floats) -> Ints:
    if (wrong := ~np.isfinite(steps) | (steps != np.rint(steps))).any():
        place = table.place(int(wrong.argmax()))
        raise DataError(f"In column '{column.name}', {place}, give a whole number of steps ahead.")
    return steps.astype(np.int64)


def _infer_calendar(
    ids: list[str],
    series: Ints,
    dates: Dates,
    cutoffs: Dates | None,
    settings: ForecastColumns,
    notes: Notes,
) -> Calendar:
    """From the dates forecast, since a cutoff may be any day on which the forecast was made."""
    stamps = wall_clock(dates.stamps, dates.timezone)
    rows = _one_of_each(_ranks(series, stamps))
    if cutoffs and len(rows) == len(ids):  # one date shows no spacing
        series = np.tile(series, 2)
        stamps = np.append(stamps, wall_clock(cutoffs.stamps, cutoffs.timezone))
        rows = _one_of_each(_ranks(series, stamps))
    offsets = offsets_of(np.bincount(series[rows]))
    distinct = Rows(ids, offsets, stamps[rows], np.zeros(len(rows)), counter=dates.counter)
    calendar = put_on_calendar(distinct, settings.model_copy(update={"aggregate": None}), Notes())[
        1
    ]
    notes.guess("freq", calendar.name, "the spacing of the dates forecast")
    shifted = dates.shifts is not None and calendar.within_day and calendar.kind == "fixed"
    zone = dates.timezone or settings.timezone or ("UTC" if shifted else None)
    return calendar if dates.counter else replace(calendar, timezone=zone)


def _stamps(dates: Dates, calendar: Calendar) -> Ints:
    """Dates as a calendar counts them."""
    if dates.counter:
        return dates.stamps
    if not (calendar.within_day and calendar.timezone):
        wall = wall_clock(dates.stamps, dates.timezone)
        return wall if calendar.within_day else wall // DAY * DAY
    if dates.shifts is not None:
        return dates.stamps - np.nan_to_num(dates.shifts).astype(np.int64)
    return dates.stamps if dates.timezone else instants_of(dates.stamps, calendar.timezone)


def disagree(first: Floats, second: Floats) -> Flags:
    return np.abs(first - second) > SAME_ACTUAL * np.abs(first)


def _agreed_actuals(rows: DatedForecasts) -> Floats:
    """Each date's actual in all its rows, even in those that leave it blank."""
    actuals = np.where(np.isfinite(rows.actuals), rows.actuals, np.nan)
    dates = _ranks(rows.series, rows.stamps)
    highest = np.full(dates.max() + 1, np.nan)
    np.fmax.at(highest, dates, actuals)
    agreed = highest[dates]
    if (wrong := disagree(agreed, actuals)).any():
        row = int(wrong.argmax())
        raise DataError(
            f"The actuals disagree: it is {actuals[row]:.10g} for {rows.describe(row)}, and "
            f"{agreed[row]:.10g} in another row of that date. Keep one version of the actuals, or "
            "set `id` to all the columns that name a series."
        )
    return agreed


def _one_row_each(
    rows: DatedForecasts,
    table: Table,
    roles: Roles,
    read: Callable[[Column], Floats],
    settings: ForecastColumns,
) -> DatedForecasts:
    """Sorted, with a column for each forecaster and bound."""
    cells = _ranks(rows.series, rows.cutoffs, rows.stamps)
    owners: dict[str, Any] = {"": slice(None)}
    keys = cells
    if roles.forecaster:
        named = roles.forecaster.as_text()
        names, codes = named.cells.to_pylist(), np.asarray(named.codes)
        if "" in names:
            _refuse(rows, codes == names.index(""), table, "has no forecaster", "Name it.")
        for name in set(settings.forecasters) - set(names):
            raise DataError(f"There is no forecaster '{name}'. {suggest(name, names)}")
        owners = {
            name: codes == names.index(name) for name in settings.forecasters or sorted(names)
        }
        keys = cells * len(names) + codes
    remedy = "Remove the repeats, or set `id` to all the columns that name a series."
    if rows.calendar.within_day and rows.calendar.timezone:
        remedy += " Where the clocks go back, both dates and cutoffs need their offset from UTC."
    _refuse(rows, pd.Index(keys).duplicated(), table, "repeats an earlier row", remedy)
    rows, columns = rows.take(_one_of_each(cells)), {}
    for column in roles.forecasts:
        values, (name, bound) = read(column), split_bound(column.name)
        for owner, owned in owners.items():
            placed = np.full(len(rows.series), np.nan)
            placed[cells[owned]] = np.where(np.isfinite(values), values, np.nan)[owned]
            heading = owner or name or roles.forecasts[0].name
            if not bound or not np.isnan(placed).all():
                columns[f"{heading}-{bound}" if bound else heading] = placed
    for name in _RESERVED & set(columns):
        raise DataError(f"A forecaster cannot be named '{name}'. Rename it, or set `forecasters`.")
    return replace(rows, columns=columns)


def _with_steps(rows: DatedForecasts) -> DatedForecasts:
    calendar, firsts = rows.calendar, rows.first_rows()
    steps = -(
        (calendar.positions(rows.cutoffs) - calendar.positions(rows.stamps)) // calendar.stride
    )
    # A forecast made in the middle of a month may have that month as its first step.
    steps += np.repeat(steps[firsts] == 0, np.diff(firsts, append=len(steps)))
    same = np.diff(steps) == 0
    same[firsts[1:] - 1] = False
    if same.any():
        raise DataError(
            f"The forecast for {rows.describe(int(same.argmax()) + 1)} is for the same period as "
            f"the one before, if the data is {calendar.name}. Remove one, or set `freq`."
        )
    return replace(rows, steps=steps)
