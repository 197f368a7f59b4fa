"""The ways to write a frequency."""

import re
from typing import Any, Literal, NamedTuple

HORIZON_WITHOUT_SEASON = 6
_DAY = 86_400_000_000
_SPELLINGS = {
    ("months", 12): "y a ys as ye year yearly annual annually",
    ("months", 6): "halfyear halfyearly semiannual",
    ("months", 3): "q qs qe bq bqs bqe quarter quarterly",
    ("months", 1): "m ms me bm bms bme mo month monthly",
    ("fixed", 14 * _DAY): "fortnight fortnightly biweekly",
    ("fixed", 7 * _DAY): "w week weekly",
    ("fixed", _DAY): "d day daily",
    ("fixed", _DAY // 24): "h hour hourly",
    ("fixed", _DAY // 48): "halfhour halfhourly",
    ("fixed", 60_000_000): "t min minute minutely",
    ("fixed", 1_000_000): "s sec second secondly",
    ("trading", _DAY): "b business businessday trading tradingday weekday",
    ("counter", 1): "counter",
}
_WORDS: dict[str, Any] = {
    word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()
}
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"


class Frequency(NamedTuple):
    kind: Literal["counter", "fixed", "months", "trading"]
    step: int
    """In months, microseconds or units of a counter."""
    at_end: bool = False
    """Aggregated periods are dated by their last day."""
    weekday: int = 0
    """The day that dates an aggregated week, Monday being 0."""


def parse_frequency(text: str) -> Frequency:
    """Read `monthly`, `15min`, `2 weeks` or a pandas alias such as `QS` or `W-SUN`."""
    plain = re.sub(r"[\s_]|^every|(?<=half)-|(?<=semi)-", "", text.strip().lower())
    parts = re.fullmatch(rf"([1-9]\d{{0,5}})?([a-z]*)(?:-({'|'.join(WEEKDAYS)}|{_MONTHS}))?", plain)
    word = (parts[2] or "counter") if parts and plain else ""
    meaning = _WORDS.get(word) or _WORDS.get(word.removesuffix("s"))
    if parts is None or meaning is None or (meaning[0] == "trading" and parts[1]):
        raise ValueError(
            f"{text!r} is not a frequency. Write yearly, quarterly, monthly, weekly, daily, "
            "trading, hourly, counter, or a multiple such as 15min or 2 weeks."
        )
    kind, step = meaning[0], meaning[1] * int(parts[1] or 1)
    if parts[3] in WEEKDAYS:
        return Frequency(kind, step, at_end=True, weekday=WEEKDAYS.index(parts[3]))
    return Frequency(kind, step, at_end=word in ("me", "qe", "ye"))
