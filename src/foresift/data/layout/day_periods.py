"""Numbered parts of a day, such as the half-hourly settlement periods 1 to 48."""

import re
from dataclasses import replace

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY, HOUR, NO_DATE, Calendar, instants_of
from foresift.data.cells.dates import Dates
from foresift.data.cells.words import bare
from foresift.data.layout.date_parts import plain_numbers
from foresift.data.report import Notes
from foresift.data.table import Column
from foresift.errors import DataError
from foresift.settings.frequencies import parse_frequency
from foresift.settings.reading import ReadSettings

PERIOD_NAME = (
    r"(?:settlement|settl?|trading|dispatch|delivery|time)?"
    r"(?:periode?|periodo|interval|slot|halfhour|quarterhour|sp|hh|tp|ptu|isp)"
)
_IN_A_DAY = (24, 48, 96, 288)
_ZONES = ("Europe/London", "America/New_York", "Pacific/Auckland", "Australia/Sydney")
"""One for each common rule of summer time."""


def names_day_period(name: str) -> bool:
    return re.fullmatch(rf"{PERIOD_NAME}(?:id|no|nr|num|number)?", bare(name)) is not None


def periods_in_day(highest: float, settings: ReadSettings) -> int | None:
    """How many periods an ordinary day has, given the highest number that any day reaches."""
    if settings.freq and not settings.aggregate:
        wanted = parse_frequency(settings.freq)
        if wanted.kind == "fixed" and HOUR % wanted.step == 0:
            count = DAY // wanted.step
            return count if highest <= count * 25 / 24 else None
    return next((count for count in _IN_A_DAY if abs(highest - count) <= count / 24), None)


def counts_day_periods(column: Column, settings: ReadSettings) -> bool:
    numbers = plain_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) == 0 or numbers.min() < 0 or (numbers % 1).any():
        return False
    return periods_in_day(numbers.max() + (numbers.min() == 0), settings) is not None


def with_day_periods(days: Dates, column: Column, settings: ReadSettings, notes: Notes) -> Dates:
    """The start of each period. They count from local midnight, whatever the clocks do."""
    numbers = plain_numbers(column)
    sound = (days.stamps != NO_DATE) & np.isfinite(numbers)
    if days.counter or not sound.any():
        return days
    numbers, midnights = numbers[sound] + (np.nanmin(numbers) == 0), days.stamps[sound]
    count = periods_in_day(numbers.max(), settings)
    assert count is not None
    step, zone = DAY // count, days.timezone
    if zone is None:
        dates, which = np.unique(midnights, return_inverse=True)
        highest = np.zeros(len(dates))
        np.maximum.at(highest, which, numbers)
        zone = settings.timezone or _likely_zone(dates, highest * step, notes)
        _check_lengths(dates, highest, step, zone, column.name)
        midnights = instants_of(dates, zone)[which]
    stamps = np.full(len(sound), NO_DATE)
    stamps[sound] = midnights + (numbers.astype(np.int64) - 1) * step
    return replace(days, stamps=stamps, timezone=zone, grains=None, shifts=None)


def _lengths(dates: Ints, zone: str | None) -> Ints:
    return instants_of(dates + DAY, zone) - instants_of(dates, zone)


def _likely_zone(dates: Ints, reached: Floats, notes: Notes) -> str | None:
    """A zone whose clocks change on the days that are an hour short or long."""
    for zone in _ZONES if (np.abs(reached - DAY) == HOUR).any() else ():
        lengths = _lengths(dates, zone)
        if (reached <= lengths).all() and (reached == lengths)[lengths != DAY].any():
            notes.guess("timezone", zone, "its clocks change on the short and long days")
            notes.warn(
                f"Some days are an hour short or long, as in {zone}, so the periods are read in "
                "that zone. Set `timezone` to confirm it or to name another."
            )
            return zone
    return None


def _check_lengths(dates: Ints, highest: Floats, step: int, zone: str | None, name: str) -> None:
    allowed = _lengths(dates, zone) // step
    if (over := np.flatnonzero(highest > allowed)).size:
        day = over[0]
        raise DataError(
            f"'{name}' reaches {highest[day]:.0f} on {Calendar('fixed', DAY).label(dates[day])}, a "
            f"day of {allowed[day]} periods{f' in {zone}' if zone else ''}. Set `timezone` to the "
            "zone whose clocks the periods follow, or to an offset such as '+01:00' if they ignore "
            "summer time."
        )
