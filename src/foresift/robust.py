"""Medians, for the code that must not be led by a few wild values."""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel

MAD_TO_SIGMA = 1.4826


@kernel
def _insert(ordered: Floats, count: int, value: float) -> None:
    while count > 0 and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value


@kernel
def median_of(values: Floats, start: int, stop: int, step: int, scratch: Floats) -> float:
    """Of a few values, skipping NaN. It is NaN if there are none."""
    count = 0
    for t in range(start, stop, step):
        if not np.isnan(values[t]):
            _insert(scratch, count, values[t])
            count += 1
    return (scratch[(count - 1) // 2] + scratch[count // 2]) / 2 if count else np.nan


@kernel
def running_median(values: Floats, half: int) -> Floats:
    """Over `half` points to each side, skipping NaN. Near an end, that of the last full run."""
    size = len(values)
    medians, ordered, count = np.full(size, np.nan), np.empty(2 * half + 2), 0
    for t in range(size):
        gone = values[t - 2 * half - 1] if t > 2 * half else np.nan
        if not np.isnan(gone):
            count, at = count - 1, 0
            while ordered[at] != gone:
                at += 1
            for k in range(at, count):
                ordered[k] = ordered[k + 1]
        if not np.isnan(values[t]):
            _insert(ordered, count, values[t])
            count += 1
        if count and (t >= 2 * half or t == size - 1):
            middle = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
            for k in range(
                t - half if t > 2 * half else 0, size if t == size - 1 else t - half + 1
            ):
                medians[k] = middle
    return medians


def spread_of(errors: Floats) -> float:
    """A standard deviation from the median size, or from the mean where most errors are zero."""
    sizes = np.abs(errors)
    return float(
        max(
            MAD_TO_SIGMA * np.partition(sizes, len(sizes) // 2)[len(sizes) // 2], 0.3 * sizes.mean()
        )
    )
