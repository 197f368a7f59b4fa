"""The regression for demand that is often zero: log E(y) = level + seasons + calendar + drivers.

A log of such values describes no mean. This is instead a quasi-Poisson model, by iteratively
reweighted least squares (McCullagh and Nelder, 1989, §2.5): each round regresses the working
response log μ + (y - μ) / μ, whose variance is in proportion to 1 / μ.
"""

import numpy as np

from foresift.arrays import Floats
from foresift.effects.design import FEWEST_ROWS, Design
from foresift.effects.local_level import likeliest_ratio, smooth
from foresift.effects.regression import FLOOR, Prior, Regression, Scale

MOST_ROUNDS = 8
SETTLED = 0.1
"""The rounds stop once they move the means by less than this share."""


class RateRegression(Regression):
    def __init__(self, design: Design, prior: Prior | None) -> None:
        values = design.values[~np.isnan(design.values)]
        super().__init__(design, Scale(True, float(values.mean()) or 1.0), prior, False)
        self._counts, self._offset = values / self.scale.unit, self._z - self._target
        self._aim_at(np.ones(len(values)))
        for _ in range(MOST_ROUNDS if len(values) >= FEWEST_ROWS else 0):
            if self.improve() < SETTLED:
                break

    def _aim_at(self, means: Floats) -> None:
        self._means, self._noise = means, 1 / means
        self._z = np.log(means) + self._counts / means - 1
        self._matrix[:, -1] = self._target = self._z - self._offset

    def improve(self) -> float:
        """Returns the mean change in the logs of the means."""
        remainder = self._remainder(self._solve()[1])
        self._ratio = likeliest_ratio(remainder, self._gaps, self._noise)
        level = smooth(remainder, self._gaps, self._noise, self._ratio)[0]
        before = self._means
        change = self._z - remainder + level - np.log(self._means)
        # The exponential of the change would overshoot a large lift, and take long to return.
        self._aim_at(np.maximum(self._means * np.maximum(1 + change, FLOOR), FLOOR**4))
        return float(np.abs(np.log(self._means / before)).mean())
