"""Find the column or columns that date the rows, and read them."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from foresift.data.calendars import DAY, HOUR, MINUTE, NO_DATE
from foresift.data.cells import date_numbers, dates
from foresift.data.cells.date_words import looks_like_clock
from foresift.data.cells.dates import Dates
from foresift.data.cells.numbers import floats_of, numbers_among
from foresift.data.cells.words import (
    CLOCK_WORDS,
    COUNT_PREFIX,
    COUNTER_WORDS,
    DATE_WORDS,
    PART_WORDS,
    STEP_PREFIX,
    TARGET_NAMES,
    TIME_WORDS,
    bare,
    names_time,
    words_of,
)
from foresift.data.layout.date_parts import (
    clock_times,
    compose,
    distinct_numbers,
    fits,
    given_parts,
    plain_numbers,
    with_years_carried,
    year_and_parts,
)
from foresift.data.layout.day_periods import counts_day_periods, names_day_period, with_day_periods
from foresift.data.report import Notes, OpenChoice, listed
from foresift.data.sources.sheet import cell_kind
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def column_kind(column: Column, declared_missing: tuple[str, ...] = ()) -> str:
    """What a column mostly holds: date, number, text or empty."""
    if column.codes is None:
        if column.cells.null_count == len(column):
            return "empty"
        return "date" if column.is_timestamp else "number"
    texts = [text for text in column.sample() if text not in declared_missing]
    numeric = set(numbers_among(texts))
    kinds = ["number" if text in numeric else cell_kind(text) for text in texts]
    numbers, dated, other = (kinds.count(kind) for kind in ("number", "date", "text"))
    if dated and dated + numbers >= other and dated * 4 >= numbers:
        return "date"
    return "number" if numbers and numbers >= other else "text" if other else "empty"


def find_time(table: Table, settings: ReadSettings, notes: Notes) -> dict[str, Column]:
    """The columns that date the rows, by their part. Empty when only the order of rows does."""
    if settings.time is not None:
        if settings.time == "none" and not table.matches("none"):
            return {}
        columns = [table.find(name, "time") for name in as_list(settings.time)]
        if len(columns) == 2 and _numbers_periods(columns[0], columns[1], settings):
            return {"date": columns[0], "period": columns[1]}
        return given_parts(columns)
    named = (*(as_list(settings.target) or ()), *(as_list(settings.id) or ()), *settings.regressors)
    named += settings.static
    taken = [found[0] for name in named if len(found := table.matches(name)) == 1]
    free = [column for column in table.columns if column not in taken]
    free = free[:40] + [c for c in free[40:] if c.is_timestamp or bare(c.name) in TIME_WORDS]
    parts, reason = _infer(free, len(table.columns), settings)
    if list(parts) == ["date"] and column_kind(parts["date"]) != "text":
        for column in filter(lambda column: names_day_period(column.name), free):
            if _lacks_times(parts["date"]) and counts_day_periods(column, settings):
                parts["period"], reason = column, "they hold a day and its numbered periods"
    names = [column.name for column in parts.values()]
    notes.guess("time", names[0] if len(names) == 1 else names or "none", reason)
    return parts


def _numbers_periods(first: Column, second: Column, settings: ReadSettings) -> bool:
    """Whether the second of two given columns numbers the parts of the first one's days."""
    is_hour = fits(second, "hour") and not names_day_period(second.name)
    return not (is_hour or fits(first, "year")) and counts_day_periods(second, settings)


def _lacks_times(column: Column) -> bool:
    """Whether a column of dates repeats them, with no time of day."""
    return _distinct(column) < len(column) and not re.search(r"[1-9]\d?:\d\d", _some_text(column))


def _is_labelled_count(column: Column) -> bool:
    """Whether a column numbers its steps, as d_1, d_2. F2020 is a year."""
    texts = [text for text in column.sample() if text] if column.codes is not None else []
    is_labelled = all(re.fullmatch(rf"{STEP_PREFIX}\d+", text) for text in texts)
    return len(texts) > 1 and is_labelled and not _has_written_dates(column)


