"""The residuals of a weighted mean of models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from foresift.arrays import Floats, Ints, offsets_of, ranges

MOST_RESIDUALS = 5_000
"""Of one series; the latest are kept."""
ROUNDING = 1e-9
"""A residual below this share of its model's mean size is an exact fit, as on a closed day."""


@dataclass(frozen=True)
class Residuals:
    """Series `i` owns `values[offsets[i]:offsets[i + 1]]`, which end at its last point.

    They have no units, and are NaN at a point that is no evidence about the errors.
    """

    values: Floats
    offsets: Ints

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def by_series(self) -> Iterator[Floats]:
        return (self.values[start:stop] for start, stop in pairwise(self.offsets.tolist()))


def mix_residuals(own: Sequence[Floats], series: Ints, shares: Floats, count: int) -> Residuals:
    """For each of `count` series, the mean of its models' `own` residuals by their `shares`.

    Each model's are first brought to a mean size of one: some are in logs and some in levels, and
    a combination trims a member where it errs most. A point counts where models with half of the
    shares have a residual.
    """
    own = [values[-MOST_RESIDUALS:] for values in own]
    sizes = np.array([len(values) for values in own], dtype=np.int64)
    lengths = np.zeros(count, dtype=np.int64)
    np.maximum.at(lengths, series, sizes)
    offsets, model = offsets_of(lengths), np.repeat(np.arange(len(own)), sizes)
    places = ranges(offsets[series + 1] - sizes, sizes)
    values = np.nan_to_num(np.concatenate([np.zeros(0), *own]), posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        values /= (np.bincount(model, np.abs(values), len(own)) / sizes)[model]
        weights = np.where(np.abs(values) > ROUNDING, shares[model], 0)
        present = np.bincount(places, weights, offsets[-1])
        mixed = np.bincount(places, weights * np.nan_to_num(values), offsets[-1]) / present
    needed = np.repeat(np.bincount(series, shares, count), lengths) * (0.5 - ROUNDING)
    return Residuals(np.where(present >= needed, mixed, np.nan), offsets)
