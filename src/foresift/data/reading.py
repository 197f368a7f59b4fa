"""Read data into a panel, with a report of how it was read."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from foresift.data.calendars import WORKING_WEEK, Calendar
from foresift.data.future import future_regressors
from foresift.data.layout.long_or_wide import find_values
from foresift.data.layout.observations import sorted_rows
from foresift.data.panel import Panel
from foresift.data.report import Notes, ReadReport, counted
from foresift.data.series.filling import carry_regressors, fill_gaps
from foresift.data.series.gaps import Spaced, space_rows
from foresift.data.series.periods import put_on_calendar
from foresift.data.series.rows import Rows
from foresift.data.sources.opening import open_source
from foresift.errors import DataError, ForesiftWarning
from foresift.settings.frequencies import parse_frequency
from foresift.settings.reading import ReadSettings, reading_settings

if TYPE_CHECKING:
    import pandas as pd


class ReadWarning(ForesiftWarning):
    """`read` made a guess or a repair that deserves a look."""


@dataclass(frozen=True)
class Dataset:
    panel: Panel
    report: ReadReport


@dataclass(frozen=True)
class _Reading:
    """The data on its calendar, before any gap is filled."""

    spaced: Spaced
    calendar: Calendar
    regressor_names: tuple[str, ...]
    id_names: list[str]
    report: ReadReport


def load(
    data: Any,
    settings: ReadSettings,
    horizon: int | None = None,
    also_regressors: tuple[str, ...] = (),
) -> Dataset:
    """Read `data`, or `settings.data` if it is None, into a panel that is ready to forecast.

    `also_regressors` count as declared. A series that cannot be used is given a problem and no
    rows; if no series can be used, that is a `DataError`.
    """
    notes = Notes()
    reading = _read(data, settings, also_regressors, notes)
    spaced, calendar, names = reading.spaced, reading.calendar, reading.regressor_names
    future = future_regressors(spaced, calendar, names, reading.id_names, horizon, settings, notes)
    rows, problems, said = spaced.rows, spaced.problems, spaced.warnings
    if all(problems):
        which = "" if len(problems) == 1 else f"None of the {len(problems):,} series can be used. "
        raise DataError(f"{which}Series '{rows.ids[0]}': {problems[0]}")
    if any(problems):
        rows = rows.keep(np.repeat([not problem for problem in problems], rows.lengths))
    seasons = _seasons(calendar, int(rows.lengths.max()), settings, notes)
    observed = ~np.isnan(rows.values)
    if not observed.all():
        fill_gaps(rows.values, rows.offsets, seasons[0] if seasons else None)
    if rows.regressors is not None:
        carried = carry_regressors(rows.regressors, rows.offsets)
        notes.count("missing regressor values filled with the one before", carried.sum())
        for series in np.flatnonzero(carried):
            filled = counted(carried[series], "missing regressor value")
            said[series] += (f"Filled {filled} with the last one known.",)
    panel = Panel(
        ids=rows.ids,
        offsets=rows.offsets,
        stamps=rows.stamps,
        values=rows.values,
        observed=observed,
        calendar=calendar,
        seasons=seasons,
        problems=problems,
        warnings=said,
        regressor_names=names,
        regressors=rows.regressors,
        future=future,
    )
    return Dataset(panel, _completed(reading.report, notes))


def read(data: Any, **settings: Any) -> pd.DataFrame:
    """Read a file, folder, URL, query or frame as a long table: `unique_id`, `ds`, `y`.

    Declared regressors follow `y`. Gaps are rows whose `y` is NaN: nothing is filled in. The
    keywords are the reading settings, and each doubt or repair is raised as a `ReadWarning`.
    """
    notes = Notes()
    reading = _read(data, reading_settings(settings), (), notes)
    spaced, names = reading.spaced, reading.regressor_names
    if clash := {"unique_id", "ds", "y"} & set(names):
        raise DataError(f"A regressor cannot be named '{clash.pop()}' in this table. Rename it.")
    rows, outside = spaced.rows, spaced.outside
    wanted = np.repeat(rows.lengths == 0, outside.lengths)
    if outside.regressors is not None:
        wanted |= ~np.isnan(outside.regressors).all(axis=1)
    rows = _appended(rows, outside.keep(wanted))
    columns = {
        "unique_id": pa.array(rows.ids).take(np.repeat(np.arange(len(rows.ids)), rows.lengths)),
        "ds": reading.calendar.to_arrow(rows.stamps),
        "y": rows.values,
    }
    if rows.regressors is not None:
        columns |= dict(zip(names, rows.regressors.T, strict=True))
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
    names, id_names = found.regressor_names, found.id
    del found
    rows, calendar = put_on_calendar(rows, settings, notes)
    report = ReadReport(source, digest, time, target, labels, calendar.name, columns)
    return _Reading(space_rows(rows, calendar, settings, notes), calendar, names, id_names, report)


def _completed(report: ReadReport, notes: Notes) -> ReadReport:
    guesses, said = tuple(notes.guesses), tuple(notes.warnings)
    return replace(report, guesses=guesses, repairs=notes.repairs, warnings=said)


def _seasons(
    calendar: Calendar, longest: int, settings: ReadSettings, notes: Notes
) -> tuple[int, ...]:
    if settings.season is not None:
        return tuple(dict.fromkeys(period for period in settings.season if period > 1))
    declared = settings.freq or notes.guessed("freq")
    if calendar.kind == "counter" and (settings.freq or not declared.startswith("counter")):
        # Values without dates may still have a known frequency.
        wanted = parse_frequency(declared)
        calendar = Calendar(wanted.kind, wanted.step, days=WORKING_WEEK)
    seasons = calendar.default_seasons(longest)
    notes.guess("season", list(seasons) or 1, f"the usual for this frequency ({calendar.name})")
    return seasons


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
