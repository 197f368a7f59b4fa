"""Errors that share their shocks: how far they overlap, and what that does to a test."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.evaluation.origins import Origins

FEWEST_STRETCHES = 3
"""A test needs this many stretches of errors that do not overlap."""


def spacings(origins: Origins, count: int) -> Ints:
    """By series: the periods from one of its origins to the next, on average and at least 1."""
    bounds, ends = origins.bounds(count), np.append(origins.ends, 0)
    sizes = np.diff(bounds)
    spans = np.where(sizes > 0, ends[bounds[1:] - 1] - ends[bounds[:-1]], 0)
    return np.maximum(spans // np.maximum(sizes - 1, 1), 1)


def overlaps(spacing: Ints, horizon: int) -> Ints:
    """Shape (series, horizon): how many successive origins' errors share a shock, ⌈h/spacing⌉."""
    return -(-np.arange(1, horizon + 1) // spacing[:, None])


@kernel
def overlaps_at(firsts: Ints, lasts: Ints, bounds: Ints, reaches: Ints) -> Ints:
    """`overlaps` for origins at any times: the most that lie within each step's reach of one.

    Series `i` owns the origins `bounds[i]:bounds[i + 1]`. Each covers the times from `firsts` to
    `lasts`, which differ where it stands for several. The densest stretch counts, because a test
    that took the average would reject too often there.
    """
    most = np.ones((len(bounds) - 1, len(reaches)), dtype=np.int64)
    for series in range(len(bounds) - 1):
        for step, reach in enumerate(reaches):
            beyond = bounds[series]
            for origin in range(bounds[series], bounds[series + 1]):
                while beyond < bounds[series + 1] and firsts[beyond] < lasts[origin] + reach:
                    beyond += 1
                most[series, step] = max(most[series, step], beyond - origin)
    return most


@kernel
def reference(n: float, overlap: int, width: int) -> tuple[float, float]:
    """A factor that makes a studentised mean Student's t, and the degrees of freedom.

    The variance is Bartlett's over `width` terms. In the worst case, a random walk's errors, the
    autocorrelation falls linearly to zero at `overlap`. Bartlett's weights then miss up to a third
    of the variance, and the n terms hold only n / overlap independent ones.
    """
    factor = np.sqrt(1 - (overlap**2 - 1) / (3 * overlap * width))
    return factor, n / max(overlap, 2 * width / 3) - 1


@kernel
def small_sample_factor(n: float, overlap: int) -> float:
    """Harvey, Leybourne and Newbold's (1997) correction for the estimated mean."""
    return np.sqrt((n - overlap) * (n - overlap + 1)) / n


@kernel
def bartlett_variance(terms: Floats, width: int) -> float:
    """Of the sum of centred `terms`: the sum of squared moving sums, over their `width`."""
    moving = squares = 0.0
    for t in range(len(terms) + width - 1):
        if t < len(terms):
            moving += terms[t]
        if t >= width:
            moving -= terms[t - width]
        squares += moving * moving
    return squares / width
