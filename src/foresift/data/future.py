"""The coming values of regressors that are known in advance."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, offsets_of, ranges
from foresift.data.calendars import MINUTE, Calendar, instants_of
from foresift.data.cells.dates import Dates
from foresift.data.cells.numbers import NumberReader
from foresift.data.cells.words import names_total
from foresift.data.drivers import Drivers, columns_of, rearranged
from foresift.data.holidays import Holidays, coming_stamps
from foresift.data.layout.facts import Facts, read_facts
from foresift.data.layout.long_or_wide import dated_table
from foresift.data.layout.observations import Found, id_texts, series_ids, sorted_rows
from foresift.data.layout.regressors import read_regressors
from foresift.data.new_series import Planned
from foresift.data.report import Notes, about_table, listed
from foresift.data.series.duplicates import without_duplicates
from foresift.data.series.frequency import align_days
from foresift.data.series.gaps import Spaced, regressors_at
from foresift.data.series.periods import aggregated_alike
from foresift.data.series.rows import Rows
from foresift.data.sources.opening import open_source
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings, is_database


@dataclass(frozen=True)
class Coming:
    drivers: Drivers
    """With the categories that only the `future` table has."""
    values: Floats | None
    """Shape (series, horizon, regressors). NaN where a row leaves one blank."""
    new: tuple[Planned, ...] = ()


def known_ahead(names: Iterable[str], settings: ReadSettings) -> Flags:
    """By regressor or column: it is known in advance."""
    return np.array([settings.options_of(name).known == "future" for name in names], dtype=bool)


def future_regressors(
    spaced: Spaced,
    calendar: Calendar,
    holidays: Holidays | None,
    drivers: Drivers,
    id_names: list[str],
    horizon: int | None,
    settings: ReadSettings,
    notes: Notes,
) -> Coming:
    """A series that has no row at all for a coming date is given a problem."""
    rows, names = spaced.rows, tuple(columns_of(drivers))
    ahead = dict(compress(drivers.items(), known_ahead(drivers, settings)))
    given, facts = None, list[dict[str, Any]]()
    if spaced.outside.regressors is not None:
        is_planned = (np.nan_to_num(spaced.outside.regressors) != 0).any(axis=0)
        # `known: past` may be written out for a column that is published ahead of the target.
        undecided = (
            name
            for name in compress(columns_of(drivers).values(), is_planned)
            if "known" not in settings.options_of(name).model_fields_set
        )
        _warn_of_unused_plan(undecided, "the last rows", notes)
    if settings.plan_source is not None:
        if not ahead:
            raise DataError(
                "`future` is given, but no regressor is known in advance. List its columns as in "
                "`drivers: [price]`."
            )
        try:
            given, planned, facts = _read_future(rows, calendar, drivers, id_names, settings, notes)
        except DataError as error:
            raise DataError(about_table("future", str(error))) from None
        drivers = drivers | {
            name: tuple(sorted({*values, *(drivers[name] or ())}))
            for name, values in planned.items()
            if values is not None
        }
        horizon = horizon or _periods_given(given, rows, calendar, holidays)
    if horizon is None or not drivers:
        return Coming(drivers, None)
    columns = tuple(columns_of(drivers))
    if not ahead:
        return Coming(drivers, np.full((len(rows.ids), horizon, len(columns)), np.nan))
    stamps = coming_stamps(calendar, holidays, rows.stamps, rows.offsets, horizon)
    ids, live = rows.ids if given is None else given.ids, np.flatnonzero(rows.lengths)
    # A series without a history starts where the panel ends.
    is_new = np.append(rows.lengths == 0, np.ones(len(facts), dtype=np.bool_))
    stamps = np.vstack([stamps, np.zeros((len(facts), horizon), dtype=np.int64)])
    stamps[is_new] = stamps[live[stamps[live, 0].argmax()]]
    series = np.repeat(np.arange(len(ids)), horizon)
    values, exists = regressors_at(spaced.outside, series, stamps.ravel(), calendar)
    values = rearranged(values, names, columns)
    if given is not None:
        tabled, is_tabled = regressors_at(given, series, stamps.ravel(), calendar)
        tabled = rearranged(tabled, tuple(columns_of(planned)), columns)
        values = np.where(is_tabled[:, None] & ~np.isnan(tabled), tabled, values)
        exists |= is_tabled
    values[:, ~known_ahead(columns, settings)] = np.nan
    values, exists = values.reshape(*stamps.shape, len(columns)), exists.reshape(stamps.shape)
    is_new &= exists.any(axis=1)
    first_steps, problems = exists.argmax(axis=1) * is_new, {}
    missing = ~exists & (np.arange(horizon) >= first_steps[:, None])
    for fault, wrong in (("infinite", np.isinf(values).sum(axis=2) > 0), ("missing", missing)):
        for own in np.flatnonzero(wrong.any(axis=1)).tolist():
            dates = listed(map(calendar.label, stamps[own][wrong[own]]), 4)
            remedy = (
                "Give them in the `future` table, or as last rows with an empty target, or shorten "
                "`horizon`."
            )
            if missing[own, 0] and exists[own].any() and not is_new[own]:
                last = calendar.label(rows.stamps[rows.offsets[own + 1] - 1])
                remedy = (
                    f"The data ends at {last}, and the plan starts later. Bring the data up to "
                    "date, or start the plan earlier."
                )
            problems[own] = (
                f"The future values of {listed(ahead)} are {fault} for {dates}. {remedy}"
            )
    for own, problem in problems.items():
        if own < len(rows.ids):
            spaced.problems[own] = spaced.problems[own] or problem
    facts = [*({} for _ in rows.ids), *facts]
    new = [
        Planned(ids[i], facts[i], values[i], int(first_steps[i])) for i in np.flatnonzero(is_new)
    ]
    faults = {ids[own]: problem for own, problem in problems.items()}
    return Coming(drivers, values[: len(rows.ids)], _wanted(new, faults, settings, notes))


def _wanted(
    new: list[Planned], faults: dict[str, str], settings: ReadSettings, notes: Notes
) -> tuple[Planned, ...]:
    """Those that are to be forecast. The others get a warning."""
    if new and settings.new_series_rule() == "skip":
        notes.warn(
            f"Series {listed((one.name for one in new), 3)} had a plan but no history, and got no "
            "forecast. `new_series: panel` forecasts such a series from the others."
        )
        return ()
    if faulty := [one.name for one in new if one.name in faults]:
        notes.warn(
            f"Series {listed(faulty, 3)} had no history, and got no forecast. {faults[faulty[0]]}"
        )
    return tuple(one for one in new if one.name not in faults)


def _warn_of_unused_plan(names: Iterable[str], place: str, notes: Notes) -> None:
    if unused := list(dict.fromkeys(names)):
        notes.warn(
            f"The coming values of {listed(unused)} in {place} are not used. If they are known in "
            f"advance, set `drivers: [{', '.join(unused[:8])}]`."
        )


def _periods_given(given: Rows, rows: Rows, calendar: Calendar, holidays: Holidays | None) -> int:
    count = len(rows.ids)
    given = given.take(np.arange(given.offsets[count]), given.offsets[: count + 1])
    series = np.repeat(np.arange(count), given.lengths)
    later = given.stamps > np.append(rows.stamps, 0)[rows.offsets[1:] - 1][series]
    if holidays is not None and calendar.kind == "trading":
        later &= ~holidays.fall_on(series, given.stamps, calendar)
    return max(1, int(given.keep(later).lengths[rows.lengths > 0].min(initial=len(given.stamps))))


def carry_ahead(future: Floats, regressors: Floats, offsets: Ints, ahead: Flags) -> Ints:
    """Fill the blanks of `future` in place with the value before. Returns counts by series."""
    live = np.flatnonzero(np.diff(offsets))
    counts = np.zeros(len(future), dtype=np.int64)
    for column in np.flatnonzero(ahead & np.isnan(future[live]).any(axis=(0, 1))):
        known = np.column_stack(
            [regressors[offsets[live + 1] - 1, column], future[live, :, column]]
        )
        blank = np.isnan(known)
        latest = np.maximum.accumulate(np.where(blank, 0, np.arange(known.shape[1])), axis=1)
        known = np.take_along_axis(known, latest, axis=1)
        future[live, :, column] = known[:, 1:]
        counts[live] += (blank & ~np.isnan(known)).sum(axis=1)
    return counts


def _read_future(
    rows: Rows,
    calendar: Calendar,
    drivers: Drivers,
    id_names: list[str],
    settings: ReadSettings,
    notes: Notes,
) -> tuple[Rows, Drivers, list[dict[str, Any]]]:
    """The future table as rows of the series of `rows` and then of any others; what its columns
    are; and the ids and static facts of those others."""
    ahead = dict(compress(drivers.items(), known_ahead(drivers, settings)))
    # The two tables may be of different kinds, but they write their cells the same way.
    shared = ["missing", "decimal", "aggregate", "max_bytes", "max_rows", "max_columns"]
    shared += ["query_timeout", "password_env"]
    names = {name: {"categorical": values is not None} for name, values in ahead.items()}
    own = ReadSettings(**{key: getattr(settings, key) for key in shared}, regressors=names)
    own = own.model_copy(update={"query": settings.future_query})
    dayfirst = notes.guessed("dayfirst") if settings.dayfirst is None else settings.dayfirst
    own = own.model_copy(update={"dayfirst": dayfirst, "timezone": rows.timezone})
    if calendar.within_day and calendar.step % MINUTE == 0:
        # A few numbered periods do not show how many make a day.
        own = own.model_copy(update={"freq": f"{calendar.step // MINUTE}min"})
    aside = Notes()
    if is_database(settings.plan_source) and not settings.future_query:
        raise DataError("It is a database. Set `future_query` to the SELECT to run on it.")
    table, description, sha256 = open_source(settings.plan_source, own, aside)
    notes.source("future", description, sha256)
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
    labels = id_texts(_labels(table, id_names), aside)
    offered = (name for name in {*drivers} - {*ahead} if table.matches(name))
    _warn_of_unused_plan(sorted(offered), "the `future` table", notes)
    columns = {name: table.find(name, "regressors") for name in names}
    reader = NumberReader(table, [*columns.values()], own, aside)
    planned, numbers = read_regressors(columns, reader, own, aside)
    ids, codes = series_ids(table, labels, "all")
    header = [column.name for column in time]
    # A row that says nothing may stand at a time that the clocks skip.
    says_anything = np.where(np.nan_to_num(numbers).any(axis=1), 0.0, np.nan)
    found = Found(ids, codes, dates, says_anything, header, [], [], Facts(ids), planned, numbers)
    given = aggregated_alike(sorted_rows(found, own, aside), settings, aside)
    if not calendar.within_day:
        given = align_days(given.on_wall_clock(), aside)
    elif rows.instants and not given.instants:
        given = replace(given, stamps=instants_of(given.stamps, rows.timezone), instants=True)
    elif given.instants and not rows.instants:
        given = given.on_wall_clock()
    given = without_duplicates(given, calendar, own, aside)
    for warning in aside.warnings:
        notes.warn(about_table("future", warning))
    others, facts = _other_series(table, labels, ids, codes, rows, id_names, settings)
    # A table without ids serves every series that has a history.
    places = {name: place for place, name in enumerate(given.ids)}
    order = np.array([places.get(name, -1) for name in (*rows.ids, *others)])
    order = order if labels else np.where(rows.lengths > 0, 0, -1)
    lengths = np.append(given.lengths, 0)[order]
    taken = given.take(ranges(given.offsets[order], lengths), offsets_of(lengths))
    return replace(taken, ids=[*rows.ids, *others]), planned, facts


def _other_series(
    table: Table,
    labels: list[Column],
    ids: pa.Array,
    codes: np.ndarray,
    rows: Rows,
    id_names: list[str],
    settings: ReadSettings,
) -> tuple[list[str], list[dict[str, Any]]]:
    """The series that only the plan has, with their ids and static facts. A total is none."""
    others = set(ids.to_pylist() if labels else ()) - set(rows.ids)
    names = sorted(others & set(settings.series) if settings.series else others)
    if not names:
        return [], []
    static = tuple(name for name in settings.static if table.matches(name))
    wanted = np.isin(ids.to_pylist(), names)
    facts = read_facts(table, labels, ids, codes, wanted, ReadSettings(static=static), Notes())
    facts = facts.of(names)
    keys = list(zip(*(cells.to_pylist() for cells in facts.keys.values()), strict=True))
    keys = [parts if len(parts) == len(id_names) else parts[0].split("/") for parts in keys]
    described = {
        name: dict(zip(id_names, parts, strict=True))
        | {column: cells[place].as_py() for column, cells in facts.columns.items()}
        for place, (name, parts) in enumerate(zip(names, keys, strict=True))
        if len(parts) == len(id_names) and all(parts)
        if not any(part.isalpha() and names_total(part) for part in parts)
    }
    return list(described), list(described.values())


def _labels(table: Table, id_names: list[str]) -> list[Column]:
    if id_names and all(table.matches(name) for name in id_names):
        return [table.find(name, "id") for name in id_names]
    return table.matches("unique_id")[:1] if id_names else []