def _infer(free: list[Column], width: int, settings: ReadSettings) -> tuple[dict[str, Column], str]:
    kinds = {column: column_kind(column) for column in free}
    if width > 1 and (named := [column for column in free if column.name == "ds"]):
        return {"date": named[0]}, "its name says so"
    dated = [column for column in free if kinds[column] == "date"]
    dated = [column for column in dated if not _is_bare_clock(column)] or dated
    varying = [column for column in dated if _distinct(column) > 1]
    parts = year_and_parts(free)
    if varying or (dated and not parts and len(dated[0]) == 1):
        column = _choose_dates(varying or dated)
        if not parts or len(parts) == 1 or names_time(column.name) or column is free[0]:
            return _with_time_of_day(column, free), "it holds dates"
    if len(parts) > 1:
        return parts, "together they spell dates"
    if width > 1:
        if carried := [c for c in free[:3] if with_years_carried(c, Notes())]:
            return {"date": carried[0]}, "it holds years, and the months or quarters of each"
        for words in (DATE_WORDS, TIME_WORDS, {"t"}):
            for column in free:
                if bare(column.name) in words and (kinds[column] != "empty" or words is DATE_WORDS):
                    return _with_time_of_day(column, free), "its name says so"
        for column in free:
            if _counts_days(column):
                return {"date": column}, "it numbers the steps"
        for column in free[:3] if not any(_hides_dates(c, kinds[c]) for c in free) else ():
            if kinds[column] == "number" and _counts_time(column, column is free[0]):
                return {"date": column}, "its numbers rise or fall like dates"
        if dated:
            return {"date": dated[0]}, "it holds dates"
    for column in free:
        labels_rows = _distinct(column) == len(column) and re.search(r"\d", column.text(0))
        is_time = labels_rows or names_time(column.name) or _hides_dates(column, kinds[column])
        if kinds[column] == "text" and width > 1 and is_time:
            if settings.date_format:
                return {"date": column}, "it holds text that may be dates"
            raise DataError(
                f"No column holds dates that can be read; '{column.name}' starts with "
                f"{listed([column.text(0)])}. Set `time` and `date_format`, or set `time: none` "
                "to take the rows in their order."
            )
    return {}, "no column holds dates, so the rows are taken in their order"


def _counts_days(column: Column) -> bool:
    is_named = bare(column.name) == "d" or names_time(column.name) or "_" in column.text(0)
    return is_named and bool(re.match(COUNT_PREFIX, column.text(0))) and _is_labelled_count(column)


def _hides_dates(column: Column, kind: str) -> bool:
    """Whether a column of text has a year in every cell. Row numbers would hide its gaps."""
    if kind != "text" or len(column.cells) < 4:
        return False
    years = [re.search(r"(?<!\d)(19|20)\d\d(?!\d)", text) for text in column.sample()]
    return all(years) and len(set(map(len, column.sample()))) < 8


def _distinct(column: Column) -> int:
    return len(column.cells if column.codes is not None else column.cells[:100_000].unique())


def _choose_dates(dated: list[Column]) -> Column:
    if len(dated) == 1:
        return dated[0]
    starts = [c for c in dated if words_of(c.name) & {"start", "from", "begin", "von"}]
    for fitting in (
        [column for column in dated if bare(column.name) in DATE_WORDS],
        starts if len(dated) == 2 else [],
        [column for column in dated if names_time(column.name)],
        [column for column in dated if "utc" in words_of(column.name)],
    ):
        if len(fitting) == 1:
            return fitting[0]
    if _spell_same_dates(dated):
        return dated[0]
    raise OpenChoice(
        f"Several columns hold dates: {listed(c.name for c in dated)}. Set `time` to one of them.",
        {"time": dated[0].name},
    )


def _spell_same_dates(columns: list[Column]) -> bool:
    """Whether the columns repeat one another, as a code and its label do."""
    try:
        first, *others = (read_column(c, ReadSettings(), Notes()).stamps for c in columns)
    except DataError:
        return False
    return all((stamps == first).all() for stamps in others)


def _with_time_of_day(column: Column, free: list[Column]) -> dict[str, Column]:
    for other in free:
        if other is column or _distinct(other) < 2:
            continue
        if other.codes is not None and np.mean([*map(looks_like_clock, other.sample())]) > 0.6:
            part = "clock"
        elif bare(other.name) in PART_WORDS["hour"] and fits(other, "hour"):
            part = "hour"
        elif _is_bare_clock(other):
            part = "clock"
        else:
            continue
        if _lacks_times(column):
            return {"date": column, part: other}
    return {"date": column}


