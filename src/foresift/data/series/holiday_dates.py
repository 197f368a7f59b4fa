"""Look up the holidays of each series in the holidays package."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import DAY, EPOCH, Calendar, months_of
from foresift.data.holidays import BLACK_FRIDAY, EASTER, OBSERVED_DAY, Customs, Holidays
from foresift.data.report import Notes, counted, listed
from foresift.data.series.holiday_keys import (
    REFERENCE_YEARS,
    joined_across_renames,
    key_of,
    moving_feasts,
)
from foresift.data.series.rows import Rows
from foresift.data.table import plain_name
from foresift.errors import DataError, suggest

_LANGUAGE = "en_US"
_VARIANT = re.compile(r" \((?:observed|estimated|observed, estimated|substituted from [^)]*)\)")
_IN_LIEU = re.compile(r"\((?:observed|substituted)")
_SPARSE_LIST = 1.25
"""A national list is sparse if a typical subdivision has this many times its holidays. Those of
Germany and the United States are not; those of Britain, Canada and Switzerland are."""


def look_up_holidays(
    places: list[str | None],
    rows: Rows,
    calendar: Calendar,
    horizon: int,
    business: bool,
    notes: Notes,
) -> Holidays:
    """`places` go by series, such as `DE`, `DE-BY` or `NYSE`."""
    check_calendar(calendar, "holidays")
    if nowhere := [name for name, place in zip(rows.ids, places, strict=True) if not place]:
        notes.warn(
            f"The country is blank in {counted(len(nowhere), 'case')}, so there are no holidays "
            f"for the series {listed(nowhere, 3)}."
        )
    codes = {place: _codes(place) if place else ("", "") for place in dict.fromkeys(places)}
    regions, years = sorted(set(codes.values())), _years(rows, calendar, horizon)
    dated, names, feasts, customs = [], dict[str, tuple[str, str]](), set[str](), []
    for code, part in regions:
        if code and not part:
            _suggest_subdivision(code, notes)
        if business:
            dates, custom = _business_calendar(code, part, sorted({*years, *REFERENCE_YEARS}))
            key = {name: name if name == OBSERVED_DAY else key_of(dates[name]) for name in dates}
            feasts |= {key[n] for n in moving_feasts(dates, np.array(custom.occasions[EASTER]))}
            customs.append(custom)
        else:
            dates = _by_name(_dated_names(code, part, years))
            key = {name: name for name in dates}
        dated.append(sorted({(d, key[n]) for n in dates for d in _within(dates[n], years)}))
        names = {key[name]: (name, code) for name in dates} | names
    keys = sorted({key for pairs in dated for _, key in pairs})
    region_of = {place: regions.index(region) for place, region in codes.items()}
    return Holidays(
        _told_apart([names[key] for key in keys]),
        tuple(keys),
        np.array([region_of[place] for place in places], dtype=np.int64),
        tuple(np.array([day for day, _ in pairs], dtype=np.int64) for pairs in dated),
        tuple(np.array([keys.index(key) for _, key in pairs], dtype=np.int64) for pairs in dated),
        tuple(customs),
        tuple(place for place, key in enumerate(keys) if key in feasts),
    )


def check_calendar(calendar: Calendar, setting: str) -> None:
    if calendar.kind == "counter":
        raise DataError(
            f"`{setting}` needs dates, but the rows are only numbered. Set `time` to a column of "
            f"dates, or leave `{setting}` out."
        )
    if calendar.step > (1 if calendar.kind == "months" else 31 * DAY):
        raise DataError(
            f"`{setting}` needs monthly or finer data, and this is {calendar.name}. Leave it out."
        )


def _within(days: Ints, years: range) -> list[int]:
    year = 1970 + months_of(days * DAY) // 12
    return days[(year >= years.start) & (year < years.stop)].tolist()


def _told_apart(names: list[tuple[str, str]]) -> tuple[str, ...]:
    """Each name, with its country if two holidays have it."""
    counts = Counter(name for name, _ in names)
    return tuple(f"{name} ({code})" if counts[name] > 1 else name for name, code in names)


def _years(rows: Rows, calendar: Calendar, horizon: int) -> range:
    # Skipping holidays takes a trading calendar further than its steps alone would.
    steps = horizon + horizon // 4 if calendar.kind == "trading" else horizon
    end = calendar.advance(rows.stamps.max(keepdims=True), np.array(steps))
    first, last = 1970 + months_of(calendar.wall(np.append(rows.stamps.min(), end))) // 12
    return range(max(first - 1, date.min.year), min(last + 1, date.max.year) + 1)


def _codes(place: str) -> tuple[str, str]:
    """The package's codes of a country or market, and of its subdivision or the empty string."""
    from holidays.registry import COUNTRIES, FINANCIAL

    known = {
        spelling: codes[0]
        for name, (_, *codes) in (FINANCIAL | COUNTRIES).items()
        for spelling in (name.replace("_", " ").title(), *codes)
    }
    by_plain_name = {plain_name(spelling): code for spelling, code in known.items()}
    if code := by_plain_name.get(plain_name(place)):
        return code, ""
    country, _, part = (text.strip() for text in place.partition("-"))
    code = by_plain_name.get(plain_name(country))
    if code is None:
        raise DataError(
            f"`holidays` knows no country or market '{country}'. Write a code such as DE, DE-BY "
            f"or NYSE. {_nearest(country, list(known))}".rstrip()
        )
    entity = _entity(code)
    parts = {own: own for own in entity.subdivisions} | entity.subdivisions_aliases
    for spelling, own in parts.items():
        if plain_name(spelling) == plain_name(part):
            return code, own
    remedy = suggest(part, parts) if parts else "It has none, so leave that out."
    raise DataError(f"`holidays` knows no subdivision '{part}' of {code}. {remedy}")


