"""Numbers in a time column: years, 202001, decimal years, serials, Unix times or a counter."""

from collections.abc import Callable

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY, HOUR, MINUTE, NO_DATE, SECOND, first_days, weekdays_of
from foresift.data.cells.dates import GRAINS, Dates
from foresift.data.cells.words import COUNTER_WORDS, PART_WORDS, bare, names_time, words_of
from foresift.data.report import Notes
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

_SERIAL_OF_1970 = 25_569
_LESS_THAN_A_YEAR = {"d"}.union(*(PART_WORDS[part] for part in ("week", "day", "hour")))


def from_parts(year: Ints, month: Ints | int = 1, day: Ints | int = 1) -> Ints:
    """Stamps of dates given by their parts. `NO_DATE` where there is no such date."""
    months = (year - 1970) * 12 + month - 1
    days = first_days(months) + day - 1
    sound = (year >= 1000) & (year <= 2999) & (month >= 1) & (month <= 12) & (day >= 1)
    return np.where(sound & (days < first_days(months + 1)), days * DAY, NO_DATE)


def from_weeks(year: Ints, week: Ints) -> Ints:
    """The Mondays of ISO weeks."""

    def first_monday(years: Ints) -> Ints:
        fourth = first_days((years - 1970) * 12) + 3
        return fourth - weekdays_of(fourth)

    days = first_monday(year) + 7 * (week - 1)
    sound = (year >= 1000) & (year <= 2999) & (week >= 1) & (days < first_monday(year + 1))
    return np.where(sound, days * DAY, NO_DATE)


