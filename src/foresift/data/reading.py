"""Read data into a panel, with a report of how it was read."""

from __future__ import annotations

import warnings
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags
from foresift.data.calendars import WORKING_WEEK, Calendar
from foresift.data.drivers import Drivers, as_declared, columns_of, rearranged
from foresift.data.future import carry_ahead, future_regressors, known_ahead
from foresift.data.holidays import Holidays
from foresift.data.layout.facts import Facts
from foresift.data.layout.long_or_wide import find_values
from foresift.data.layout.observations import sorted_rows
from foresift.data.panel import Panel
from foresift.data.replanning import with_planned
from foresift.data.report import Notes, ReadReport, counted
from foresift.data.series.duplicates import RepeatedDate
from foresift.data.series.filling import carry_regressors, fill_gaps
from foresift.data.series.gaps import Spaced, space_rows
from foresift.data.series.holiday_dates import look_up_holidays
from foresift.data.series.long_gaps import refill_long_gaps
from foresift.data.series.order_lines import are_events
from foresift.data.series.periods import put_on_calendar
from foresift.data.series.rows import Rows
from foresift.data.series.suspects import likely_marks
from foresift.data.sources.opening import open_source
from foresift.errors import DataError, ForesiftWarning
from foresift.settings.frequencies import HORIZON_WITHOUT_SEASON, parse_frequency
from foresift.settings.reading import ReadSettings, reading_settings

if TYPE_CHECKING:
    import pandas as pd


class ReadWarning(ForesiftWarning):
    """`read` made a guess or a repair that deserves a look."""


@dataclass(frozen=True)
class Dataset:
    panel: Panel
    report: ReadReport
    events: list[dict[str, Any]] | None = None
    """The rows of `events`, as that setting takes them."""


@dataclass(frozen=True)
class _Reading:
    """The data on its calendar, before any gap is filled."""

    spaced: Spaced
    calendar: Calendar
    drivers: Drivers
    facts: Facts
    report: ReadReport


def load(
    data: Any,
    settings: ReadSettings,
    horizon: int | None = None,
    also_regressors: tuple[str, ...] = (),
    known: Container[str] = (),
) -> Dataset:
    """Read `data`, or `settings.data` if it is None, into a panel that is ready to forecast.

    `also_regressors` count as declared. A series that cannot be used is given a problem and no
    rows; if no series can be used, that is a `DataError`. A `known` series is never new.
    """
    notes = Notes()
    reading = _read(data, settings, also_regressors, notes)
    spaced, calendar, facts = reading.spaced, reading.calendar, reading.facts
    _check_any_usable(spaced)
    holidays = _holidays(reading, horizon, settings, notes)
    coming = future_regressors(
        spaced, calendar, holidays, reading.drivers, list(facts.keys), horizon, settings, notes
    )
    _check_any_usable(spaced)
    rows, columns = _usable_rows(spaced), columns_of(coming.drivers)
    seasons = _seasons(calendar, int(rows.lengths.max()), settings, notes)
    if settings.season is None:
        reason = f"the usual for this frequency ({_usual_calendar(calendar, settings, notes).name})"
        notes.guess("season", list(seasons) or 1, reason)
    observed = ~np.isnan(rows.values)
    if not observed.all():
        fill_gaps(rows.values, rows.offsets, seasons[0] if seasons else None)
        if settings.long_gap_rule() == "typical":
            refill_long_gaps(rows.values, observed, rows.offsets, seasons)
    regressors = rows.regressors
    if regressors is not None:
        regressors = rearranged(regressors, tuple(columns_of(reading.drivers)), tuple(columns))
    panel = Panel(
        ids=rows.ids,
        offsets=rows.offsets,
        stamps=rows.stamps,
        values=rows.values,
        observed=observed,
        calendar=calendar,
        seasons=seasons,
        problems=spaced.problems,
        warnings=spaced.warnings,
        regressor_names=tuple(columns),
        regressors=regressors,
        future=coming.values,
        categories={column: name for column, name in columns.items() if column != name},
        holidays=holidays,
        static={name: facts.columns[name].to_pylist() for name in settings.static},
        keys={
            name: parts.to_pylist() if not parts.equals(facts.ids) else list(rows.ids)
            for name, parts in facts.keys.items()
        },
    )
    _complete_regressors(panel, spaced.extended, settings, notes)
    new = [planned for planned in coming.new if planned.name not in known]
    panel, event_rows = with_planned(panel, new, horizon, settings, notes)
    return Dataset(panel, _completed(reading.report, notes), event_rows)


