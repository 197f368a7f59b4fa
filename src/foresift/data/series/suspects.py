"""Values that cannot be used, or that may be a mark for missing data."""

import numpy as np

from foresift.data.report import counted
from foresift.data.series.rows import Rows

_CODES_FOR_MISSING = [
    *(sign * (10.0**digits - 1) for digits in range(3, 10) for sign in (1, -1)),
    *(-99.0, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, 999.9, 999.99, 9999.9, -32768.0),
]


def check_values(rows: Rows, problems: list[str], warnings: list[tuple[str, ...]]) -> None:
    for name, numbers in (("value", rows.values[:, None]), ("regressor", rows.regressors)):
        if numbers is not None:
            for own, place in rows.first_of_each(np.flatnonzero(np.isinf(numbers).any(axis=1))):
                problems[own] = (
                    f"The {name} at {rows.label(place)} is infinite. Correct it or leave it empty."
                )
    filled = np.flatnonzero(rows.lengths)
    for extreme in (np.minimum, np.maximum) if filled.size else ():
        ends = extreme.reduceat(rows.values, rows.offsets[filled])
        suspect = np.isin(np.round(ends.clip(-1e12, 1e12), 3), _CODES_FOR_MISSING)
        for own, code in zip(filled[suspect], ends[suspect], strict=True):
            values = rows.values[rows.offsets[own] : rows.offsets[own + 1]]
            rest = values[values != code]
            if len(rest) > 2 and not problems[own] and np.abs(rest - code).min() > np.ptp(rest):
                warnings[own] += (
                    f"{code:.9g} appears {counted(len(values) - len(rest), 'time')}, far from "
                    f"every other value. If it marks missing data, set `missing: {code:.9g}`.",
                )
