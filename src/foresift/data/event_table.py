"""Read the table of `events`: the user's own calendar of events and closures."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import DAY, NO_DATE, WEEK, first_days, months_of, wall_clock
from foresift.data.cells.date_words import GRAIN_MONTHS
from foresift.data.cells.dates import GRAINS
from foresift.data.cells.numbers import is_missing, is_switch, is_yes
from foresift.data.cells.spellings import with_one_spelling
from foresift.data.cells.words import ID_WORDS, bare, words_of
from foresift.data.layout.time_column import read_column
from foresift.data.panel import Panel
from foresift.data.report import Notes, about_table, listed
from foresift.data.sources.opening import open_source
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

_HEADERS = {
    "name": ("name", "event", "eventname", "holiday", "title"),
    "start": ("start", "startdate", "from", "begin", "date", "ds"),
    "end": ("end", "enddate", "to", "until"),
    "closed": ("closed", "closure"),
}
_WHOLE_IDS = ("uniqueid", "id", "ids", "series")


class Event(NamedTuple):
    name: str
    start: int
    stop: int
    """Microseconds on the wall clock. The event is over at `stop`."""
    closed: bool
    ids: dict[str, str]
    """By column: what a series must have there. Empty if the event is for all."""

    def as_row(self) -> dict[str, Any]:
        """Plain values that read back as the same event."""
        is_days = self.start % DAY == self.stop % DAY == 0
        bounds = np.array([self.start, self.stop - is_days]).astype("M8[us]")
        start, end = np.datetime_as_string(bounds, "D" if is_days else "s").tolist()
        return {"name": self.name, "start": start, "end": end, "closed": self.closed, **self.ids}


def read_events(panel: Panel, settings: ReadSettings, notes: Notes) -> list[Event]:
    aside = Notes()
    try:
        events = _read(panel, settings, notes, aside)
    except DataError as error:
        raise DataError(about_table("events", str(error))) from None
    for warning in aside.warnings:
        notes.warn(about_table("events", warning))
    return sorted(events, key=lambda event: (event.start, *event[:4], sorted(event.ids.items())))


def _read(panel: Panel, settings: ReadSettings, notes: Notes, aside: Notes) -> list[Event]:
    source = settings.events
    if isinstance(source, list):
        if not source:
            return []
        if not all(isinstance(row, Mapping) for row in source):
            raise DataError("Write each row as {name: Sale, start: 2024-07-01, end: 2024-07-07}.")
        headers = dict.fromkeys(header for row in source for header in row)
        source = {header: [row.get(header) for row in source] for header in headers}
    # The table may be of another kind than the data, but it writes its dates the same way.
    dayfirst = notes.guessed("dayfirst") if settings.dayfirst is None else settings.dayfirst
    limits = {key: getattr(settings, key) for key in ("max_bytes", "max_rows", "max_columns")}
    reading = ReadSettings(**limits, dayfirst=dayfirst)
    table, description, sha256 = open_source(source, reading, aside)
    if source is settings.events:
        notes.source("events", description, sha256)
    by_header = {bare(column.name): column.as_text() for column in table.columns}
    columns = {
        role: by_header.pop(header)
        for role, headers in _HEADERS.items()
        if (header := next((header for header in headers if header in by_header), None))
    }
    if "start" not in columns or not columns.keys() & {"name", "closed"}:
        raise DataError(
            f"It needs the columns 'name', 'start' and 'end', and has {listed(table.names)}."
        )
    cells = {role: _texts(column, aside) for role, column in columns.items()}
    blank = [""] * len(table)
    names, closed = cells.get("name", blank), _closed(table, cells.get("closed", blank))
    starts, stops = _bounds(table, cells["start"], cells.get("end", blank), panel, reading, aside)
    ids = {
        name: _texts(column, aside)
        for column in by_header.values()
        if (name := _id_name(column, panel, aside))
    }
    events = []
    for row, name in enumerate(names):
        if not (name or closed[row]):
            raise DataError(f"The event on {table.place(row)} has no name. Give it one.")
        wanted = {column: texts[row] for column, texts in ids.items() if texts[row]}
        events.append(
            Event(" ".join(name.split()), int(starts[row]), int(stops[row]), closed[row], wanted)
        )
    return events


def _texts(column: Column, notes: Notes) -> list[str]:
    column = with_one_spelling(column, notes)
    return list(column.cells.take(column.codes).to_pylist())


def _closed(table: Table, texts: list[str]) -> list[bool]:
    ticks = ("1", "x", "closed")
    for row, text in enumerate(texts):
        if not (is_switch(text) or is_missing(text) or text.lower() in (*ticks, "0", "open")):
            raise DataError(f"'closed' is {text!r} on {table.place(row)}. Write yes or no.")
    return [is_yes(text) or text.lower() in ticks for text in texts]


def _bounds(
    table: Table,
    starts: list[str],
    ends: list[str],
    panel: Panel,
    settings: ReadSettings,
    notes: Notes,
) -> tuple[Ints, Ints]:
    """An end without a time of day includes its day, or its month if it names only that."""
    texts = starts + [end or start for start, end in zip(starts, ends, strict=True)]
    dates = read_column(Column.of_texts("date", texts), settings, notes)
    if (wrong := np.flatnonzero((dates.stamps == NO_DATE) | dates.counter)).size:
        place = table.place(int(wrong[0]) % len(table))
        fault = f"{text!r} on {place} is not a date" if (text := texts[wrong[0]]) else ""
        raise DataError(f"{fault or f'The event on {place} has no start'}. Write it as 2024-07-31.")
    stamps = dates.stamps
    if dates.shifts is not None and panel.calendar.within_day and panel.calendar.timezone:
        instants = stamps - np.nan_to_num(dates.shifts).astype(np.int64)
        local = wall_clock(instants, panel.calendar.timezone)
        stamps = np.where(np.isnan(dates.shifts), stamps, local)
    first, last = np.split(stamps, 2)
    if (backward := np.flatnonzero(last < first)).size:
        place = table.place(int(backward[0]))
        raise DataError(f"The event on {place} ends before it starts. Correct it.")
    is_timed = (last > first) & ((first % DAY != 0) | (last % DAY != 0))
    stops = np.where(is_timed, last, last // DAY * DAY + DAY)
    for row, code in enumerate(() if dates.grains is None else dates.grains[len(table) :]):
        if months := GRAIN_MONTHS.get(GRAINS[code]):
            stops[row] = first_days(months_of(last[row : row + 1]) + months)[0] * DAY
        elif GRAINS[code] == "week":
            stops[row] = last[row] + WEEK
    return first, stops


def _id_name(column: Column, panel: Panel, notes: Notes) -> str | None:
    """The id or static column that this one stands for; `unique_id` for the whole id."""
    for name in (*panel.keys, *panel.static):
        if bare(name) == bare(column.name):
            return name
    cells, is_named = set(column.cells.to_pylist()) - {""}, bool(words_of(column.name) & ID_WORDS)
    if bare(column.name) in _WHOLE_IDS or not cells or (is_named and cells.intersection(panel.ids)):
        return "unique_id"
    if is_named or cells.issubset(panel.ids):
        # Or else one store's closure would close them all.
        known = listed(["unique_id", *panel.keys, *panel.static])
        raise DataError(
            f"The column '{column.name}' is none of the data's ids. Name it one of {known}, or "
            "remove it if the events are for all series."
        )
    notes.warn(f"The column '{column.name}' is not used.")
    return None


def audiences(events: Sequence[Event], panel: Panel, notes: Notes) -> dict[tuple[int, ...], Ints]:
    """By the events that are for one series alone or for some: the series that have just those."""
    members: dict[str, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for column, cells in (panel.static | panel.keys).items():
        for series, cell in enumerate(cells):
            members[column][f"{cell:.15g}" if isinstance(cell, float) else str(cell)].add(series)
    for series, name in enumerate(panel.ids):
        # The first parts of an id name a group, as a hierarchy's total does.
        parts = name.split("/") if len(panel.keys) > 1 else [name]
        for count in range(1, len(parts) + 1):
            members["unique_id"]["/".join(parts[:count])].add(series)

    def named(column: str, cell: str) -> set[int]:
        names = [cell] if cell in members[column] else re.split(r"\s*[,;|]\s*", cell)
        unknown.update(name for name in names if name not in members[column])
        return set().union(*(members[column].get(name, ()) for name in names))

    unknown: set[str] = set()
    by_series: list[list[int]] = [[] for _ in panel.ids]
    for place, event in enumerate(events):
        if event.ids:
            for series in set.intersection(*(named(*pair) for pair in event.ids.items())):
                by_series[series].append(place)
    if unknown:
        notes.warn(f"`events` names {listed(sorted(unknown), 3)}, which the data does not have.")
    groups = defaultdict(list)
    for series, places in enumerate(by_series):
        groups[tuple(places)].append(series)
    return {places: np.array(series) for places, series in groups.items()}