def read_numbers(
    numbers: Floats, name: str, settings: ReadSettings, notes: Notes, stored: bool = False
) -> Dates:
    """Read distinct numbers, `stored` as such or written. NaN is a cell that holds none."""
    known = np.abs(numbers) < 9e18
    stamps = np.full(len(numbers), NO_DATE)
    if not known.any():
        return Dates(stamps)
    forced = settings.date_format or ("counter" if settings.freq == "counter" else None)
    years = (numbers >= 1600) & (numbers < 2200)
    if not forced and years.any() and spell_dates(numbers[known & ~years]):
        known &= ~years  # yearly figures stacked on monthly or daily ones
        stamps[years] = from_parts(numbers[years].astype(np.int64))
    thirteenth = (numbers >= 180_000) & (numbers < 220_000) & (numbers % 100 == 13)
    if not forced and thirteenth.any() and _is_year_figure(numbers[known], name):
        years, known = years | thirteenth, known & ~thirteenth
        stamps[thirteenth] = from_parts(numbers[thirteenth].astype(np.int64) // 100)
    # Stored integers under `ds` are a counter by convention, never spreadsheet serials.
    header = "step" if stored and name == "ds" else name
    meaning, grain, stamps[known] = _interpret(numbers[known], header, forced)
    if not forced:
        notes.guess("date_format", None, f"the numbers in '{name}' are read as {meaning}")
    grains = np.where(years & ~known, GRAINS.index("year"), GRAINS.index(grain)).astype(np.int8)
    return Dates(stamps, meaning == "a counter", grains if grains.any() else None)


def _is_year_figure(numbers: Floats, name: str) -> bool:
    """Whether 202013 stands for its year, as statistical offices write it, not for a week."""
    is_weekly = bool(words_of(name) & PART_WORDS["week"]) or len(np.unique(numbers // 100)) < 2
    return not is_weekly and spell_dates(numbers[numbers % 100 != 13])


def _interpret(numbers: Floats, name: str, forced: str | None) -> tuple[str, str, Ints]:
    low, high = numbers.min(), numbers.max()
    whole = bool((numbers == np.floor(numbers)).all())
    integers = numbers.astype(np.int64)
    free = forced is None and bare(name) not in COUNTER_WORDS
    is_year = bare(name) in PART_WORDS["year"]
    words = words_of(name)
    counts_less = whole and words & _LESS_THAN_A_YEAR and not words & PART_WORDS["year"]
    if forced is None and not counts_less and low >= (1000 if is_year else 1600) and high < 2200:
        if whole and (free or low >= 1800):
            return "years", "year", from_parts(integers)
        if not whole:
            return _fractional_years(numbers)
    if forced is None and not whole and high < 13 and (coded := _month_dot_year(numbers)):
        return coded
    if forced is None and whole and (coded := _coded(integers, name)):
        return coded
    is_dated = names_time(name) and bare(name) != "ds"
    is_serial = free and high < 80_000 and low >= (10_000 if is_dated else 20_000)
    if forced == "serial" or is_serial:
        seconds = np.rint((numbers.clip(-1e6, 3e6) - _SERIAL_OF_1970) * 86_400).astype(np.int64)
        return "spreadsheet serial dates", "day", seconds * SECOND
    size = max(high, -low)
    if forced == "unix" or (forced is None and size >= 1e8 and (free or size >= 1e9)):
        scale = next((unit for unit in (1e6, 1e3, 1.0) if size * unit < 1e16), 1e-3)
        return "Unix times", "day", np.rint(numbers * scale).astype(np.int64)
    if not whole:
        raise DataError(
            f"The time column '{name}' holds fractions such as {numbers[numbers != integers][0]}, "
            "which are neither dates nor a counter. Set `time` to another column or to `none`, "
            "or set `date_format`."
        )
    return "a counter", "day", integers


def _with_clock(digits: int) -> Callable[[Ints], Ints]:
    def read(numbers: Ints) -> Ints:
        date, clock = np.divmod(numbers * 10 ** (14 - digits), 1_000_000)
        days = from_parts(date // 10_000, date // 100 % 100, date % 100)
        hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
        sound = (days != NO_DATE) & (hour <= 24) & (minute < 60) & (second < 60)
        return np.where(sound, days + hour * HOUR + minute * MINUTE + second * SECOND, NO_DATE)

    return read


def _coded(numbers: Ints, name: str) -> tuple[str, str, Ints] | None:
    """Digits that spell a date, such as 202001. A few misfits are left for the caller to name."""
    digits = len(str(numbers.max()))
    if digits < 5 or not 1800 <= np.median(numbers) // 10 ** (digits - 4) < 2200:
        return None
    weeks = ("year and week", "week", lambda code: from_weeks(code // 100, code % 100))
    months = ("year and month", "month", lambda code: from_parts(code // 100, code % 100))
    forms: dict[int, list[tuple[str, str, Callable[[Ints], Ints]]]] = {
        5: [("year and quarter", "quarter", lambda c: from_parts(c // 10, c % 10 * 3 - 2))],
        6: [weeks] if words_of(name) & PART_WORDS["week"] else [months, weeks],
        **{size: [("YYYYMMDD dates", "day", _with_clock(size))] for size in (8, 10, 12, 14)},
    }
    for meaning, grain, read in forms.get(digits, []):
        stamps = read(numbers)
        misfits = (stamps == NO_DATE).mean()
        if misfits == 0 or (misfits <= 0.1 and digits in (6, 8)):
            return meaning, grain, stamps
    return None


def spell_dates(numbers: Floats) -> bool:
    """Whether several numbers are dates such as 20200131 beyond doubt, whatever their header."""
    if len(numbers) < 4 or numbers.min() < 180_000 or (numbers != np.floor(numbers)).any():
        return False
    coded = _coded(numbers.astype(np.int64), "")
    return coded is not None and coded[1] != "week" and bool((coded[2] != NO_DATE).all())


def _month_dot_year(numbers: Floats) -> tuple[str, str, Ints] | None:
    stamps = from_parts(np.rint(numbers % 1 * 10_000).astype(np.int64), numbers.astype(np.int64))
    return ("month.year", "month", stamps) if (stamps != NO_DATE).all() else None


def _fractional_years(numbers: Floats) -> tuple[str, str, Ints]:
    years = np.floor(numbers).astype(np.int64)
    fraction = numbers - years
    hundredths = np.rint(fraction * 100).astype(np.int64)
    if np.allclose(fraction * 100, hundredths, atol=1e-6):
        if np.isin(hundredths, (10, 20, 30, 40)).all():
            return "year.quarter", "quarter", from_parts(years, hundredths // 10 * 3 - 2)
        if ((hundredths >= 1) & (hundredths <= 12)).all():
            return "year.month", "month", from_parts(years, hundredths)
    spacing = np.median(np.diff(np.unique(numbers))) if len(np.unique(numbers)) > 1 else 1.0
    for grain, per_year in (("year", 1), ("half", 2), ("quarter", 4), ("month", 12)):
        if abs(spacing * per_year - 1) < 0.15:
            # The allowance keeps a start rounded down, such as 0.083 or 0.08, in its own period.
            periods = np.floor(numbers * per_year + 0.1).astype(np.int64)
            months = periods % per_year * (12 // per_year) + 1
            return "decimal years", grain, from_parts(periods // per_year, months)
    start, end = from_parts(years), from_parts(years + 1)
    return "decimal years", "day", start + ((end - start) // DAY * fraction + 0.2).astype(int) * DAY