def _check_any_usable(spaced: Spaced) -> None:
    problems = spaced.problems
    if all(problems):
        which = "" if len(problems) == 1 else f"None of the {len(problems):,} series can be used. "
        raise DataError(f"{which}Series '{spaced.rows.ids[0]}': {problems[0]}")


def _usable_rows(spaced: Spaced) -> Rows:
    if not any(spaced.problems):
        return spaced.rows
    return spaced.rows.keep(np.repeat([not text for text in spaced.problems], spaced.rows.lengths))


def _holidays(
    reading: _Reading, horizon: int | None, settings: ReadSettings, notes: Notes
) -> Holidays | None:
    if settings.holidays is None:
        return None
    rows, column = _usable_rows(reading.spaced), settings.holidays.column
    places: list[str | None] = [settings.holidays.place] * len(rows.ids)
    if column is not None:
        places = reading.facts.columns.get(column, reading.facts.ids).cast(pa.string()).to_pylist()
    if horizon is None:
        horizon = (*_seasons(reading.calendar, 0, settings, notes), HORIZON_WITHOUT_SEASON)[0]
    business = settings.calendar_rule() == "business"
    return look_up_holidays(places, rows, reading.calendar, horizon, business, notes)


def _complete_regressors(
    panel: Panel, extended: Flags, settings: ReadSettings, notes: Notes
) -> None:
    """Carry each regressor over its gaps, in place. Before its first value it stays unknown."""
    if panel.regressors is None:
        return
    ahead = known_ahead(panel.regressor_names, settings)
    carried = {
        "regressor": carry_regressors(panel.regressors, panel.offsets, extended[:, None] | ahead)
    }
    if panel.future is not None:
        carried["future regressor"] = carry_ahead(
            panel.future, panel.regressors, panel.offsets, ahead
        )
    for kind, counts in carried.items():
        notes.count(f"missing {kind} values filled with the one before", counts.sum())
        for series in np.flatnonzero(counts):
            filled = counted(counts[series], f"missing {kind} value")
            panel.warnings[series] += (f"Filled {filled} with the last one known.",)


def read(data: Any, **settings: Any) -> pd.DataFrame:
    """Read a file, folder, URL, query or frame as a long table: `unique_id`, `ds`, `y`.

    Declared regressors and static columns follow `y`. Gaps are rows whose `y` is NaN: nothing is
    filled in. The keywords are the reading settings, and each doubt or repair is raised as a
    `ReadWarning`.
    """
    notes, chosen = Notes(), reading_settings(settings)
    reading = _read(data, chosen, (), notes)
    spaced, facts = reading.spaced, reading.facts.columns
    if clash := {"unique_id", "ds", "y"} & set(reading.drivers):
        raise DataError(f"A regressor cannot be named '{clash.pop()}' in this table. Rename it.")
    rows, outside = spaced.rows, spaced.outside
    wanted = np.repeat(rows.lengths == 0, outside.lengths)
    if outside.regressors is not None:
        wanted |= ~np.isnan(outside.regressors).all(axis=1)
        wanted |= known_ahead(reading.drivers, chosen).any()
    rows = _appended(rows, outside.keep(wanted))
    series = np.repeat(np.arange(len(rows.ids)), rows.lengths)
    columns = {
        "unique_id": pa.array(rows.ids).take(series),
        "ds": reading.calendar.to_arrow(rows.stamps),
        "y": rows.values,
    }
    if rows.regressors is not None:
        columns |= as_declared(rows.regressors, reading.drivers)
    columns |= {name: cells.take(series) for name, cells in facts.items() if name not in columns}
    by_series = [
        f"Series '{name}': {sentence}"
        for name, problem, said in zip(rows.ids, spaced.problems, spaced.warnings, strict=True)
        for sentence in filter(None, (problem, *said))
    ]
    if len(by_series) > 3:
        by_series[3:] = [f"`foresift inspect` shows {len(by_series) - 3:,} more like these."]
    for sentence in notes.warnings + by_series:
        warnings.warn(sentence, ReadWarning, stacklevel=2)
    return pa.table(columns).to_pandas()


