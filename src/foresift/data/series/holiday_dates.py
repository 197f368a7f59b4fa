"""Look up the holidays of each series in the holidays package."""

import re
from datetime import date
from typing import Any

import numpy as np

from foresift.data.calendars import DAY, Calendar, months_of
from foresift.data.holidays import Holidays
from foresift.data.report import Notes, counted, listed
from foresift.data.series.rows import Rows
from foresift.data.table import plain_name
from foresift.errors import DataError, suggest

_LANGUAGE = "en_US"
_VARIANT = re.compile(r" \((?:observed|estimated|observed, estimated|substituted from [^)]*)\)")
_EPOCH = date(1970, 1, 1).toordinal()


def look_up_holidays(
    places: list[str | None], rows: Rows, calendar: Calendar, horizon: int, notes: Notes
) -> Holidays:
    """`places` go by series, such as `DE`, `DE-BY` or `NYSE`."""
    _check_calendar(calendar)
    if nowhere := [name for name, place in zip(rows.ids, places, strict=True) if not place]:
        notes.warn(
            f"The country is blank in {counted(len(nowhere), 'case')}, so there are no holidays "
            f"for the series {listed(nowhere, 3)}."
        )
    codes = {place: _codes(place) if place else ("", "") for place in dict.fromkeys(places)}
    regions = sorted(set(codes.values()))
    years = _years(rows, calendar, horizon)
    found = [_dated_names(*region, years) if region[0] else [] for region in regions]
    names = sorted({name for own in found for _, name in own})
    region_of = {place: regions.index(region) for place, region in codes.items()}
    return Holidays(
        tuple(names),
        np.array([region_of[place] for place in places], dtype=np.int64),
        tuple(np.array([day for day, _ in own], dtype=np.int64) for own in found),
        tuple(np.array([names.index(name) for _, name in own], dtype=np.int64) for own in found),
    )


def _check_calendar(calendar: Calendar) -> None:
    if calendar.kind == "counter":
        raise DataError(
            "`holidays` needs dates, but the rows are only numbered. Set `time` to a column of "
            "dates, or leave `holidays` out."
        )
    if calendar.step > (1 if calendar.kind == "months" else 31 * DAY):
        raise DataError(
            f"`holidays` needs monthly or finer data, and this is {calendar.name}. Leave it out."
        )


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


def _dated_names(code: str, part: str, years: range) -> list[tuple[int, str]]:
    """Days and names, sorted. A day off in lieu has the name of its holiday."""
    usual = _entity(code)
    # The package follows the locale unless it is asked for a language that it has.
    language = _LANGUAGE if _LANGUAGE in usual.supported_languages else usual.default_language
    found = _entity(code, subdiv=part or None, years=years, language=language)
    return sorted(
        {
            (day.toordinal() - _EPOCH, _VARIANT.sub("", name))
            for day in found
            for name in found.get_list(day)
            if name != "Sunday"  # some countries' laws list every one
        }
    )
