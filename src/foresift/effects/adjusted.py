"""A series with its effects taken out, and the way to put them back."""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.effects.regression import Scale

LARGEST_LOG_EFFECT = 6.0


@dataclass(frozen=True)
class Adjusted:
    values: Floats
    """The latest points, on the regression's scale."""
    scale: Scale
    components: tuple[str, ...]
    coming: Floats
    """Shape (horizon, components), on the regression's scale."""
    kept: tuple[str, ...]
    in_units: bool = False
    """Whether `values` are on the series' own scale instead."""

    @property
    def in_logs(self) -> bool:
        return self.scale.proportional and not self.in_units

    def restoring(self) -> tuple[Floats, Floats]:
        """By step: what a forecast of `values`, or its exponential, is multiplied by; and what is
        then added."""
        total, unit, shift = self.coming.sum(axis=1), self.scale.unit, self.scale.shift
        if not self.scale.proportional:
            return np.full(len(total), 1 if self.in_units else unit), total * unit
        factors = np.exp(np.clip(total, -LARGEST_LOG_EFFECT, LARGEST_LOG_EFFECT))
        if self.in_units:
            return factors, shift * (factors - 1)
        return factors * unit, np.full(len(total), -shift)

    def shares(self, forecast: Floats) -> Floats:
        """By step: the part of the forecast that each component after the baseline makes.

        Proportional effects share what they add in proportion to their logs (Ang's LMDI, 2005).
        """
        effects = self.coming[:, 1:]
        if not self.scale.proportional:
            return effects * self.scale.unit
        total = effects.sum(axis=1, keepdims=True) + 1e-300
        return effects * (-np.expm1(-total) / total) * (forecast[:, None] + self.scale.shift)
