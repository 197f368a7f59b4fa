"""From a sheet of cells and its heading to a table of named columns."""

from collections import Counter

import numpy as np

from foresift.data.cells.numbers import decimal_marks
from foresift.data.report import Notes, listed
from foresift.data.sources.heading import Heading, find_heading
from foresift.data.sources.sheet import (
    Grid,
    Row,
    cell_at,
    cell_kind,
    period_places,
)
from foresift.data.sources.stacked import chosen_table, sections_of
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings


def check_width(width: int, settings: ReadSettings) -> None:
    if width > settings.max_columns:
        raise DataError(
            f"The table has {width:,} columns, above the limit of {settings.max_columns:,}. "
            "Use a long table, or raise `max_columns`."
        )


def named_table(columns: list[Column], grid: Grid, heading: Heading, notes: Notes) -> Table:
    for place, column in enumerate(columns):
        column.name = " ".join(cell_at(heading.names, place).split())
        column.aliases = tuple(filter(None, (cell_at(row, place) for row in heading.aliases)))
    titles = [" ".join(row) for row in grid.rows[: heading.start]]
    is_row = heading.names and heading.names is not grid.commented_header
    notes.count("title, unit and comment lines skipped", len(titles + grid.comments) - bool(is_row))
    return Table(columns, separator=grid.separator, comments=grid.comments + titles)


def table_of(grid: Grid, settings: ReadSettings, notes: Notes) -> Table:
    if not grid.rows:
        raise DataError("The file holds no data.")
    check_width(max(map(len, grid.rows)), settings)
    grid = chosen_table(grid, settings, notes)
    heading = find_heading(grid, settings, notes)
    rows, lines = grid.rows[heading.start :], grid.lines[heading.start :]
    if sections := sections_of(grid, heading):
        rows, lines = [grid.rows[row] for row in sections], [grid.lines[row] for row in sections]
    if not rows:
        raise DataError(f"The file holds a header ({listed(heading.names)}) but no rows of data.")
    if grid.separator:
        _check_ragged(rows, lines, heading.names, grid.separator, notes)
    width = max(len(heading.names), *map(len, rows))
    check_width(width, settings)
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    columns = [Column.of_texts("", cells) for cells in zip(*padded, strict=True)]
    table = named_table(columns, grid, heading, notes)
    table.lines = np.array(lines)
    if sections:
        table.sections = Column.of_texts("section", list(sections.values()))
    return table


def _check_ragged(rows: list[Row], lines: list[int], names: Row, mark: str, notes: Notes) -> None:
    """A row of another length may have its values under the wrong names."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    is_spread = mark == " " and len(names) > usual and not period_places(names)
    width = usual if is_spread or not names else len(names)
    if is_spread:
        notes.warn(
            f"The header has {len(names)} words for {usual} columns, so the names may be shifted. "
            "Quote names that hold blanks, or give `target` as a number."
        )
    for row, line in zip(rows, lines, strict=True):
        if len(row) == width or not any(cell_kind(cell) in ("date", "number") for cell in row[:3]):
            continue
        spills = any(decimal_marks(cell) for cell in row[width:])
        is_data = sum(cell_kind(cell) != "text" for cell in row) * 2 >= len(row)
        if is_data and (spills or (mark == " " and 1 < len(row) < width)):
            raise DataError(
                f"Line {line} has {len(row)} cells where {width} are expected: {listed(row)}. "
                "Quote values that hold the separator and mark missing ones, or set `separator` "
                "or `header`."
            )
        if is_data and len(row) < width:
            notes.count("short rows padded with missing values")
