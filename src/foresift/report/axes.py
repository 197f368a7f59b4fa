"""Round ticks for numbers and dates."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from foresift.arrays import Floats

Ticks = list[tuple[float, str]]
MOST_TICKS = 7
_DATE_STEPS: dict[Any, tuple[int, ...]] = {
    "ms": (1, 10, 100, 500),
    "s": (1, 5, 15, 30),
    "m": (1, 5, 15, 30),
    "h": (1, 3, 6, 12),
    "D": (1, 2, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500, 1_000, 5_000, 100_000),
}


def as_numbers(values: Any) -> Floats:
    """Dates become microseconds on the local clock."""
    if getattr(values, "dtype", np.dtype(float)).kind == "M":
        return values.dt.tz_localize(None).to_numpy().astype("M8[us]").astype(np.float64)
    return np.asarray(values, dtype=np.float64)


def number_ticks(low: float, high: float, most: int = 6, whole: bool = False) -> Ticks:
    rough = max((high - low) / most, 1 if whole else 0)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    values = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    size, places = max(abs(low), abs(high)), -math.floor(math.log10(step) + 1e-9)
    if not 1e-4 <= size < 1e15:
        digits = max(math.floor(math.log10(size)) + places, 0)
        return [(value, f"{value:z.{digits}e}" if value else "0") for value in values]
    power, suffix = next(
        (power, suffix)
        for power, suffix in ((12, "T"), (9, "G"), (6, "M"), (0, ""))
        if not power or (size >= 10**power and places + power <= 2)
    )
    pattern = f"z,.{max(places + power, 0)}f"
    return [(value, format(value / 10**power, pattern) + suffix) for value in values]


def date_ticks(low: float, high: float) -> Ticks:
    ends = np.array([low, high]).astype(np.int64).astype("M8[us]")
    for unit, steps in _DATE_STEPS.items():
        first, last = ends.astype(f"M8[{unit}]").astype(np.int64).tolist()
        most = MOST_TICKS - 2 * (unit == "D")  # a whole date is a long label
        step = next((step for step in steps if (last - first) / step < most), None)
        if step:
            break
    step = step or 1
    # Years are counted from 1970, and weeks from a Thursday.
    shift = 1970 if unit == "Y" else 3 if unit == "D" else 0
    dates = np.arange(first - (first + shift) % step, last + 1, step).astype(f"M8[{unit}]")
    places = dates.astype("M8[us]").astype(np.float64)
    texts = np.datetime_as_string(dates, "m" if unit == "h" else unit)
    labels = [text.partition("T") for text in map(str, texts)]
    return [
        (place, day if clock in ("", "00:00") else clock)
        for place, (day, _, clock) in zip(places, labels, strict=True)
        if low <= place <= high
    ]
