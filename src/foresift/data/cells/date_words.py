"""The ways to write one date, and what each could mean."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from foresift.data.cells.words import month_number

# Both Python and Arrow (RE2) read these patterns.
CLOCK = (
    r"(?P<hour>[0-9]{1,2})(?:[:h](?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?)? ?(?P<half>[AaPp]\.? ?[Mm]\.?)?(?: Uhr)?"
)
_ZONE = (
    r" ?\(?(?P<zone>(?:UTC|GMT)? ?[+-][0-9]{1,2}(?::?[0-9]{2})?"
    r"|[A-Z]{1,5}|[A-Z][A-Za-z]+/[A-Za-z_/]+)?\)?(?:\[.*\])?"
)
WITH_CLOCK = rf"^(?P<date>.{{5,}}?[0-9]\.?)(?:T|,? +(?:at |- )?|_){CLOCK}{_ZONE}$"
REWRITES = (
    ("[\\s\xa0\u2009\u202f]+", " "),
    (r"^'|(?i:^(?:w/[ec]|week (?:ending|ended|commencing|beginning|starting|of)):? )", ""),
    (r" ?\[[Nn]ote ?[0-9]+\]| \([A-Za-z ]+ Time\)$", ""),
    # A span of months stands for its first.
    (r"^([A-Za-z]{3,9})(?: ?[-–] ?| to )(?:Mar|Jun|Sep|Dec)[a-z]* ([0-9]{4})$", r"\1 \2"),
    # An interval stands for its start.
    (r"^(.{8,}?) (?:-|–|to|bis) (?:[0-9].{7,}|[A-Z][a-z]{2}.{5,})$", r"\1"),
    (r"^(.{8,}:[0-9]{2}) [-–] [0-9]{1,2}:[0-9]{2}$", r"\1"),
    (r"^([0-9]{4}-[0-9]{2}-[0-9]{2}[^/]*)/[0-9]{4}-.*$", r"\1"),
    (r"^([0-9]{8})[T ]?([0-9]{2})([0-9]{2})([0-9]{2})(Z?)$", r"\1 \2:\3:\4\5"),
    (r"^(.{8,}[ T][0-9]{1,2})[.-]([0-9]{2})[.-]([0-9]{2})$", r"\1:\2:\3"),
    (r"^(.{8,} [0-9]{1,2})\.([0-9]{2})$", r"\1:\2"),
    (
        r"^(?:[A-Z][a-z]{2} )([A-Z][a-z]{2} [0-9]{1,2}) ([0-9:]{8}(?: [A-Z]+)?) ([0-9]{4})$",
        r"\1 \3 \2",
    ),
)

_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|of|de|del)\b|(?<=\d)(?:st|nd|rd|th|er|e|º)\b"
    r"|\[yr\d{4}\]|\([a-z]\)|\[[a-z]\]|\*+$|^(?:fy|cy|yr|[xyf])(?= ?\d{4}$)|[年月日년월일]|jj00$"
)
_PERIODS = {
    **dict.fromkeys(
        ["q", "qtr", "quarter", "quartal", "t", "trimestre", "kwartaal", "k"], "quarter"
    ),
    **dict.fromkeys(["m", "mm", "month"], "month"),
    **dict.fromkeys(["w", "wk", "week", "kw"], "week"),
    **dict.fromkeys(["h", "s", "half"], "half"),
}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
GRAIN_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}

Parts = tuple[int, int, int]


class Written(NamedTuple):
    """A date's grain, and its year, month and day under each order of writing that fits it.

    The order "" needs no choice. A week stands in the place of the day.
    """

    grain: str
    readings: dict[str, Parts]

    def reading(self, order: str) -> Parts | None:
        return self.readings.get("") or self.readings.get(order)


def _is_year(digits: str) -> bool:
    return len(digits) == 4 and "1000" <= digits <= "2999"


def _only(grain: str, year: str | int, month: str | int = 1, day: str | int = 1) -> Written:
    return Written(grain, {"": (int(year), int(month), int(day))})


@lru_cache(maxsize=4096)
def read_date(text: str) -> Written | None:
    """What a date without a time of day may mean. None if it has no date's shape."""
    if len(text) > 60 or text.startswith(("-", "+", "#")):
        return None
    cleaned = _FILLER.sub(" ", text.lower())
    if re.search(r"[^\w\s./,:'’–-]", cleaned):
        return None
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", cleaned)
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers]
    if not words:
        return _read_numbers(numbers, cleaned)
    if len(words) == 1 and (month := month_number(words[0])):
        return _read_named_month(numbers, month, tokens[0] == words[0])
    if len(words) == 1 and words[0] in _ROMAN and len(numbers) == 1:
        return _read_period("quarter", [numbers[0], _ROMAN[words[0]]], True)
    if words == ["m", "d"] and len(numbers) == 3:
        return _read_numbers(numbers, "")
    if len(words) == 1 and words[0] in _PERIODS and len(numbers) == 2:
        # 2020Q1 and 20Q1 put the year first; Q1 2020, 1Q20 and W05-20 put it last.
        year_first = _is_year(numbers[0]) or (tokens[0] != words[0] and len(numbers[0]) == 2)
        return _read_period(_PERIODS[words[0]], numbers, year_first and not _is_year(numbers[1]))
    return None


