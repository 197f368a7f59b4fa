"""The coming values of regressors that are known in advance."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Floats, offsets_of, ranges
from foresift.data.calendars import Calendar, instants_of
from foresift.data.cells.dates import Dates
from foresift.data.cells.numbers import NumberReader
from foresift.data.layout.long_or_wide import dated_table
from foresift.data.layout.observations import Found, series_ids, sorted_rows
from foresift.data.report import Notes, listed
from foresift.data.series.frequency import align_days
from foresift.data.series.gaps import Spaced, regressors_at
from foresift.data.series.periods import without_duplicates
from foresift.data.series.rows import Rows
from foresift.data.sources.opening import open_source
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings, Regressor


def known_ahead(names: tuple[str, ...], settings: ReadSettings) -> list[int]:
    """The places of the regressors that are known in advance."""
    usual = settings.regressors.get("all") or Regressor()
    return [
        i for i, name in enumerate(names) if settings.regressors.get(name, usual).known == "future"
    ]


def future_regressors(
    spaced: Spaced,
    calendar: Calendar,
    names: tuple[str, ...],
    id_names: list[str],
    horizon: int | None,
    settings: ReadSettings,
    notes: Notes,
) -> Floats | None:
    """Shape (series, horizon, regressors). A series that lacks a value is given a problem."""
    ahead, rows = known_ahead(names, settings), spaced.rows
    given = None
    if settings.future is not None:
        if not ahead:
            raise DataError(
                "`future` is given, but no regressor is known in advance. Declare each as in "
                "`regressors: {price: {known: future}}`."
            )
        try:
            given = _read_future(
                rows, calendar, [names[i] for i in ahead], id_names, settings, notes
            )
        except DataError as error:
            raise DataError(f"In the `future` table: {error}") from None
        if horizon is None:
            last = np.append(rows.stamps, 0)[rows.offsets[1:] - 1]
            later = given.keep(given.stamps > np.repeat(last, given.lengths))
            horizon = max(1, int(later.lengths[rows.lengths > 0].min(initial=len(given.stamps))))
    if horizon is None or not names:
        return None
    future = np.full((len(rows.ids), horizon, len(names)), np.nan)
    if not ahead:
        return future
    stamps = calendar.continue_series(rows.stamps, rows.offsets, horizon)
    series = np.repeat(np.arange(len(rows.ids)), horizon)
    values = regressors_at(spaced.outside, series, stamps.ravel(), calendar)[:, ahead]
    if given is not None:
        tabled = regressors_at(given, series, stamps.ravel(), calendar)
        values = np.where(np.isnan(tabled), values, tabled)
    future[:, :, ahead] = values.reshape(len(rows.ids), horizon, len(ahead))
    lacking = ~np.isfinite(future[:, :, ahead])
    for own in np.flatnonzero(lacking.any(axis=(1, 2))):
        which = [names[ahead[i]] for i in np.flatnonzero(lacking[own].any(axis=0))]
        dates = [calendar.label(stamp) for stamp in stamps[own][lacking[own].any(axis=1)]]
        spaced.problems[own] = spaced.problems[own] or (
            f"The future values of {listed(which)} are missing for {listed(dates, 4)}. Add them to "
            "the `future` table, or as last rows with an empty target, or shorten `horizon`."
        )
    return future


def _read_future(
    rows: Rows,
    calendar: Calendar,
    names: list[str],
    id_names: list[str],
    settings: ReadSettings,
    notes: Notes,
) -> Rows:
    """The future table as rows of the same series as `rows`."""
    # The two tables may be of different kinds, but they write their cells the same way.
    shared = ("missing", "decimal", "aggregate", "max_bytes", "max_columns")
    own = ReadSettings(**{key: getattr(settings, key) for key in shared}, regressors=names)
    dayfirst = notes.guessed("dayfirst") if settings.dayfirst is None else settings.dayfirst
    own = own.model_copy(update={"dayfirst": dayfirst, "timezone": rows.timezone})
    aside = Notes()
    table = open_source(settings.future, own, aside).table
    if absent := [name for name in names if not table.matches(name)]:
        raise DataError(f"The columns {listed(absent)} are missing. It has {listed(table.names)}.")
    if settings.time and all(table.matches(name) for name in as_list(settings.time)):
        own = own.model_copy(update={"time": settings.time, "date_format": settings.date_format})
    if rows.counter:
        own = own.model_copy(update={"date_format": "counter"})
    table, time, dates = dated_table(table, own, aside)
    if dates is None and rows.counter and len(rows.ids) == 1:
        dates = Dates(rows.stamps[-1:] + calendar.step * np.arange(1, len(table) + 1), counter=True)
    if dates is None or dates.counter != rows.counter:
        raise DataError("No column holds dates like those of the data. Add one.")
    labels = _labels(table, id_names)
    columns = [table.find(name, "regressors") for name in names]
    reader = NumberReader(table, columns, own, aside)
    numbers = np.column_stack([reader.read(column) for column in columns])
    ids, codes = series_ids(table, labels, "all", aside)
    header = [column.name for column in time]
    found = Found(ids, codes, dates, numbers[:, 0], header, [], [], regressors=numbers)
    given = sorted_rows(found, own, aside)
    if not calendar.within_day:
        given = align_days(given.on_wall_clock(), aside)
    elif rows.instants and not given.instants:
        given = replace(given, stamps=instants_of(given.stamps, rows.timezone), instants=True)
    elif given.instants and not rows.instants:
        given = given.on_wall_clock()
    given = without_duplicates(given, calendar, own, aside)
    for warning in aside.warnings:
        notes.warn(f"In the `future` table: {warning}")
    # A table without ids serves every series.
    places = {name: place for place, name in enumerate(given.ids)}
    order = np.array([places.get(name, -1) if labels else 0 for name in rows.ids])
    lengths = np.append(given.lengths, 0)[order]
    taken = given.take(ranges(given.offsets[order], lengths), offsets_of(lengths))
    return replace(taken, ids=rows.ids)


def _labels(table: Table, id_names: list[str]) -> list[Column]:
    if id_names and all(table.matches(name) for name in id_names):
        return [table.find(name, "id") for name in id_names]
    return table.matches("unique_id")[:1] if id_names else []
