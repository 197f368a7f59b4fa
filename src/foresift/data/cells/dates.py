"""Read a column of dates, settling day or month first from the whole column."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Codes, Flags, Floats, Ints
from foresift.data.calendars import DAY, HOUR, MINUTE, NO_DATE, SECOND
from foresift.data.cells.date_order import ORDER_NAMES, choose_order
from foresift.data.cells.date_words import REWRITES, WITH_CLOCK, Written, day_number, read_date
from foresift.data.cells.numbers import floats_of
from foresift.data.report import Notes
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

GRAINS = ("day", "week", "month", "quarter", "half", "year")
_ZONE_HOURS = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    "BST": 1,
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "CST": -6,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}


@dataclass(frozen=True)
class Dates:
    stamps: Ints
    """Microseconds since 1970 on the wall clock, or a counter. `NO_DATE` where unreadable."""
    counter: bool = False
    grains: Codes | None = None
    """Places in `GRAINS`: the length of the period that each date names."""
    shifts: Floats | None = None
    """Microseconds ahead of UTC. NaN where a date does not say."""
    timezone: str | None = None
    """If set, the stamps are instants, to be shown in this zone."""
    written_zone: str = ""
    """A name such as Europe/Zurich that follows each time."""
    has_summaries: bool = False
    """Any longer periods among them only sum up the shortest."""

    def take(self, rows: np.ndarray) -> "Dates":
        grains, shifts = self.grains, self.shifts
        return replace(
            self,
            stamps=self.stamps[rows],
            grains=None if grains is None else grains[rows],
            shifts=None if shifts is None else shifts[rows],
        )


def read_timestamps(cells: pa.ChunkedArray) -> Dates:
    stamps = np.empty(len(cells), dtype=np.int64)
    row = 0
    for chunk in cells.chunks:
        micros = chunk.cast(pa.timestamp("us", cells.type.tz), safe=False).view(pa.int64())
        stamps[row : row + len(chunk)] = micros.fill_null(NO_DATE).to_numpy()
        row += len(chunk)
    return Dates(stamps, timezone=cells.type.tz)


def read_with_pattern(texts: pa.Array, pattern: str) -> Dates:
    import pandas as pd

    zoned = "%z" in pattern.lower()
    try:
        parsed = pd.to_datetime(texts.to_pylist(), format=pattern, errors="coerce", utc=zoned)
    except (ValueError, re.error) as error:
        raise DataError(f"`date_format` is not a usable pattern: {error}.") from None
    return Dates(np.array(parsed.as_unit("us").asi8), timezone="UTC" if zoned else None)


def read_texts(
    texts: pa.Array, settings: ReadSettings, notes: Notes, within_day: bool = False
) -> Dates:
    """Read distinct texts. Only their distinct date parts go through Python."""
    # A failing cast still visits every text, so each is tried on a few first.
    with suppress(pa.ArrowInvalid):
        texts[:100].cast(pa.timestamp("us"))
        return read_timestamps(pa.chunked_array([texts.cast(pa.timestamp("us"))]))
    with suppress(pa.ArrowInvalid):
        texts[:100].cast(pa.timestamp("us", "UTC"))
        instants = texts.cast(pa.timestamp("us", "UTC")).view(pa.int64()).to_numpy()
        clocks = pc.replace_substring_regex(texts, r"Z$|[+-][0-9]{2}(:?[0-9]{2})?$", "")
        wall = np.array(clocks.cast(pa.timestamp("us")).view(pa.int64()))
        return Dates(wall, shifts=(wall - instants).astype(np.float64))
    for pattern, replacement in REWRITES:
        # In a long column, a rewrite that changes nothing in a sample is not worth a pass.
        sample = texts.take(np.arange(0, len(texts), len(texts) // 20_000 + 1))
        if not pc.replace_substring_regex(sample, pattern, replacement).equals(sample):
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    timed = pc.extract_regex(texts, WITH_CLOCK)
    has_clock = pc.and_(
        pc.is_valid(timed),
        # Without minutes, a T or AM, a last number belongs to the date, as in `2020 Jan 15`.
        pc.match_substring_regex(
            texts, r"[0-9][:h][0-9]|[0-9]T[0-9]|[AaPp]\.? ?[Mm]\.?$|-[0-9]{2} "
        ),
    )
    parts = pc.if_else(has_clock, pc.struct_field(timed, "date"), texts).dictionary_encode()
    within_day = within_day or len(texts) > 3 * len(parts.dictionary)
    days, grains = _read_days(parts.dictionary.to_pylist(), within_day, settings, notes)
    codes = parts.indices.to_numpy()
    stamps, shifts, zone_names = days[codes], None, ""
    clocked = np.asarray(has_clock)
    if clocked.any():
        shifts = np.full(len(texts), np.nan)
        times, shifts[clocked], sound = _read_clocks(timed.filter(has_clock))
        names = pc.struct_field(timed, "zone").drop_null().unique().to_pylist()
        zone_names = " ".join(name for name in names if "/" in name)
        sound &= stamps[clocked] != NO_DATE
        stamps[clocked] = np.where(sound, stamps[clocked] + times, NO_DATE)
        shifts = None if np.isnan(shifts).all() else shifts
    if " " in zone_names:
        raise DataError(f"The dates name several time zones ({zone_names}). Convert them to one.")
    return Dates(
        stamps,
        grains=grains[codes] if grains.any() else None,
        shifts=shifts,
        written_zone=zone_names,
    )


def _read_clocks(timed: pa.StructArray) -> tuple[Ints, Floats, Flags]:
    """Times of day, shifts from UTC, and whether each is a time that a clock can show."""

    def number(name: str) -> Floats:
        digits = pc.replace_substring(pc.struct_field(timed, name), ",", ".")
        return floats_of(pc.utf8_lpad(digits, 1, "0").cast(pa.float64()))

    hour, minute, second = number("hour"), number("minute"), number("second")
    half = pc.utf8_lower(pc.struct_field(timed, "half"))
    morning, evening = (np.asarray(pc.starts_with(half, letter)) for letter in "ap")
    hour = np.where(morning | evening, hour % 12 + 12 * evening, hour)
    times = np.rint(hour * HOUR + minute * MINUTE + second * SECOND).astype(np.int64)
    zones = pc.struct_field(timed, "zone").dictionary_encode()
    shifts = np.array([_shift(zone) for zone in zones.dictionary.to_pylist()])
    return times, shifts[zones.indices.to_numpy()], (times <= DAY) & (minute < 60) & (second < 61)


def _shift(zone: str) -> float:
    if not zone or "/" in zone:
        return np.nan
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * HOUR
    written = re.search(r"([+-])(\d{1,2}?):?(\d\d)?$", zone)
    if written is None:
        raise DataError(
            f"The dates end in '{zone}', which is not a known time zone. Set `date_format` to a "
            f"pattern that ends in {zone}, and `timezone` to a name such as Asia/Kolkata."
        )
    size = int(written[2]) * HOUR + int(written[3] or 0) * MINUTE
    return -size if written[1] == "-" else size


def _read_days(
    texts: list[str], within_day: bool, settings: ReadSettings, notes: Notes
) -> tuple[Ints, Codes]:
    written = _fiscal_years(texts) or [read_date(text) for text in _without_dutch_quarters(texts)]
    orders = [
        order for order in ORDER_NAMES if any(date and order in date.readings for date in written)
    ]
    if settings.dayfirst is not None and {"dmy", "mdy"} <= set(orders):
        orders = ["dmy" if settings.dayfirst else "mdy"]
    readings = {order: _days_under(written, order) for order in orders or [""]}
    order = (
        choose_order(texts, readings, within_day, notes)
        if len(readings) > 1
        else next(iter(readings))
    )
    days = readings[order]
    _check_has_years(texts, written, order)
    known = days[days != NO_DATE]
    if known.size and any(date and (date.reading(order) or (100,))[0] < 100 for date in written):
        first, last = (str(np.datetime64(int(day), "us"))[:4] for day in (known.min(), known.max()))
        notes.guess("date_format", None, f"two-digit years are read as {first} to {last}")
    grains = np.array([GRAINS.index(date.grain) if date else 0 for date in written], dtype=np.int8)
    return days, grains


def _check_has_years(texts: list[str], written: list[Written | None], order: str) -> None:
    """`Jan 15, Jan 16` are more likely days without a year than the Januaries of two years."""
    months = [date.reading(order) for date in written if date and date.grain == "month"]
    parts = np.array([part for part in months if part]).reshape(-1, 3)
    if len(parts) > 1 and parts[:, 0].max() <= 31 and (np.diff(parts[:, 1]) == 0).mean() > 0.5:
        raise DataError(
            f"Dates such as '{texts[0]}' may be a month and a year, or a day and a month without "
            "one. Write the year in full, set `date_format`, or set `time: none`."
        )


def _fiscal_years(texts: list[str]) -> list[Written | None]:
    """2011/12 is a year rather than December when every such date is followed by its successor."""
    spans = [re.fullmatch(r"(?:FY ?)?(\d{4})[-/–](\d\d)", text) for text in texts]
    found = [span for span in spans if span]
    if len(found) < 2 or any((int(span[1]) + 1) % 100 != int(span[2]) for span in found):
        return []
    return [read_date(span[1] if span else text) for span, text in zip(spans, texts, strict=True)]


def _without_dutch_quarters(texts: list[str]) -> list[str]:
    """2020KW01 is a week in German, but a quarter in Dutch, where no year passes KW04."""
    coded = [text for text in texts if re.fullmatch(r"\d{4}KW\d\d", text)]
    is_dutch = len({text[:4] for text in coded}) > 1 and max(text[-2:] for text in coded) <= "04"
    return [text.replace("KW", "Q") for text in texts] if is_dutch else texts


def _days_under(written: list[Written | None], order: str) -> Ints:
    parts = [date.reading(order) if date else None for date in written]
    years = _centuries({part[0] for part in parts if part and part[0] < 100})
    days = (
        day_number(date.grain, years.get(part[0], part[0]), *part[1:]) if date and part else None
        for date, part in zip(written, parts, strict=True)
    )
    return np.array([NO_DATE if day is None else day * DAY for day in days], dtype=np.int64)


def _centuries(short: set[int]) -> dict[int, int]:
    """Full years that keep two-digit years together and end between 1945 and 2044."""
    if not short:
        return {}
    years = sorted(short)
    jumps = np.diff([*years, years[0] + 100])
    last = years[int(np.argmax(jumps))]
    end = last + (2000 if last < 45 else 1900)
    return {year: end - (last - year) % 100 for year in years}