def _read_period(grain: str, numbers: list[str], year_first: bool) -> Written | None:
    year, count = numbers if year_first else numbers[::-1]
    if not (_is_year(year) or len(year) == 2) or len(count) > 2:
        return None
    if grain == "week":
        return _only(grain, year, 1, count)
    if (grain, count) == ("month", "13"):
        return _only("year", year)  # statistical offices file the year's figure as month 13
    return _only(grain, year, (int(count) - 1) * GRAIN_MONTHS[grain] + 1)


def _read_named_month(numbers: list[str], month: int, month_first: bool) -> Written | None:
    if len(numbers) == 1 and (_is_year(numbers[0]) or len(numbers[0]) == 2):
        return _only("month", numbers[0], month)
    if len(numbers) != 2:
        return None
    first, last = numbers
    if _is_year(first) and len(last) <= 2:
        return _only("day", first, month, last)
    if len(first) <= 2 and (_is_year(last) or (month_first and len(last) == 2)):
        return _only("day", last, month, first)
    if len(first) <= 2 and len(last) == 2:
        day_first = (int(last), month, int(first))
        return Written("day", {"dmy": day_first, "ymd": day_first[::-1]})
    return None


def _read_numbers(numbers: list[str], text: str) -> Written | None:
    sizes = [len(number) for number in numbers]
    if len(numbers) == 1 and _is_year(numbers[0][:4]) and sizes[0] in (4, 6, 8):
        digits = numbers[0]
        grain = {4: "year", 6: "month", 8: "day"}[sizes[0]]
        return _only(grain, digits[:4], digits[4:6] or 1, digits[6:] or 1)
    if len(numbers) == 2:
        first, last = numbers
        if _is_year(first) and sizes[1] <= 2:
            return _only("month", first, last)
        if _is_year(first) and last == str(int(first) + 1):
            return _only("year", first)
        if _is_year(last) and sizes[0] <= 2:
            return _only("month", last, first)
        if sizes[0] <= 2 and sizes[1] == 2 and re.search("[/-]", text):
            readings = {"mdy": (int(last), int(first), 1), "ymd": (int(first), int(last), 1)}
            return Written("month", readings)
    if len(numbers) != 3 or sizes[1] > 2:
        return None
    one, two, three = map(int, numbers)
    if _is_year(numbers[0]) and sizes[2] <= 2:
        return _only("day", one, two, three)
    if sizes[0] > 2 or not (_is_year(numbers[2]) or sizes[2] <= 2):
        return None
    readings = {"dmy": (three, two, one), "mdy": (three, one, two)} if sizes[2] > 1 else {}
    if sizes[0] == 2 and sizes[2] <= 2:
        readings["ymd"] = (one, two, three)
    return Written("day", readings) if readings else None


def day_number(grain: str, year: int, month: int, day: int) -> int | None:
    """Days since 1970, or None if there is no such date."""
    try:
        if grain == "week":
            return datetime.date.fromisocalendar(year, day, 1).toordinal() - 719_163
        return datetime.date(year, month, day).toordinal() - 719_163
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    """Whether a cell has the shape of a date, with or without a time. A bare number has not."""
    if not re.search(r"\d", text) or re.fullmatch(r"[-+]?\d*[.,]?\d*", text):
        return False
    if looks_like_clock(text):
        return False
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text)
    timed = re.match(WITH_CLOCK, text)
    return bool(read_date(text) or (timed and read_date(timed["date"])))


def looks_like_clock(text: str) -> bool:
    """Whether a cell is a time of day, or a span of hours such as `00 - 01`."""
    clock = r"\d{1,2}(?::\d\d){1,2}(?:\.\d+)?(?: ?[AaPp][Mm])?(?: ?[-–] ?[\d:]+)?"
    return re.fullmatch(rf"{clock}|\d\d\s[-–]\s\d\d", text) is not None
