"""A panel that was read earlier, with other coming values for its drivers."""

from dataclasses import replace

import numpy as np

from foresift.arrays import offsets_of
from foresift.data.drivers import Drivers, columns_of, rearranged
from foresift.data.future import carry_ahead, future_regressors, known_ahead
from foresift.data.panel import Panel
from foresift.data.report import Notes
from foresift.data.series.gaps import Spaced
from foresift.data.series.rows import Rows
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings


def with_plan(panel: Panel, settings: ReadSettings, horizon: int, notes: Notes) -> Panel:
    """`settings.future` is the plan. A series that it leaves out gets a problem, as when read."""
    calendar, names = panel.calendar, panel.regressor_names
    drivers: Drivers = {}
    for column, name in zip(names, panel.drivers, strict=True):
        category = column.removeprefix(f"{name}=")
        drivers[name] = None if column == name else (*(drivers.get(name) or ()), category)
    rows = Rows(
        panel.ids,
        panel.offsets,
        panel.stamps,
        panel.values,
        panel.regressors,
        counter=calendar.kind == "counter",
        timezone=calendar.timezone,
        instants=bool(calendar.timezone) and calendar.within_day and calendar.kind == "fixed",
    )
    nothing = rows.take(np.zeros(0, dtype=np.int64), offsets_of(0 * panel.lengths))
    spaced = Spaced(rows, nothing, list(panel.problems), panel.warnings, panel.lengths < 0)
    coming = future_regressors(
        spaced, calendar, panel.holidays, drivers, list(panel.keys), horizon, settings, notes
    )
    if all(spaced.problems):
        series = int(panel.lengths.argmax())
        raise DataError(f"Series '{panel.ids[series]}': {spaced.problems[series]}")
    assert coming.values is not None and panel.regressors is not None
    columns = columns_of(coming.drivers)
    regressors = rearranged(panel.regressors, names, tuple(columns))
    blanks = carry_ahead(coming.values, regressors, panel.offsets, known_ahead(columns, settings))
    if count := blanks[[not problem for problem in spaced.problems]].sum():
        notes.warn(f"The plan has {count:,} blank cells, which were filled with the value before.")
    return replace(
        panel,
        problems=spaced.problems,
        regressor_names=tuple(columns),
        regressors=regressors,
        future=coming.values,
        categories={column: name for column, name in columns.items() if column != name},
    )
