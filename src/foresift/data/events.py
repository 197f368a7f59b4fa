"""Events as regressors that are known in advance: the share of each period that they cover."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foresift.arrays import Floats, Ints, ranges
from foresift.data.calendars import DAY
from foresift.data.event_table import Event, audiences
from foresift.data.panel import Panel
from foresift.data.report import Notes, counted
from foresift.errors import DataError
from foresift.settings.reading import CLOSURE, EVENTS


def with_events(
    panel: Panel, events: Sequence[Event], horizon: int | None, week_dates: str | None, notes: Notes
) -> Panel:
    """The panel with a column for the closures, and one for each name of the other events."""
    if taken := {EVENTS, CLOSURE} & set(panel.drivers):
        raise DataError(f"`events` needs the name of the regressor '{taken.pop()}'. Rename it.")
    column_of = [CLOSURE if event.closed else f"{EVENTS}={event.name}" for event in events]
    names = list(dict.fromkeys([CLOSURE, *column_of]))
    steps = horizon or (0 if panel.future is None else panel.future.shape[1])
    stamps = np.append(panel.stamps, panel.future_stamps(steps))
    starts, stops = _bounds(panel, stamps, week_dates)
    shares = np.zeros((len(stamps), len(names)))
    for_all = [place for place, event in enumerate(events) if not event.ids]
    for places, series in audiences(events, panel, notes).items():
        coming = len(panel.stamps) + series[:, None] * steps + np.arange(steps)
        rows = np.append(ranges(panel.offsets[series], panel.lengths[series]), coming)
        spans = defaultdict(list)
        for place in sorted([*for_all, *places]):
            spans[column_of[place]].append((events[place].start, events[place].stop))
        for name, bounds in spans.items():
            shares[rows, names.index(name)] = _covered(np.array(bounds), starts[rows], stops[rows])
    past, ahead = np.split(shares, [len(panel.stamps)])
    ahead = ahead.reshape(len(panel), steps, len(names))
    _warn_of_values(panel, past[:, 0] >= 1, notes)
    return replace(
        panel,
        regressor_names=(*panel.regressor_names, *names),
        regressors=past if panel.regressors is None else np.hstack([panel.regressors, past]),
        future=(ahead if steps else None)
        if panel.future is None
        else np.concatenate([panel.future, ahead], axis=2),
        categories=panel.categories | dict.fromkeys(names[1:], EVENTS),
    )


def _bounds(panel: Panel, stamps: Ints, week_dates: str | None) -> tuple[Ints, Ints]:
    """When each period starts and stops, on the wall clock."""
    calendar = panel.calendar
    if calendar.within_day:
        starts = calendar.wall(stamps)
        return starts, starts + calendar.step
    firsts, stops = calendar.days_covered(stamps, week_dates)
    return firsts * DAY, stops * DAY


def _covered(spans: Ints, starts: Ints, stops: Ints) -> Floats:
    """The share of each period that lies in any of the spans, which come by their start."""
    ends = np.maximum.accumulate(spans[:, 1])
    begins = np.maximum(spans[:, 0], np.append(spans[0, 0], ends[:-1]))
    before = np.append(0, np.cumsum(ends - begins))

    def covered_until(moments: Ints) -> Ints:
        over = np.searchsorted(ends, moments)
        return before[over] + np.maximum(moments - np.append(begins, moments.max())[over], 0)

    if len(starts) == 0:
        return np.zeros(0)
    return (covered_until(stops) - covered_until(starts)) / (stops - starts)


def _warn_of_values(panel: Panel, closed: np.ndarray, notes: Notes) -> None:
    rows = np.flatnonzero(closed & panel.observed & (panel.values != 0))
    if len(rows):
        series = panel.ids[np.searchsorted(panel.offsets, rows[0], "right") - 1]
        notes.warn(
            f"`events` closes {counted(len(rows), 'period')} whose value is not 0, first "
            f"{panel.values[rows[0]]:.6g} at {panel.calendar.label(panel.stamps[rows[0]])} in "
            f"'{series}'. Closed periods are forecast as 0, so check the dates and `closed`."
        )
