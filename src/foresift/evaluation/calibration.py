"""Intervals scaled by the errors that the decision itself made in the backtest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats, Index
from foresift.evaluation.information_set import InformationSet

PRIOR_ERRORS = 16.0
"""The models' own spread counts as this many independent errors."""
TRAINING_SHARE = 0.1
"""Where the backtest is short, this share of the training points stands in for its errors."""
LARGEST_ERROR = 8.0
"""In standard deviations. One wild error should not widen every later interval without bound."""


@dataclass(frozen=True)
class Calibration:
    """A standardised error is `scale` times Student's t. Arrays have shape (origins, horizon)."""

    scale: Floats
    freedom: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Calibration:
        return cls(np.ones(shape), np.full(shape, np.inf))

    def take(self, index: Index) -> Calibration:
        return Calibration(*(values[index] for values in vars(self).values()))

    def deviations(self, level: float) -> Floats:
        """Half the width of the interval at `level`, in units of the forecast's spread."""
        from scipy.special import stdtrit

        # The log of the quantile is nearly linear in 1/ν, and the exact one is slow.
        grid = np.linspace(1e-12, 0.5, 65)
        exact = np.log(stdtrit(1 / grid, 0.5 + level / 200))
        return self.scale * np.exp(np.interp(1 / self.freedom, grid, exact))


def calibrate(standardised: Floats, information: InformationSet) -> Calibration:
    """Update the scale with the mean absolute standardised error known at each origin.

    Overlapping h-step errors count as a part of an error each, and a horizon borrows from the
    others in proportion to the ratio of the shorter to the longer. The fewer errors there are, the
    heavier the tails.
    """
    sizes = np.minimum(np.abs(standardised), LARGEST_ERROR) * np.sqrt(np.pi / 2)
    shares = information.independence(sizes.shape[1])
    sums, counts = (_borrow(total[0] * shares) for total in information.totals(sizes[None]))
    trained = information.now.ends[:, None] / np.arange(1, counts.shape[1] + 1)
    freedom = np.maximum(1 + np.maximum(counts, TRAINING_SHARE * trained), 2)
    return Calibration((PRIOR_ERRORS + sums) / (PRIOR_ERRORS + counts), freedom)


def _borrow(totals: Floats) -> Floats:
    """Σⱼ totalsⱼ · min(h, j)/max(h, j), for each h."""
    steps = np.arange(1, totals.shape[1] + 1)
    from_longer = np.cumsum((totals / steps)[:, ::-1], axis=1)[:, ::-1] - totals / steps
    return np.cumsum(totals * steps, axis=1) / steps + from_longer * steps
