"""A sheet of cells as text, and what a cell or a row of names may hold."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from foresift.data.cells.date_words import looks_like_date
from foresift.data.cells.numbers import decimal_marks, is_missing
from foresift.data.cells.words import COUNT_PREFIX, month_number

Row = list[str]
COMMENT = re.compile(r"\s*(?:#(?!\d+[,;\t|]|N/A|NV|NUM!|DIV/0!|VALUE!|REF!)|//|%[ %])")
JUDGED_COLUMNS = 40
_QUARTER = re.compile(
    r"(?i)(?:q|qtr|quarter) ?0?([1-4])|([1-4])(?:st|nd|rd|th|\.)? ?q(?:tr|uarter|uartal)?"
)


@dataclass
class Grid:
    """Rows of trimmed cells, without the empty ones."""

    rows: list[Row]
    lines: list[int]
    separator: str | None = None
    comments: list[str] = field(default_factory=list)
    commented_header: Row | None = None
    """The names that a comment above the data gives, for when no row does."""


def cell_at(row: Row, place: int) -> str:
    return row[place] if place < len(row) else ""


def cell_kind(text: str) -> str:
    if is_missing(text):
        return "empty"
    if decimal_marks(text):
        return "number"
    return "date" if looks_like_date(text) else "text"


def is_year(text: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[01])\d\d", text) is not None


def period_places(names: Row) -> list[int]:
    """The places of the periods in a header that runs across time, or nothing if it does not."""
    if sum(map(bool, names)) < 2 or not any(map(_is_period, names[:JUDGED_COLUMNS])):
        return []
    places = [place for place, name in enumerate(names) if _is_period(name)]
    years = [int(names[place]) for place in places if names[place].isdigit()]
    filled = sum(map(bool, names[places[0] :]))
    if len(places) < max(2, 0.6 * filled) or any(map(decimal_marks, names[: places[0]])):
        return []
    if 0 < sum(part_of_year(names[place]) is not None for place in places) < len(places):
        return []
    if len(years) == len(places):
        steps = {later - earlier for earlier, later in pairwise(years)}
        in_order = min(steps) > 0 or max(steps) < 0
        if not in_order or min(map(abs, steps)) > 10 or (places[0] == 0 and len(steps) > 1):
            return []
    return places


def _is_period(name: str) -> bool:
    if re.fullmatch(r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?|1[6-8]\d\d", name):
        return True
    return looks_like_date(name) or part_of_year(name) is not None


def part_of_year(name: str) -> int | None:
    """The first month of `Mar`, `M03` or `Q2`."""
    if quarter := _QUARTER.fullmatch(name):
        return int(quarter[1] or quarter[2]) * 3 - 2
    return int(name[1:]) if re.fullmatch(r"[Mm](0[1-9]|1[0-2])", name) else month_number(name)


def names_quarter(name: str) -> bool:
    return _QUARTER.fullmatch(name) is not None


def with_full_periods(names: Row, above: Row) -> Row:
    """A header whose periods stand alone: `Index 2020M01` less its measure, `Q1` with its year."""
    year, completed = "", []
    for place, name in enumerate(names):
        if place < len(above) and above[place]:
            year = above[place] if is_year(above[place]) else ""
        completed.append(f"{year} {name}" if year and part_of_year(name) else name)
    if completed != names:
        return completed
    splits = [name.rpartition(" ") for name in names]
    measures = [before for before, _, last in splits if before and _is_period(last)]
    if len(measures) < 3 or len(set(measures)) > 1 or any(map(_is_period, names)):
        return names
    if all(re.fullmatch(rf"{COUNT_PREFIX}\d{{4}}", n) for n in names if n.startswith(measures[0])):
        return names
    return [
        last if before == measures[0] else name
        for name, (before, _, last) in zip(names, splits, strict=True)
    ]
