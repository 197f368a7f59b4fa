"""Intervals scaled by the errors that the decision itself made in the backtest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats, Index
from foresift.diagnostics.residuals import Residuals
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.shape import estimate_shape, skewed

PRIOR_ERRORS = 20.0
"""The prior's scale counts as this many independent errors."""
PRIOR_TAILS, PRIOR_FREEDOM = 0.1, 4.0
DIVERSITY_GAIN = 0.12
"""A mean of many pools errs less than its spread says, by this share."""
LOST_POINTS = 4.0
"""Estimating and choosing a model on n points widens its errors by this over n."""
TRAINING_SHARE = 0.1
"""Where the backtest is short, this share of the training points stands in for its errors."""
MOST_ERRORS_OF_ORIGIN = 4.0
"""The steps of one forecast err together, so a long horizon counts as no more than this."""
LARGEST_ERROR = 5.0
"""In standard deviations. One wild error should not widen every later interval without bound."""


@dataclass(frozen=True)
class Prior:
    """What is expected of a series' standardised errors before any is seen. Arrays go by origin."""

    scale: Floats
    tails: Floats

    @classmethod
    def usual(cls, pool_weights: Floats) -> Prior:
        """For a decision with these weights, shape (pools, origins)."""
        diversity = 1 - (pool_weights**2).sum(axis=0)
        return cls(1 - DIVERSITY_GAIN * diversity, np.full(len(diversity), PRIOR_TAILS))


@dataclass(frozen=True)
class Calibration:
    """What the backtest has taught about a standardised error. Arrays have shape (origins,
    horizon). Each is a column of `intervals`, from which a refit reads it again."""

    scale: Floats
    """The standard deviation of a Gaussian with the same mean absolute size."""
    freedom: Floats
    """Of the estimate of `scale`."""
    tails: Floats
    skew: Floats
    """Both as in `shape`, and zero in what was stored before they existed."""
    correlation: Floats = None  # type: ignore[assignment]
    """The mean correlation of the errors up to each step. NaN where it was not measured."""

    def __post_init__(self) -> None:
        if self.correlation is None:
            object.__setattr__(self, "correlation", np.full(self.scale.shape, np.nan))

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Calibration:
        return cls(np.ones(shape), np.full(shape, np.inf), np.zeros(shape), np.zeros(shape))

    def take(self, index: Index) -> Calibration:
        return Calibration(*(values[index] for values in vars(self).values()))

    def deviations(self, probability: Floats | float) -> Floats:
        """The quantile, in units of the forecast's spread. Doubt about the scale adds to the
        tails, and no skew moves a quantile to the other side of the forecast."""
        from scipy.special import stdtrit

        side, upper = np.sign(probability - 0.5), 0.5 + np.maximum(np.abs(probability - 0.5), 1e-9)
        tails = np.clip(1 / self.freedom + self.tails, 1e-12, 0.5)
        if np.ndim(probability):
            t = side * stdtrit(1 / tails, upper)
        else:
            # The log of t's quantile is nearly linear in 1/ν, and the exact one is slow.
            grid = np.linspace(1e-12, 0.5, 65)
            t = side * np.exp(np.interp(tails, grid, np.log(stdtrit(1 / grid, upper))))
        return self.scale * side * np.maximum(side * skewed(t, self.tails, self.skew), 0)


def calibrate(
    standardised: Floats,
    information: InformationSet,
    prior: Prior,
    residuals: Residuals,
    spreads: Floats,
) -> Calibration:
    """At each series' last origin: the scale from the backtest, and the shape from the residuals.

    A later step's error is a sum of shocks, so it keeps the shape of one only as far as its spread
    is still that of the first step that has one.
    """
    tails, skew = (each[:, None] for each in estimate_shape(residuals, prior.tails))
    first = np.take_along_axis(spreads, (spreads > 0).argmax(axis=1)[:, None], 1)
    with np.errstate(all="ignore"):
        kept = np.fmin(first / spreads, 1)
    usual = prior.tails[:, None]
    scale, freedom = estimate_scale(standardised, information, prior)
    return Calibration(scale, freedom, usual + (tails - usual) * kept, skew * kept)


def estimate_scale(
    standardised: Floats, information: InformationSet, prior: Prior
) -> tuple[Floats, Floats]:
    """Update the prior with the mean absolute standardised error known at each origin.

    Overlapping h-step errors count as a part of an error each, and a horizon borrows from the
    others in proportion to the ratio of the shorter to the longer. Also the degrees of freedom.
    """
    sizes = np.minimum(np.abs(standardised), LARGEST_ERROR) * np.sqrt(np.pi / 2)
    shares, now = information.independence(sizes.shape[1]), information.now
    totals = information.totals(sizes[None])
    sums, found = (_borrow(total[0] * shares) for total in totals)
    counts = np.minimum(found, MOST_ERRORS_OF_ORIGIN * totals[1][0].max(axis=1, keepdims=True))
    sums *= counts / np.where(found > 0, found, 1)
    points = np.maximum(now.ends - now.firsts, 1)[:, None]
    expected = prior.scale[:, None] * (1 + LOST_POINTS / points)
    trained = TRAINING_SHARE * points / np.arange(1, counts.shape[1] + 1)
    scale = (PRIOR_ERRORS * expected + sums) / (PRIOR_ERRORS + counts)
    return scale, PRIOR_FREEDOM + np.maximum(counts, trained)


def _borrow(totals: Floats) -> Floats:
    """Σⱼ totalsⱼ · min(h, j)/max(h, j), for each h."""
    steps = np.arange(1, totals.shape[1] + 1)
    from_longer = np.cumsum((totals / steps)[:, ::-1], axis=1)[:, ::-1] - totals / steps
    return np.cumsum(totals * steps, axis=1) / steps + from_longer * steps