def _nearest(country: str, known: list[str]) -> str:
    from difflib import get_close_matches

    spellings = {spelling.lower(): spelling for spelling in known}
    near = [
        f"'{spellings[word]}'" for word in get_close_matches(country.lower(), spellings, 3, 0.5)
    ]
    return f"Did you mean {' or '.join(near)}?" if near else ""


def _entity(code: str, **options: Any) -> Any:
    import holidays

    return getattr(holidays, code)(**options)


def _listed(code: str, part: str, years: Iterable[int], **options: Any) -> list[tuple[int, str]]:
    """Days and names as the package gives them."""
    if not code:
        return []
    usual = _entity(code)
    # The package follows the locale unless it is asked for a language that it has.
    language = _LANGUAGE if _LANGUAGE in usual.supported_languages else usual.default_language
    entity = _entity(code, subdiv=part or None, years=years, language=language, **options)
    return [
        (day.toordinal() - EPOCH, name)
        for day in entity
        for name in entity.get_list(day)
        if name != "Sunday"  # some countries' laws list every one
    ]


def _dated_names(code: str, part: str, years: Iterable[int]) -> list[tuple[int, str]]:
    return [(day, _VARIANT.sub("", name)) for day, name in _listed(code, part, years)]


def _by_name(pairs: Iterable[tuple[int, str]]) -> dict[str, Ints]:
    days = defaultdict(list)
    for day, name in sorted(set(pairs)):
        days[name].append(day)
    return {name: np.array(listed_days) for name, listed_days in days.items()}


def _business_calendar(code: str, part: str, years: list[int]) -> tuple[dict[str, Ints], Customs]:
    """The days of each holiday. A day off in lieu of one is not that holiday, unless the holiday
    itself has moved there."""
    days_off = _listed(code, part, years)
    proper = {day for day, _ in _listed(code, part, years, observed=False)}
    moved = proper - {day for day, _ in days_off}
    holidays = {
        (day, _VARIANT.sub("", name))
        for day, name in days_off
        if (day in proper and not _IN_LIEU.search(name)) or moved & {*range(day - 7, day + 8)}
    }
    in_lieu = {day for day, _ in days_off} - {day for day, _ in holidays}
    dates = joined_across_renames(_by_name(holidays))
    return dates | _by_name((day, OBSERVED_DAY) for day in in_lieu), _customs(code, years, proper)


def _customs(code: str, years: list[int], holidays: set[int]) -> Customs:
    from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

    def days(dates: Iterable[date]) -> list[int]:
        return sorted(day.toordinal() - EPOCH for day in dates if day.year in years)

    easters = [days(easter(year, m) for year in years) for m in (EASTER_WESTERN, EASTER_ORTHODOX)]
    # The Easter around which the country has more holidays.
    sundays = max(easters, key=lambda e: sum(d + k in holidays for d in e for k in (-2, 0, 1)))
    earliest = (date(year, 11, 23) for year in years)
    fridays = days(day + timedelta((4 - day.weekday()) % 7) for day in earliest)
    occasions = {EASTER: sundays, BLACK_FRIDAY: fridays}
    if not code:
        return Customs([5, 6], [], occasions)
    entity = _entity(code, years=years)
    return Customs(sorted(entity.weekend), days(entity.weekend_workdays), occasions)


def _suggest_subdivision(code: str, notes: Notes) -> None:
    parts, year = _entity(code).subdivisions, REFERENCE_YEARS[-1:]
    sample = parts[:: len(parts) // 10 + 1]
    national, *local = (len(_entity(code, subdiv=part, years=year)) for part in (None, *sample))
    if local and (typical := np.median(local)) >= _SPARSE_LIST * national:
        notes.warn(
            f"`holidays: {code}` has only the {national} holidays a year that the whole country "
            f"shares, where a subdivision has about {typical:.0f}. Name one, as in "
            f"`holidays: {code}-{parts[0]}`: there are {listed(parts, 13)}."
        )
