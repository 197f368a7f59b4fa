"""Values that cannot be used, or that may be a mark for missing data."""

import re
from collections.abc import Sequence

import numpy as np

from foresift.arrays import Floats
from foresift.data.report import Notes, counted
from foresift.data.series.rows import Rows

_USUAL_MARKS = [
    *(sign * (10.0**digits - 1) for digits in range(3, 10) for sign in (1, -1)),
    *(-99.0, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, 999.9, 999.99, 9999.9, -32768.0),
]
_VARIED = 8
"""Among fewer distinct values, one that recurs exactly is nothing special."""


def refuse_infinite(rows: Rows, problems: list[str]) -> None:
    for name, numbers in (("value", rows.values[:, None]), ("regressor", rows.regressors)):
        if numbers is not None:
            for own, place in rows.first_of_each(np.flatnonzero(np.isinf(numbers).any(axis=1))):
                problems[own] = (
                    f"The {name} at {rows.label(place)} is infinite. Correct it or leave it empty."
                )


def likely_marks(rows: Rows, regressors: Sequence[str], notes: Notes) -> list[tuple[str, ...]]:
    """By series: a warning of each value that looks like a mark. A regressor's goes to `notes`."""
    warnings: list[tuple[str, ...]] = [()] * len(rows.ids)
    filled = np.flatnonzero(rows.lengths)
    for extreme in (np.fmin, np.fmax) if filled.size else ():
        ends = extreme.reduceat(rows.values, rows.offsets[filled])
        suspect = _may_be_marks(ends)
        for own, mark in zip(filled[suspect], ends[suspect], strict=True):
            if said := _warning(rows.values[rows.offsets[own] : rows.offsets[own + 1]], mark):
                warnings[own] += (said,)
        if rows.regressors is not None:
            ends = extreme.reduce(rows.regressors, axis=0)
            for column in np.flatnonzero(_may_be_marks(ends)).tolist():
                if said := _warning(rows.regressors[:, column], ends[column]):
                    notes.warn(f"In the regressor '{regressors[column]}', {said}")
    return warnings


def _is_usual(numbers: Floats) -> np.ndarray:
    return np.isin(np.round(np.clip(numbers, -1e12, 1e12), 3), _USUAL_MARKS)


def _may_be_marks(numbers: Floats) -> np.ndarray:
    whole = np.isfinite(numbers) & (numbers == np.round(numbers)) & (numbers != 0)
    suspect = _is_usual(numbers) | (whole & (numbers < 0))
    for place in np.flatnonzero(whole & (numbers >= 88)):
        digits = f"{numbers[place]:.0f}"
        suspect[place] |= bool(re.fullmatch(r"10{3,}|8+|9+[78]?|255|32767|65535", digits))
    return suspect


def _warning(values: Floats, mark: float) -> str:
    times, rest = np.count_nonzero(values == mark), values[np.isfinite(values) & (values != mark)]
    if len(rest) <= 2:
        return ""
    distance, spread = np.abs(rest - mark).min(), np.ptp(rest)
    is_alone_below_zero = mark < 0 <= rest.min() and distance > spread / 10 and times > 2
    if not (distance > spread or is_alone_below_zero):
        return ""
    if not _is_usual(np.array(mark)) and (times < 2 or len(np.unique(rest)) < _VARIED):
        return ""
    return (
        f"{mark:.9g} appears {counted(times, 'time')}, far from every other value. If it marks "
        f"missing data, set `missing: {mark:.9g}`."
    )
