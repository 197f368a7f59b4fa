"""Dates spread over several columns, such as a year, a month and a day."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY, NO_DATE
from foresift.data.cells import date_numbers, dates
from foresift.data.cells.dates import GRAINS, Dates
from foresift.data.cells.numbers import floats_of
from foresift.data.cells.words import (
    PART_WORDS,
    bare,
    words_of,
)
from foresift.data.report import Notes
from foresift.data.sources.sheet import names_quarter, part_of_year
from foresift.data.table import Column
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

_PART_RANGES = {
    "year": (1000, 2999),
    "month": (1, 12),
    "quarter": (1, 4),
    "week": (1, 53),
    "day_of_year": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
}
_NEXT_PARTS = {
    "year": ("month", "quarter", "week", "day_of_year"),
    "month": ("day",),
    "day": ("hour",),
    "day_of_year": ("hour",),
    "hour": ("minute",),
}
_ROMAN_QUARTERS = ("I", "II", "III", "IV")
_BARE_CLOCKS = (
    (r"^([0-9]{1,2})\.?([0-9]{2})\.?([0-9]{2})$", r"\1:\2:\3"),
    (r"^([0-9]{1,2})\.?([0-9]{2})$", r"\1:\2"),
    (r"^([0-9]{1,2})$", r"\1:00"),
)
_SUMMARIES = {
    "(?i)^(M13|S03|Q05|A01|annual|year)$": (1, "year"),
    "(?i)^(S0?1|H1)$": (1, "half"),
    "(?i)^(S0?2|H2)$": (7, "half"),
}
"""Periods that sum up the months or quarters beside them: their first month and their length."""


def year_and_parts(free: list[Column]) -> dict[str, Column]:
    """A year column with the month, quarter, week, day and hour columns that refine it."""
    years = [c for c in free if words_of(c.name) & PART_WORDS["year"] - {"an", "ar"}]
    year = next((column for column in years + free[:1] if fits(column, "year")), None)
    if year is None:
        return {}
    parts, last = {"year": year}, "year"
    while found := _next_part(parts, last, free):
        last, parts[found[0]] = found
    return parts


def _next_part(
    parts: dict[str, Column], last: str, free: list[Column]
) -> tuple[str, Column] | None:
    unused = [column for column in free if column not in parts.values()]
    for part in _NEXT_PARTS.get(last, ()):
        for column in unused:
            is_named = bare(column.name) in PART_WORDS[part] or words_of(column.name) == {
                part,
                "name",
            }
            if is_named and fits(column, part):
                return part, column
    beside = free[free.index(parts[last]) + 1 :][:1]
    for column in unused:
        if last == "year" and column.codes is not None and _names_parts(column):
            is_quarter = any(map(names_quarter, column.sample()))
            return "quarter" if is_quarter else "month", column
        is_placed = column in beside and (column.unnamed or not _is_named(parts))
        fitting = [part for part in _NEXT_PARTS.get(last, ()) if fits(column, part)]
        if fitting and (is_placed or bare(column.name) == "period"):
            within = np.diff(plain_numbers(parts[last])) == 0
            moves = np.diff(plain_numbers(column))[within]
            # A part runs one way for as long as the part before it stays the same.
            if moves.any() and max((moves >= 0).mean(), (moves <= 0).mean()) > 0.95:
                is_quarter = "quarter" in fitting and not within.all()
                return "quarter" if is_quarter else fitting[0], column
    return None


def _is_named(parts: dict[str, Column]) -> bool:
    return all(bare(column.name) in PART_WORDS[part] for part, column in parts.items())


def _names_parts(column: Column, share: float = 0.6) -> bool:
    texts = [t for t in column.sample() if not any(re.match(p, t) for p in _SUMMARIES)]
    if not texts:
        return bare(column.name) == "period"
    return bool(np.mean([part_of_year(text) is not None for text in texts]) > share)


def fits(column: Column, part: str) -> bool:
    numbers = _part_numbers(column, part)
    numbers = numbers[np.isfinite(numbers)]
    low, high = _PART_RANGES[part]
    sound = (numbers >= low) & (numbers <= high) & (numbers == np.floor(numbers))
    return bool(len(numbers) and sound.mean() > 0.9)


def given_parts(columns: list[Column]) -> dict[str, Column]:
    if len(columns) == 1:
        return {"date": columns[0]}
    if not any(fits(column, "year") for column in columns) and len(columns) == 2:
        return {"date": columns[0], "hour" if fits(columns[1], "hour") else "clock": columns[1]}
    parts: dict[str, Column] = {}
    last = ""
    for column in sorted(columns, key=lambda column: not fits(column, "year")):
        named = [part for part, words in PART_WORDS.items() if bare(column.name) in words]
        fitting = [p for p in named or _NEXT_PARTS.get(last, ("year",)) if fits(column, p)]
        if not fitting or fitting[0] in parts or (not parts and fitting[0] != "year"):
            raise DataError(
                f"The column '{column.name}' is not a part of a date. List in `time` a date and a "
                "time of day, or the year and then the month, day, hour and minute."
            )
        last, parts[fitting[0]] = fitting[0], column
    return parts


def distinct_numbers(texts: pa.Array) -> Floats:
    """Numbers in a time column are plain, but for thousands marks, a comma or a footnote."""
    texts = pc.replace_substring_regex(
        texts, r"^'|\*+$| ?[(\[][a-zA-Z][)\]]$| ?[pePE]$| ?\[[Nn]ote ?[0-9]+\]$", ""
    )
    grouped = pc.match_substring_regex(texts, "^[0-9]{1,3}([,.' \xa0\u202f][0-9]{3})+$")
    ungrouped = pc.replace_substring_regex(texts, "[^0-9]", "")
    texts = pc.replace_substring(pc.if_else(grouped, ungrouped, texts), ",", ".")
    plain = pc.match_substring_regex(texts, r"^-?[0-9]+(\.[0-9]*)?([eE]\+?[0-9]+)?$")
    return floats_of(pc.if_else(plain, texts, None).cast(pa.float64()))


def plain_numbers(column: Column) -> Floats:
    if column.codes is None:
        return np.full(len(column), np.nan) if column.is_timestamp else floats_of(column.cells)
    return distinct_numbers(column.cells)[column.codes]


def _part_numbers(column: Column, part: str) -> Floats:
    if column.codes is None or len(column.cells) > 5000:
        return plain_numbers(column)
    numbers = distinct_numbers(column.cells)
    for place in np.flatnonzero(np.isnan(numbers)):
        text = column.cells[place].as_py()
        if part in ("month", "quarter") and (month := part_of_year(text)):
            is_quarter = names_quarter(text)
            numbers[place] = (month + 2) // 3 if is_quarter else month
            numbers[place] = numbers[place] if is_quarter == (part == "quarter") else 0
        elif part == "quarter" and text in _ROMAN_QUARTERS:
            numbers[place] = _ROMAN_QUARTERS.index(text) + 1
        elif part == "week" and (week := re.fullmatch(r"(?i)(?:w|wk|kw|week) ?(\d\d?)", text)):
            numbers[place] = int(week[1])
    return numbers[column.codes]


def clock_times(column: Column) -> Floats:
    column = column.as_text()
    starts = pc.replace_substring_regex(column.cells, "[ \xa0]?[-–][ \xa0]?[0-9:]+$", "")
    if all(text.isdecimal() for text in column.sample() if text):
        # 930 and 093000 are both half past nine.
        digits = -(-pc.max(pc.utf8_length(starts)).as_py() // 2) * 2
        starts = pc.if_else(pc.equal(starts, ""), "", pc.utf8_lpad(starts, digits, "0"))
    for bare_clock, clock in _BARE_CLOCKS:
        starts = pc.replace_substring_regex(starts, bare_clock, clock)
    texts = pc.binary_join_element_wise("1970-01-01", starts, " ")
    times = dates.read_texts(texts, ReadSettings(), Notes()).stamps
    return np.where(times == NO_DATE, np.nan, times)[column.codes]


def compose(parts: dict[str, Column], notes: Notes) -> Dates:
    def whole(part: str) -> Ints:
        numbers = _part_numbers(parts[part], part) if part in parts else np.ones(len(parts["year"]))
        return np.where(np.abs(numbers) < 1e4, numbers, 0).astype(np.int64)

    year, column = whole("year"), parts["year"].as_text()
    # A report writes each year once, beside its first month.
    blank = np.asarray(pc.equal(column.cells, ""))[column.codes]
    year = year[np.maximum.accumulate(np.where(blank, 0, np.arange(len(year))))]
    notes.count("years carried down to the rows below", blank.sum())
    if "week" in parts:
        stamps, grain = date_numbers.from_weeks(year, whole("week")), "week"
    elif "day_of_year" in parts:
        starts, day = date_numbers.from_parts(year), whole("day_of_year")
        stamps = np.where((starts != NO_DATE) & (day > 0), starts + (day - 1) * DAY, NO_DATE)
        grain = "day"
    else:
        by_quarter = "quarter" in parts and "month" not in parts
        month = whole("quarter") * 3 - 2 if by_quarter else whole("month")
        stamps = date_numbers.from_parts(year, month, whole("day"))
        grain = "day" if "day" in parts else "quarter" if by_quarter else "month"
    grains = np.full(len(stamps), GRAINS.index(grain), np.int8)
    if grain in ("month", "quarter"):
        periods = parts[grain].as_text()
        for pattern, (first, length) in _SUMMARIES.items():
            rows = np.asarray(pc.match_substring_regex(periods.cells, pattern))[periods.codes]
            stamps[rows] = date_numbers.from_parts(year[rows], np.full(rows.sum(), first))
            grains[rows] = GRAINS.index(length)
    return Dates(stamps, grains=grains, has_summaries=True)


def with_years_carried(column: Column, notes: Notes) -> Column | None:
    """Full dates for a column that names each year once, as `2020 Q1, Q2` or `2020, Jan, Feb`.

    None if it is no such column.
    """
    if column.codes is None or len(column) > 100_000 or not _names_parts(column, share=0):
        return None
    texts, year, carried = [], "", 0
    for text in column.cells.take(column.codes).to_pylist():
        if year and part_of_year(text):
            text, carried = f"{year} {text}", carried + 1
        elif written := re.search(r"\b(1[6-9]|2[01])\d\d\b", text):
            year = written[0]
        texts.append(text)
    if carried * 2 < len(texts):
        return None
    notes.count("years carried down to the rows below", carried)
    return Column.of_texts(column.name, texts)
