"""Tables with a row for each day, and a column for each time or numbered period of it."""

import re
from dataclasses import replace

import numpy as np

from foresift.data.cells.date_words import looks_like_clock
from foresift.data.cells.numbers import is_missing
from foresift.data.cells.words import TOTAL_WORDS, words_of
from foresift.data.layout.day_periods import PERIOD_NAME, periods_in_day
from foresift.data.layout.time_column import column_kind
from foresift.data.report import Notes
from foresift.data.table import Column, Table, plain_name, stack
from foresift.settings.reading import ReadSettings


def with_times_down(table: Table, settings: ReadSettings, notes: Notes) -> Table:
    """A long table, if `table` has a row for each day and a column for each time of day."""
    times = [column for column in table.columns if looks_like_clock(column.name)]
    numbered = {} if times else _numbered_periods(table, settings)
    times = times or list(numbered)
    labels = [column for column in table.columns if column not in times]
    is_chosen = settings.layout in ("long", "wide") or settings.target not in (None, "y")
    if is_chosen or len(times) < 4 or "date" not in map(column_kind, labels):
        return table
    notes.guess("layout", "across", "the header lists times of day")
    clocks = [numbered.get(column, column.name) for column in times]
    if re.fullmatch(r"0?0:00(:00)?", clocks[-1]):
        clocks[-1] = "24:00"  # the end of the day, not its start
    labels = [column for column in labels if not words_of(column.name) & TOTAL_WORDS]
    parts = [
        Table(
            [
                *labels,
                Column.of_texts("period" if numbered else "time of day", [clock] * len(table)),
                replace(column, name="y"),
            ]
        )
        for clock, column in zip(clocks, times, strict=True)
    ]
    by_day = np.arange(len(table) * len(times)).reshape(len(times), -1).T.ravel()
    down = stack(parts, clocks).take(by_day)
    if not numbered:
        return down
    # A period that a short or ordinary day does not have is left blank.
    values = down.columns[-1].as_text()
    blank = np.array([is_missing(text) for text in values.cells.to_pylist()])
    return down.take(np.flatnonzero(~blank[values.codes]))


def _numbered_periods(table: Table, settings: ReadSettings) -> dict[Column, str]:
    """The columns SP1 to SP48 and their numbers. Bare numbers could name series instead."""
    is_meant = settings.layout or any("settlement" in words_of(name) for name in table.names[:9])
    pattern = rf"(?:{PERIOD_NAME}){'?' if is_meant else ''}0*(\d+)"
    names = {
        c: re.fullmatch(pattern, plain_name(c.name).replace(" ", "")) for c in table.columns[:400]
    }
    numbers = {column: name[1] for column, name in names.items() if name}
    is_counted = list(map(int, numbers.values())) == list(range(1, len(numbers) + 1))
    return numbers if is_counted and periods_in_day(len(numbers), settings) else {}
