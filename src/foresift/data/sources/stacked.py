"""Sheets that hold several tables, or one table in sections, one below another."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from foresift.data.cells.words import names_time
from foresift.data.report import Notes, OpenChoice, listed
from foresift.data.sources.heading import Heading
from foresift.data.sources.sheet import JUDGED_COLUMNS, Grid, Row, cell_at, cell_kind, period_places
from foresift.data.table import plain_name, without_unit
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings

_STARTS_WITH_DIGIT = re.compile(r"[-+(]?\d")


@dataclass(frozen=True)
class _Block:
    """A table within the rows of a grid, from its titles to its last row."""

    start: int
    header: int
    stop: int


def _has_values(row: Row) -> bool:
    cells = row[:JUDGED_COLUMNS]
    return any(cell_kind(cell) in ("number", "date") for cell in reversed(cells) if cell)


def _is_title(row: Row) -> bool:
    return len(row) - row.count("") == 1 and cell_kind(max(row)) == "text"


def _is_timed(row: Row) -> bool:
    return cell_kind(row[0]) == "number" or "date" in map(cell_kind, row[:3])


def _header_rows(grid: Grid) -> list[int]:
    """The rows of names that stand right above data, and apart from any data before them."""
    rows, lines = grid.rows, grid.lines
    found: list[int] = []
    for place, row in enumerate(rows[:-1]):
        if any(map(_STARTS_WITH_DIGIT.match, row[:4])) or len(row) - row.count("") < 2:
            continue
        if _has_values(row) or not _has_values(rows[place + 1]):
            continue
        is_apart = not found or lines[place] - lines[place - 1] > 1 or _is_title(rows[place - 1])
        if is_apart or row[0] == rows[found[0]][0]:
            found.append(place)
    return found


def _blocks(grid: Grid) -> list[_Block]:
    """The tables that have at least two rows with a date or a counter."""
    headers = _header_rows(grid)
    starts = [0]
    for start in headers[1:]:
        while not _has_values(grid.rows[start - 1]):
            start -= 1
        starts.append(start)
    bounds = zip(headers, pairwise([*starts, len(grid.rows)]), strict=False)
    return [
        _Block(start, header, stop)
        for header, (start, stop) in bounds
        if sum(map(_is_timed, grid.rows[header + 1 : min(header + 6, stop)])) >= 2
    ]


def chosen_table(grid: Grid, settings: ReadSettings, notes: Notes) -> Grid:
    """The one table that the settings choose, if tables with different headers cover one time."""
    blocks = _blocks(grid)
    names = {block: list(filter(None, grid.rows[block.header])) for block in blocks}
    if len({tuple(map(plain_name, own)) for own in names.values()}) < 2:
        return grid
    firsts = [
        {row[0] for row in grid.rows[b.header + 1 : b.stop] if _has_values(row)} for b in blocks
    ]
    follow_on = len(set().union(*firsts)) == sum(map(len, firsts))
    follow_on = follow_on and len(set(map(len, names.values()))) == 1
    chosen = _fitting(blocks, grid, settings)
    if follow_on and (settings.target is None or len(chosen) != 1 or chosen == blocks[:1]):
        other = next(block for block in blocks if names[block] != names[blocks[0]])
        notes.warn(
            f"Line {grid.lines[other.header]} names the columns anew ({listed(names[other])}), and "
            "the rows below it are read as more of the same table. If not, split the file."
        )
        return grid
    if len(chosen) != 1:
        shown = [
            f"{listed(names[block][1:], 3)} on line {grid.lines[block.header]}" for block in blocks
        ]
        raise OpenChoice(
            f"There are {len(blocks)} tables, one below another: {'; '.join(shown[:12])}. Choose "
            "one: set `target` to a column that only it has, or `header` to its line.",
            {"header": grid.lines[(chosen or blocks)[0].header]},
        )
    notes.count("other tables left out", len(blocks) - 1)
    rows = slice(chosen[0].start, chosen[0].stop)
    return replace(grid, rows=grid.rows[rows], lines=grid.lines[rows], commented_header=None)


def _fitting(blocks: list[_Block], grid: Grid, settings: ReadSettings) -> list[_Block]:
    if settings.header is not None:
        return [b for b in blocks if settings.header in grid.lines[b.start : b.header + 1]]
    wanted = set(map(plain_name, as_list(settings.target) or settings.series))
    for spelling in (plain_name, lambda name: plain_name(without_unit(name))):
        if found := [b for b in blocks if wanted <= set(map(spelling, grid.rows[b.header]))]:
            return found
    return []


def sections_of(grid: Grid, heading: Heading) -> dict[int, str]:
    """By row of data: the title above it, if titled sections repeat the same dates or labels."""
    rows = grid.rows
    titled = [place for place, row in enumerate(rows) if _is_title(row)]
    if not titled or titled[-1] < heading.start:
        return {}
    titles, keys, title = {}, dict[str, set[tuple[str, ...]]](), ""
    timed = {place for place, name in enumerate(heading.names) if names_time(name)}
    periods = set(period_places(heading.names))
    for place, row in enumerate(rows):
        if _is_title(row):
            title = max(row)
        elif place >= heading.start and row != heading.names and _has_values(row):
            titles[place] = title
            keys.setdefault(title, set()).add(_key(row, timed, periods))
    if len(keys) < 2 or "" in keys:
        return {}
    repeated = sum(map(len, keys.values())) - len(set().union(*keys.values()))
    return titles if repeated * 2 > min(map(len, keys.values())) else {}


def _key(row: Row, timed: set[int], periods: set[int]) -> tuple[str, ...]:
    """What tells a row from the others: all but its values."""
    if periods:
        return tuple(row[: min(periods)])
    return tuple(
        cell_at(row, place)
        for place, cell in enumerate(row[:JUDGED_COLUMNS])
        if place == 0 or place in timed or cell_kind(cell) in ("text", "date")
    )
