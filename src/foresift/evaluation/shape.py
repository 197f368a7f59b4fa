"""The shape of standardised errors: how heavy their tails are, and how skewed.

The family is Student's t under the skewing of Jones and Pewsey (2009): an error is
t + skew · (√(1 + t²) - c), where c keeps its mean at zero. `tails` is 1/ν, so 0 is Gaussian.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from foresift.arrays import Floats
from foresift.diagnostics.residuals import Residuals

HEAVIEST_TAILS, STRONGEST_SKEW = 1 / 3, 0.8
FEWEST_RESIDUALS = 8
TAIL_PRIOR_POINTS, SKEW_PRIOR_POINTS = 100, 100
"""The prior's tails, and a skew of zero, count as this many residuals."""


class _Moments(NamedTuple):
    """Of Student's t, by `tails`."""

    tails: Floats
    size: Floats
    """The mean absolute value over the Gaussian's."""
    centre: Floats
    """c"""
    skewness: Floats
    """The L-skewness at a skew of one."""
    kurtosis: Floats
    """The L-kurtosis, which the skew does not change."""


@cache
def _moments() -> _Moments:
    from scipy.special import stdtr

    tails, t = np.linspace(0, HEAVIEST_TAILS, 21), np.sinh(np.arange(-8, 8, 0.05) + 0.025)
    freedom, bend = 1 / np.maximum(tails, 1e-9)[:, None], np.hypot(1, t)
    masses = bend * np.exp(-(freedom + 1) / 2 * np.log1p(t**2 / freedom))
    u = 2 * stdtr(freedom, t) - 1

    def mean(values: Floats) -> Floats:
        return (masses * values).sum(axis=1) / masses.sum(axis=1)

    size, spread = mean(np.abs(t)), mean(t * u)
    skewness, kurtosis = mean(bend * (3 * u**2 - 1) / 2), mean(t * (5 * u**3 - 3 * u) / 2)
    return _Moments(tails, size / size[0], mean(bend), skewness / spread, kurtosis / spread)


def skewed(t: Floats, tails: Floats, skew: Floats) -> Floats:
    """The error that a value of Student's t stands for, at the Gaussian's mean absolute size."""
    known = _moments()
    centre, size = (np.interp(tails, known.tails, each) for each in (known.centre, known.size))
    return (t + skew * (np.hypot(1, t) - centre)) / size


def estimate_shape(residuals: Residuals, prior_tails: Floats) -> tuple[Floats, Floats]:
    """By series, `tails` and `skew`: those that match Hosking's (1990) L-moments, which one
    outlier moves far less than it moves the ordinary ones."""
    known, (counts, skewness, kurtosis) = _moments(), _l_moments(residuals)
    expected = np.interp(prior_tails, known.tails, known.kurtosis)
    kurtosis = expected + (kurtosis - expected) * counts / (counts + TAIL_PRIOR_POINTS)
    tails = np.interp(kurtosis, known.kurtosis, known.tails)
    skew = skewness / np.interp(tails, known.tails, known.skewness)
    skew *= counts / (counts + SKEW_PRIOR_POINTS)
    return tails, np.clip(skew, -STRONGEST_SKEW, STRONGEST_SKEW)


def _l_moments(residuals: Residuals) -> Floats:
    """Rows: the count, L-skewness and L-kurtosis of each series; zeros where they say nothing."""
    found = np.zeros((3, len(residuals.lengths)))
    for series, own in enumerate(residuals.by_series()):
        ordered = np.sort(own[~np.isnan(own)])
        n = len(ordered)
        if n >= FEWEST_RESIDUALS and ordered[-1] - ordered[0] > 1e-6:
            second, third, fourth = (_l_weights(n) * ordered).sum(axis=1)
            found[:, series] = n, third / second, fourth / second
    return found


@lru_cache(maxsize=128)
def _l_weights(n: int) -> Floats:
    first, second, third = np.cumprod([(np.arange(n) - k) / (n - 1 - k) for k in range(3)], axis=0)
    return np.array(
        [2 * first - 1, 6 * second - 6 * first + 1, 20 * third - 30 * second + 12 * first - 1]
    )
