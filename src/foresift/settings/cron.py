"""Cron lines, checked without importing Prefect."""

import re
from typing import Annotated

from pydantic import AfterValidator

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_LONGEST_MONTHS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_FIELDS = (
    ("minute", 0, 59, ""),
    ("hour", 0, 23, ""),
    ("day", 1, 31, "l"),
    ("month", 1, 12, _MONTHS),
    ("weekday", 0, 7, "sun mon tue wed thu fri sat"),
)
_WORDS = ("@hourly", "@daily", "@weekly", "@monthly", "@yearly")
_ITEM = re.compile(r"(?:\*|(\w+)(?:-(\w+))?)(?:/([1-9]\d*)|#[1-5])?")


def _cron(text: str) -> str:
    fields = text.lower().split()
    if text in _WORDS:
        return text
    if len(fields) != len(_FIELDS):
        raise ValueError(
            f"{text!r} is not a cron line. Write minute, hour, day, month and weekday, as in"
            " '0 6 * * *' for six every morning."
        )
    for field, (name, low, high, words) in zip(fields, _FIELDS, strict=True):
        for item in field.split(","):
            span = _ITEM.fullmatch(item)
            if span is None or not all(
                end in words.split() or (end.isdecimal() and low <= int(end) <= high)
                for end in filter(None, span.groups()[:2])
            ):
                raise ValueError(f"in {text!r}, the {name} {item!r} is not from {low} to {high}.")
    _, _, days, months, weekdays = fields
    # Where a weekday is named too, either it or the day is enough.
    if weekdays.startswith("*") and "l" not in days:
        longest = max(_LONGEST_MONTHS[month - 1] for month in _numbers(months, 12))
        if (first := min(_numbers(days, 31))) > longest:
            raise ValueError(
                f"{text!r} never fires, because none of its months has a day {first}. Write L for"
                " the last day of a month."
            )
    return text


def _numbers(field: str, highest: int) -> list[int]:
    """The days or months that a field names. A range that runs backwards wraps around."""

    def number(word: str) -> int:
        return int(word) if word.isdecimal() else _MONTHS.split().index(word) + 1

    found: list[int] = []
    for start, end, step in _ITEM.findall(field):
        first = number(start) if start else 1
        last = number(end) if end else first if start and not step else highest
        span = range(first, last + 1 + highest * (last < first), int(step or 1))
        found += [(value - 1) % highest + 1 for value in span]
    return found


Cron = Annotated[str, AfterValidator(_cron)]
