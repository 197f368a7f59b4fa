"""Intervals scaled by the errors that the decision itself made in the backtest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.evaluation.hindsight import Hindsight

PRIOR_ERRORS = 6.0
"""The models' own spread counts as this many independent errors."""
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

    def deviations(self, level: float) -> Floats:
        """Half the width of the interval at `level`, in units of the forecast's spread."""
        from scipy.special import stdtrit

        # The log of the quantile is nearly linear in 1/ν, and the exact one is slow.
        grid = np.linspace(1e-12, 0.5, 65)
        exact = np.log(stdtrit(1 / grid, 0.5 + level / 200))
        return self.scale * np.exp(np.interp(1 / self.freedom, grid, exact))


def calibrate(standardised: Floats, hindsight: Hindsight) -> Calibration:
    """Update the prior on the scale with the standardised errors known at each origin.

    Overlapping h-step errors count as 1/h of an error each, and a horizon borrows from the others
    in proportion to the ratio of the shorter to the longer.
    """
    squares = np.minimum(standardised**2, LARGEST_ERROR**2)
    sums, counts = (_borrow(total[0]) for total in hindsight.totals(squares[None]))
    freedom = PRIOR_ERRORS + counts
    return Calibration(np.sqrt((PRIOR_ERRORS + sums) / freedom), freedom)


def _borrow(totals: Floats) -> Floats:
    """Σⱼ totalsⱼ/j · min(h, j)/max(h, j), for each h."""
    steps = np.arange(1, totals.shape[1] + 1)
    from_longer = np.cumsum((totals / steps**2)[:, ::-1], axis=1)[:, ::-1] - totals / steps**2
    return np.cumsum(totals, axis=1) / steps + from_longer * steps
