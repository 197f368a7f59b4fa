"""Time zones and clock changes."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from foresift.arrays import Flags, Ints
from foresift.data.calendars import MINUTE, has_one_time_of_day, instants_of, wall_clock
from foresift.data.cells.dates import Dates
from foresift.data.report import Notes
from foresift.data.series.rows import Rows
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

_HEADER_ZONES = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "PST/PDT": "America/Los_Angeles",
    "CET": "Europe/Brussels",
    "UTC": "UTC",
    "GMT": "UTC",
}


def _zone_in_header(name: str) -> str | None:
    for written, zone in _HEADER_ZONES.items():
        if re.search(rf"(?<![A-Z]){written}(?![A-Z]| ?[-+]\d)", name.upper()):
            return zone
    if named := re.search(r"[A-Z][A-Za-z]+(/[A-Z]\w+)+", name):
        try:
            return ZoneInfo(named[0]).key
        except (KeyError, OSError):
            pass
    return None


def place_in_zone(
    rows: Rows, codes: np.ndarray, dates: Dates, header: str, settings: ReadSettings, notes: Notes
) -> tuple[Rows, Flags | None]:
    """Unsorted rows with their zone settled, and those to keep if a clock change skips some."""
    if dates.counter:
        return rows, None
    if dates.timezone:
        return replace(rows, timezone=settings.timezone or dates.timezone, instants=True), None
    named = _zone_in_header(header)
    zone, shifts = settings.timezone or named, dates.shifts
    if (zone is None and shifts is None) or has_one_time_of_day(rows.stamps):
        return replace(rows, timezone=settings.timezone), None
    if zone and not settings.timezone:
        notes.guess("timezone", zone, f"the file names it: '{header}'")
    if shifts is not None and not np.isnan(shifts).any():
        if zone is None:
            zone = _offset_name(shifts[0]) if np.ptp(shifts) == 0 else "UTC"
            notes.guess("timezone", zone, "the dates give offsets from UTC but name no zone")
        stamps = rows.stamps - shifts.astype(np.int64)
        return replace(rows, stamps=stamps, timezone=zone, instants=True), None
    if zone is None:
        raise DataError("Some dates give an offset from UTC and others do not. Set `timezone`.")
    own_zone = "UTC" if named == "UTC" else zone
    stamps, exists = _localise(rows, codes, own_zone, notes)
    if shifts is not None:
        given = ~np.isnan(shifts)
        stamps[given], exists[given] = rows.stamps[given] - shifts[given].astype(np.int64), True
    lost = np.flatnonzero(~exists & ~np.isnan(rows.values))
    if lost.size:
        raise DataError(
            f"There is a value at {rows.label(lost[0])}, a time that the clocks of {zone} skip. "
            "If the dates ignore summer time, set `timezone` to UTC or an offset such as '+01:00'."
        )
    notes.count("empty rows at a skipped clock time dropped", (~exists).sum())
    return replace(rows, stamps=stamps, timezone=zone, instants=True), exists


def _offset_name(shift: float) -> str:
    hours, minutes = divmod(abs(int(shift)) // MINUTE, 60)
    return f"{'-' if shift < 0 else '+'}{hours:02}:{minutes:02}" if shift else "UTC"


def _localise(rows: Rows, codes: np.ndarray, zone: str, notes: Notes) -> tuple[Ints, Flags]:
    """Instants for clock times. Of a time shown twice, the row nearer the start is the earlier."""
    wall = rows.stamps
    stamps, later = np.array(instants_of(wall, zone)), instants_of(wall, zone, summer=False)
    twice = np.flatnonzero(stamps != later)
    if (np.diff(wall) < 0).sum() > (np.diff(wall) > 0).sum():
        twice = twice[::-1]
    twice = twice[np.lexsort((wall[twice], codes[twice]))]
    repeats = twice[1:][(np.diff(wall[twice]) == 0) & (np.diff(codes[twice]) == 0)]
    stamps[repeats] = later[repeats]
    notes.count("repeated clock times told apart by their order", len(repeats))
    return stamps, wall_clock(stamps, zone) == wall
