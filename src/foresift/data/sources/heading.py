"""Find the header and the data among the titles, units and comments of a sheet of cells."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from foresift.data.cells.date_words import looks_like_clock
from foresift.data.cells.numbers import is_missing
from foresift.data.cells.words import TARGET_NAMES, TIME_WORDS, bare, names_time, words_of
from foresift.data.report import Notes
from foresift.data.sources.sheet import (
    JUDGED_COLUMNS,
    Grid,
    Row,
    cell_at,
    cell_kind,
    is_year,
    part_of_year,
    period_places,
    with_full_periods,
)
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

HEAD_ROWS = 600


@dataclass
class Heading:
    names: Row
    start: int
    """The first row of data."""
    aliases: list[Row] = field(default_factory=list)


def _column_kinds(rows: list[Row]) -> list[str]:
    """What each column mostly holds, judged on the later rows that hold a date or a number."""
    judged = [[cell_kind(cell) for cell in row[:JUDGED_COLUMNS]] for row in rows]
    typed = [kinds for kinds in judged if "number" in kinds or "date" in kinds]
    typed = typed[len(typed) // 3 :]
    kinds = []
    for place in range(max(map(len, typed), default=0)):
        counts = Counter(cell_at(row, place) for row in typed)
        kind = max(("date", "number", "text"), key=counts.__getitem__)
        kinds.append(kind if counts[kind] else "empty")
    return kinds


def find_heading(grid: Grid, settings: ReadSettings, notes: Notes) -> Heading:
    rows = grid.rows[:HEAD_ROWS]
    if settings.header is not None:
        return _given_heading(grid, settings.header)
    across = None if settings.layout in ("long", "wide") else _header_across(rows, grid.separator)
    if across is not None:
        notes.guess("header", grid.lines[across.start - 1], "this line lists periods")
        return across
    if not (grid.commented_header or settings.layout in ("long", "wide") or settings.target) and (
        bare_months := _twelve_months(rows)
    ):
        notes.warn(
            "Each line holds a year and twelve numbers, which are read as its months. If they are "
            "twelve yearly series, set `layout: wide`."
        )
        return bare_months
    kinds = _column_kinds(rows)
    typed = [place for kind in ("date", "number") for place, k in enumerate(kinds) if k == kind]
    if not typed:
        return Heading(rows[0], 1)
    key, is_time = _key_column(rows, kinds, typed)
    start = _first_data_row(rows, kinds, key, is_time)
    used = [place for place, kind in enumerate(kinds) if kind != "empty"]
    chosen = _choose_header(grid, start, used, key)
    if chosen is None:
        if grid.commented_header:
            notes.guess("header", None, "the comment above the data names the columns")
        else:
            notes.guess("header", 0, "no line above the data names the columns")
        return Heading(grid.commented_header or [], start)
    notes.guess("header", grid.lines[chosen], "the fullest line of names above the data")
    others = [rows[row] for row in range(start) if row != chosen]
    names = _complete_names(rows, chosen, start, key, kinds)
    if grid.separator in (" ", "\t") and len(names) == len(rows[start]) - 1:
        names = _mend_short_header(names, rows[start], key)
    return Heading(names, start, [row for row in others if sum(map(bool, row)) > 1])


def _given_heading(grid: Grid, line: int) -> Heading:
    if line == 0:
        return Heading([], 0)
    if line < grid.lines[0] and grid.commented_header:
        return Heading(grid.commented_header, 0)
    if line not in grid.lines:
        raise DataError(f"`header` is {line}, but that line is empty or past the end of the data.")
    row = grid.lines.index(line)
    names = with_full_periods(grid.rows[row], grid.rows[row - 1] if row else [])
    return Heading(names if period_places(names) else grid.rows[row], row + 1)


def _header_across(rows: list[Row], separator: str | None) -> Heading | None:
    for number, row in enumerate(rows[:60]):
        following = (rows[number + 1 :] or [[]])[0]
        if any(map(is_year, row)) and sum(bool(part_of_year(cell)) for cell in following) > 1:
            continue  # years set above their months or quarters
        row = with_full_periods(row, rows[number - 1] if number else [])
        if separator == " " and len(row) < len(following) == len(" ".join(row).split()):
            row = " ".join(row).split()
        places = period_places(row)
        if not places:
            if sum(cell_kind(cell) == "number" for cell in row[:JUDGED_COLUMNS]) > 2:
                return None
            continue
        below = _column_kinds(rows[number + 1 : number + 30])
        dated = [place for place, kind in enumerate(below) if kind == "date"]
        if any(place == 0 or place in places or names_time(cell_at(row, place)) for place in dated):
            return None
        repeats = places[0] == 0 and is_year(cell_at(following, 0))
        if repeats or not below:
            return None
        above = rows[number - 1] if number else []
        if 1 < sum(map(bool, above)) == sum(map(bool, above[: places[0]])):
            # The labels' names may stand a line above the periods.
            labels = [cell_at(above, place) for place in range(places[0])]
            row = row if any(row[: places[0]]) else labels + row[places[0] :]
        return Heading(row, number + 1)
    return None


def _twelve_months(rows: list[Row]) -> Heading | None:
    """Climate indices come as lines of a year and its months, under no header."""
    start = next((number for number, row in enumerate(rows) if len(row) >= 12), len(rows))
    body = rows[start : start + 3]
    if len(body) < 3 or not all(len(row) == 13 and is_year(row[0]) for row in body):
        return None
    if int(body[2][0]) - int(body[0][0]) != 2 or "text" in map(cell_kind, body[0]):
        return None
    return Heading(["year", *(f"M{month:02}" for month in range(1, 13))], start)


def _key_column(rows: list[Row], kinds: list[str], typed: list[int]) -> tuple[int, bool]:
    """The column that best tells data from titles, and whether it surely holds the time."""
    if kinds[typed[0]] == "date":
        return typed[0], True
    for place in typed:
        cells = [cell for row in rows if (cell := cell_at(row, place))]
        is_named = any(bare(cell) in TIME_WORDS for cell in cells[:30])
        if is_named or (place == typed[0] and sum(map(is_year, cells)) > 0.6 * len(cells)):
            return place, True
    return typed[0], False


def _first_data_row(rows: list[Row], kinds: list[str], key: int, is_time: bool) -> int:
    numeric = [place for place, kind in enumerate(kinds) if kind == "number" and place != key]

    def keyed(row: Row) -> bool:
        cell = cell_at(row, key)
        return cell_kind(cell) == kinds[key] or (kinds[key] == "date" and is_year(cell))

    def valued(row: Row) -> bool:
        return any(cell_kind(cell_at(row, place)) == "number" for place in numeric)

    def whole(row: Row) -> bool:
        return keyed(row) and (valued(row) or not numeric)

    start = next((number for number, row in enumerate(rows) if whole(row)), len(rows))
    while start > 0:
        above = rows[start - 1]
        cell = cell_at(above, key)
        # A row with a broken date or a blank first value is data, to be judged with the rest.
        is_label = is_time and sum(map(str.isdigit, cell)) * 2 < len(cell)
        broken = start > 1 and valued(above) and not is_label
        blank = all(map(is_missing, above)) or (
            kinds[key] == "number" and start > 1 and cell and is_missing(cell)
        )
        if not (keyed(above) or broken or blank):
            break
        start -= 1
    return start


def _choose_header(grid: Grid, start: int, used: list[int], key: int) -> int | None:
    def merit(number: int) -> float:
        row = grid.rows[number]
        cells = [cell for place in used if (cell := cell_at(row, place))]
        values = [cell for place in used if place != key and (cell := cell_at(row, place))]
        if len(used) > 1 and (not values or len(cells) * 2 < len(used)):
            return -np.inf
        label = cell_at(row, key)
        score = (len(values) + len(set(values))) / 2 / max(len(used) - 1, 1) * 4
        typed = sum(cell_kind(cell) in ("number", "date") for cell in values)
        score -= 1.5 * typed / max(len(values), 1)
        score -= 2 * any(cell.startswith(("(", "[")) or cell.endswith(":") for cell in cells)
        score += 2 * (
            names_time(label)
            and len(label.split()) < 3
            and cell_kind(cell_at(row, key + 1)) != "date"
        )
        score += any(bare(cell) in TARGET_NAMES for cell in values)
        score += 0.5 * bool(words_of(label) & {"id", "cdid", "code", "mnemonic"})
        score += 0.5 * (not label) - 0.5 * any(len(cell) > 60 for cell in cells)
        # A title is often set apart by an empty line; a header seldom is.
        score -= 0.75 * (grid.lines[start] - grid.lines[number] > start - number)
        return score + (1e-3 if len(used) == 1 else -1e-3) * number

    if start >= len(grid.rows):
        return 0
    merits = {number: merit(number) for number in range(start)}
    best = max(merits, key=merits.__getitem__, default=None)
    return best if best is not None and merits[best] > -np.inf else None


def _complete_names(rows: list[Row], chosen: int, start: int, key: int, kinds: list[str]) -> Row:
    """Name the time column from any header row, and tell equal names apart by a neighbour."""
    names = list(rows[chosen])
    neighbours = [rows[row] for row in (chosen + 1, chosen - 1, chosen + 2) if 0 <= row < start]
    for row in neighbours:
        label = cell_at(row, key)
        is_name = names_time(label) and len(label.split()) == 1
        if key < len(names) and is_name and not names_time(names[key]):
            names[key] = label
    below = [cell for cell in rows[chosen + 1] if cell] if chosen + 1 < start else []
    if len(set(below)) < len(below):
        for place in range(key + 2, len(names)):
            if not names[place] and cell_at(rows[chosen + 1], place):
                names[place] = names[place - 1]  # a merged cell above repeating names
    places = [place for place in range(len(names)) if place != key and names[place]]
    if len({names[place] for place in places}) == len(places):
        return names
    for row in neighbours:
        joined, spanning = list(names), ""
        for place in places:
            spanning = cell_at(row, place) or spanning  # a merged cell names the columns it spans
            pair = (
                (names[place], spanning)
                if row is not rows[chosen - 1]
                else (spanning, names[place])
            )
            joined[place] = " ".join(pair).strip()
        if len({joined[place] for place in places}) == len(places):
            return joined
    return names


def _mend_short_header(names: Row, first_row: Row, key: int) -> Row:
    """A header may leave out the time of day after a date, or row names as R writes them."""
    if looks_like_clock(cell_at(first_row, key + 1)):
        return [*names[: key + 1], "time of day", *names[key + 1 :]]
    return names if names_time(cell_at(names, key)) else ["", *names]