def _is_bare_clock(column: Column) -> bool:
    """Whether a column named as the time of day writes it as 0930, 093000 or 09.30.00."""
    if bare(column.name) not in CLOCK_WORDS or column.is_timestamp:
        return False
    clock = r"([01]?\d|2[0-4])(\.?[0-5]\d){0,2}"
    return all(re.fullmatch(clock, text) for text in column.as_text().sample() if text)


def _some_text(column: Column) -> str:
    return " ".join(column.text(row) for row in range(min(len(column), 5)))


def _counts_time(column: Column, is_first: bool) -> bool:
    if bare(column.name) in TARGET_NAMES:
        return False
    numbers = plain_numbers(column)
    numbers = numbers[np.abs(numbers) < 9e18]
    if date_numbers.spell_dates(np.unique(numbers)):
        return True
    if not (is_first or names_time(column.name)):
        return False
    steps = np.diff(np.unique(numbers))
    if len(steps) == 0:
        return False
    is_named = names_time(column.name) or bare(column.name) in COUNTER_WORDS or column.unnamed
    is_whole = (numbers == np.floor(numbers)).all()
    is_even = np.isclose(steps, np.median(steps), rtol=0.05).mean() > 0.7
    moves = np.diff(numbers)
    one_way = (moves > 0).all() or (moves < 0).all()
    if is_named:
        return bool((is_whole and (is_even or one_way)) or (is_even and numbers.min() > 1600))
    return bool(is_whole and is_even and one_way and len(steps) > 2)


def read_time(parts: dict[str, Column], settings: ReadSettings, notes: Notes) -> Dates:
    if "date" in parts:
        found = read_column(parts["date"], settings, notes, within_day=len(parts) > 1)
    else:
        found = compose(parts, notes)
    if "period" in parts:
        return with_day_periods(found, parts["period"], settings, notes)
    stamps = found.stamps
    for part, unit in (("hour", HOUR), ("minute", MINUTE), ("clock", 1)):
        if part in parts:
            times = (
                clock_times(parts[part]) if part == "clock" else plain_numbers(parts[part]) * unit
            )
            sound = (stamps != NO_DATE) & (times >= 0) & (times <= DAY)
            stamps = np.where(sound, stamps + np.where(sound, times, 0).astype(np.int64), NO_DATE)
    return replace(found, stamps=stamps)


def read_column(
    column: Column, settings: ReadSettings, notes: Notes, within_day: bool = False
) -> Dates:
    if column.is_timestamp:
        return dates.read_timestamps(column.cells)
    column = with_years_carried(column, notes) or column
    if settings.date_format not in (None, "serial", "unix", "counter"):
        column = column.as_text()
        found = dates.read_with_pattern(column.cells, str(settings.date_format))
        if (found.stamps == NO_DATE).all() and any(map(_ISO_DATE.match, column.sample())):
            # Such as a workbook's own dates, which need no pattern.
            found = dates.read_texts(column.cells, settings, notes, within_day)
    elif column.codes is None and _distinct(column) == min(len(column), 100_000):
        numbers = floats_of(column.cells)
        return date_numbers.read_numbers(numbers, column.name, settings, notes, stored=True)
    elif column.codes is None:
        encoded = column.cells.combine_chunks().dictionary_encode()
        numbers = np.append(floats_of(encoded.dictionary), np.nan)
        codes = encoded.indices.fill_null(len(numbers) - 1).to_numpy()
        found = date_numbers.read_numbers(numbers, column.name, settings, notes, stored=True)
        return found.take(codes)
    elif _is_labelled_count(column):
        numbers = distinct_numbers(pc.replace_substring_regex(column.cells, f"^{STEP_PREFIX}", ""))
        if not settings.date_format and re.fullmatch(rf"{COUNT_PREFIX}\d{{1,5}}", column.text(0)):
            settings = settings.model_copy(update={"date_format": "counter"})
        found = date_numbers.read_numbers(numbers, column.name, settings, notes)
    elif column_kind(column) == "number" and not _has_written_dates(column):
        numbers = distinct_numbers(column.cells)
        found = date_numbers.read_numbers(numbers, column.name, settings, notes)
    else:
        found = dates.read_texts(column.cells, settings, notes, within_day)
    assert column.codes is not None
    return found.take(column.codes)


def _has_written_dates(column: Column) -> bool:
    return any(cell_kind(text) == "date" for text in column.sample())