def _read(data: Any, settings: ReadSettings, also: tuple[str, ...], notes: Notes) -> _Reading:
    table, source, digest = open_source(settings.data if data is None else data, settings, notes)
    columns = tuple(table.names)
    pa.default_memory_pool().release_unused()
    found = find_values(table, settings, list(dict.fromkeys([*settings.regressors, *also])), notes)
    # Each stage lets go of the one before, which keeps the peak of memory low.
    del table
    pa.default_memory_pool().release_unused()
    rows = sorted_rows(found, settings, notes)
    time, target, labels = (", ".join(n) or None for n in (found.time, found.target, found.id))
    drivers, facts = found.drivers, found.facts.of(rows.ids)
    explain = found.explain_repeats
    del found
    marks = likely_marks(rows, list(columns_of(drivers)), notes)
    rows = replace(rows, events=settings.aggregate == "sum" and are_events(rows))
    settings = _with_gap_policy(settings, rows.events, notes)
    try:
        rows, calendar = put_on_calendar(rows, settings, notes)
    except RepeatedDate as error:
        raise (explain and explain(error.fault)) or DataError(str(error)) from None
    del explain
    report = ReadReport(source, digest, time, target, labels, calendar.name, columns)
    spaced = space_rows(rows, calendar, marks, settings, notes)
    for place, (column, name) in enumerate(columns_of(drivers).items()):
        if column != name and spaced.rows.regressors is not None:
            # A period without a row is in no category.
            np.nan_to_num(spaced.rows.regressors[:, place], copy=False)
    return _Reading(spaced, calendar, drivers, facts, report)


def _with_gap_policy(settings: ReadSettings, are_summed: bool, notes: Notes) -> ReadSettings:
    """`gaps` and `align_ends`, with their defaults resolved."""
    if settings.gaps is not None:
        return settings
    if not are_summed:
        return settings.model_copy(update={"gaps": "fill"})
    notes.guess("gaps", "zero", "the rows are events that are added up, so no row means 0")
    return settings.model_copy(
        update={"gaps": "zero", "align_ends": settings.align_ends is not False}
    )


def _completed(report: ReadReport, notes: Notes) -> ReadReport:
    guesses, said = tuple(notes.guesses), tuple(notes.warnings)
    return replace(report, guesses=guesses, repairs=notes.repairs, warnings=said, **notes.sources)


def _seasons(
    calendar: Calendar, longest: int, settings: ReadSettings, notes: Notes
) -> tuple[int, ...]:
    if settings.season is not None:
        return tuple(dict.fromkeys(period for period in settings.season if period > 1))
    return _usual_calendar(calendar, settings, notes).default_seasons(longest)


def _usual_calendar(calendar: Calendar, settings: ReadSettings, notes: Notes) -> Calendar:
    """Values without dates may still have a known frequency."""
    declared = settings.freq or notes.guessed("freq")
    if calendar.kind == "counter" and (settings.freq or not declared.startswith("counter")):
        wanted = parse_frequency(declared)
        return Calendar(wanted.kind, wanted.step, days=WORKING_WEEK)
    return calendar


def _appended(rows: Rows, more: Rows) -> Rows:
    """Each series of `rows`, followed by its own in `more`."""
    if len(more.stamps) == 0:
        return rows
    at = np.repeat(rows.offsets[1:], more.lengths)
    regressors = rows.regressors
    if regressors is not None and more.regressors is not None:
        regressors = np.insert(regressors, at, more.regressors, axis=0)
    return replace(
        rows,
        offsets=rows.offsets + more.offsets,
        stamps=np.insert(rows.stamps, at, more.stamps),
        values=np.insert(rows.values, at, more.values),
        regressors=regressors,
    )
