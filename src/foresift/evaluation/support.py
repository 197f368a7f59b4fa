"""The values that an outcome can take: its bounds, and for intermittent demand its zeros.

Such demand has a hurdle distribution. With mean μ, it is above zero with the probability
p = 1 - exp(-rate · μ), and its size is then gamma with the mean μ / p.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats, Index

RECENT_DEMANDS = 200
USUAL_VARIATION, USUAL_DEMANDS = 0.5, 4
"""A size's squared coefficient of variation before any is seen, and its worth in sizes."""
FEW_UNITS = 2.5


def grain_of(values: Floats) -> float:
    """What all the values, which are not negative and not all zero, are multiples of; or 0."""
    levels = np.unique(np.append(0, values))
    multiples = levels / (grain := np.diff(levels).min())
    return float(
        grain * (multiples[-1] < 1e6 and np.abs(multiples - multiples.round()).max() < 1e-6)
    )


def is_few_units(values: Floats) -> bool:
    """Whether they are small counts with some zeros, which behave as intermittent demand does."""
    recent = values[-RECENT_DEMANDS:]
    has_zeros = len(recent) > 0 and recent.min() == 0 < recent.max()
    return bool(
        has_zeros and len(np.unique(recent)) > 2 and recent.mean() < FEW_UNITS * grain_of(recent)
    )


@dataclass(frozen=True)
class Support:
    """Arrays have shape (origins, 1)."""

    floors: Floats
    ceilings: Floats
    rate: Floats
    """0 where demand is not intermittent."""
    variation: Floats
    """The squared coefficient of variation of a size."""
    grain: Floats
    """What every size is a multiple of, or 0."""

    @classmethod
    def unbounded(cls, count: int) -> Support:
        return cls(
            np.full((count, 1), -np.inf), np.full((count, 1), np.inf), *np.zeros((3, count, 1))
        )

    def take(self, index: Index) -> Support:
        return Support(*(values[index] for values in vars(self).values()))

    @property
    def sparse(self) -> Flags:
        return self.rate[:, 0] > 0

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.floors), self.ceilings)

    def describe_demand(self, origin: int, values: Floats) -> None:
        """From the training values of an origin, some of which are above zero."""
        demands = np.flatnonzero(values)
        values = values[demands[-RECENT_DEMANDS] if len(demands) > RECENT_DEMANDS else 0 :]
        sizes = values[values > 0]
        self.rate[origin] = -np.log1p(-len(sizes) / (len(values) + 1)) / values.mean()
        squares = len(sizes) * sizes.var() / sizes.mean() ** 2
        prior = USUAL_DEMANDS * USUAL_VARIATION
        self.variation[origin] = (squares + prior) / (len(sizes) + USUAL_DEMANDS)
        self.grain[origin] = grain_of(sizes)

    def demand_quantile(self, means: Floats, probability: Floats | float) -> Floats:
        """`means` end in (origins, horizon), and every origin is `sparse`."""
        from scipy.special import gammaincinv

        means = np.maximum(means, 1e-300)
        chance = -np.expm1(-self.rate * means)
        above = (probability - (1 - chance)) / np.maximum(chance, 1e-300)
        sold, sizes = above > 1e-12, np.zeros(above.shape)
        variation = np.broadcast_to(self.variation, above.shape)[sold]
        sizes[sold] = (
            gammaincinv(1 / variation, above[sold])
            * variation
            * (means / np.maximum(chance, 1e-300))[sold]
        )
        return np.where(sold, np.maximum(self.rounded(sizes), self.grain), 0)

    def rounded(self, values: Floats) -> Floats:
        """To the nearest multiple of the grain, where there is one."""
        grain = np.where(self.grain > 0, self.grain, 1)
        return np.where(self.grain > 0, np.round(values / grain) * grain, values)
