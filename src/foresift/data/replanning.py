"""What is planned for a panel: new series, events, and other coming values for its drivers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foresift.arrays import offsets_of
from foresift.data.drivers import Drivers, by_first_date, columns_of, rearranged
from foresift.data.event_table import read_events
from foresift.data.events import with_events
from foresift.data.future import carry_ahead, future_regressors, known_ahead
from foresift.data.new_series import Planned, with_new_series
from foresift.data.panel import Panel
from foresift.data.report import Notes, listed
from foresift.data.series.gaps import Spaced
from foresift.data.series.holiday_dates import check_calendar
from foresift.data.series.rows import Rows
from foresift.errors import DataError
from foresift.settings.reading import CLOSURE, EVENTS, ReadSettings


def with_planned(
    panel: Panel, new: Sequence[Planned], horizon: int | None, settings: ReadSettings, notes: Notes
) -> tuple[Panel, list[dict[str, Any]] | None]:
    """The panel with its new series and its events, and the rows of those events."""
    country = settings.holidays.column if settings.holidays else None
    panel, rows = with_new_series(panel, new, country, notes) if new else panel, None
    if settings.events is not None:
        check_calendar(panel.calendar, "events")
        events = read_events(panel, settings, notes)
        panel = with_events(panel, events, horizon, settings.week_dates, notes)
        rows = [event.as_row() for event in events]
    if panel.categories and settings.category_rule() == "shrunk":
        panel = by_first_date(panel)
    _warn_of_unseen(panel, settings, notes)
    return panel, rows


def _warn_of_unseen(panel: Panel, settings: ReadSettings, notes: Notes) -> None:
    """Of a plan about which the history of no series says anything."""
    if panel.regressors is None or panel.future is None:
        return
    unseen = []
    for place, name in enumerate(panel.regressor_names):
        past, plan = panel.regressors[:, place], panel.future[panel.lengths > 0, :, place]
        if name == CLOSURE:
            if (plan % 1).any() and not (past % 1).any():
                notes.warn(
                    "`events` closes a part of a period, which has never happened, so the loss is "
                    "taken to be in proportion to the closed days."
                )
        elif name in panel.categories:
            unseen += [name] * bool((plan > 0).any() and not past.any())
        elif not settings.options_of(name).transform:
            low, high = np.fmin.reduce(past), np.fmax.reduce(past)
            # The regression follows a driver as far outside its range as that is wide.
            beyond = plan[(plan < 2 * low - high) | (plan > 2 * high - low)]
            if len(beyond):
                seen = f"from {low:.6g} to {high:.6g}" if low < high else f"{low:.6g}"
                notes.warn(
                    f"'{name}' is planned as {beyond[0]:.6g} but has always been {seen}, so the "
                    "effect of that is unknown. Check the plan and its units."
                )
    if unseen:
        shared = " It gets only the effect that the other values share, if they share one."
        notes.warn(
            f"{listed(unseen)} is planned but never happened, so its effect is unknown."
            + shared * (settings.category_rule() == "shrunk")
        )


def with_plan(panel: Panel, settings: ReadSettings, horizon: int, notes: Notes) -> Panel:
    """A panel that was read earlier, with the `future` and the `events` of the settings."""
    if settings.events is not None:
        assert panel.regressors is not None and panel.future is not None
        names = panel.regressor_names
        kept = tuple(name for name in names if panel.driver_of(name) not in (EVENTS, CLOSURE))
        panel = replace(
            panel,
            regressor_names=kept,
            regressors=rearranged(panel.regressors, names, kept),
            future=rearranged(panel.future, names, kept),
            categories={name: text for name, text in panel.categories.items() if name in kept},
        )
    new: Sequence[Planned] = ()
    if settings.future is not None:
        panel, new = _with_future(panel, settings, horizon, notes)
    return with_planned(panel, new, horizon, settings, notes)[0]


def _with_future(
    panel: Panel, settings: ReadSettings, horizon: int, notes: Notes
) -> tuple[Panel, Sequence[Planned]]:
    """A series that the plan leaves out gets a problem, as when read."""
    unplanned = "It has neither a history nor a plan."
    panel = panel.without(dict.fromkeys(np.flatnonzero(panel.is_new).tolist(), unplanned))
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
    panel = replace(
        panel,
        borrowed={},
        regressor_names=tuple(columns),
        regressors=regressors,
        future=coming.values,
        categories={column: name for column, name in columns.items() if column != name},
    )
    return panel.without({i: text for i, text in enumerate(spaced.problems) if text}), coming.new
