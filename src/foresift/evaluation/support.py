"""The values that an outcome can take: its bounds, its zeros, and a second reading.

Intermittent demand has a hurdle distribution. With mean μ, it is above zero with the probability
p = 1 - exp(-rate · μ), and its size is then gamma with the mean μ / p. `mixture` adds the rest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats, Index
from foresift.counts import RECENT_DEMANDS, grain_of

USUAL_VARIATION, USUAL_DEMANDS = 0.5, 4
"""A size's squared coefficient of variation before any is seen, and its worth in sizes."""
NEWTON_STEPS = 4


@dataclass(frozen=True)
class Support:
    """Arrays have shape (origins, 1), or (origins, horizon) where they go by step."""

    floors: Floats
    ceilings: Floats
    rate: Floats
    """0 where demand is not intermittent."""
    variation: Floats
    """The squared coefficient of variation of a size."""
    grain: Floats
    """What every size is a multiple of, or 0."""
    is_scattered: Floats
    factor: Floats
    addend: Floats
    blur: Floats
    """These three go by step. The four describe the second reading, as a `Reading` does."""
    other: Floats
    """By step: the chance of that reading."""
    zero: Floats
    """By step: the chance of a closure or a pause."""
    lasting_zero: Floats
    """By step: the part of that chance which the steps have in common."""

    @classmethod
    def unbounded(cls, count: int, horizon: int = 1) -> Support:
        floors, ceilings = np.full((count, 1), -np.inf), np.full((count, 1), np.inf)
        by_step = np.ones((count, horizon)), *np.zeros((5, count, horizon))
        return cls(floors, ceilings, *np.zeros((4, count, 1)), *by_step)

    def take(self, index: Index) -> Support:
        return Support(*(values[index] for values in vars(self).values()))

    @property
    def sparse(self) -> Flags:
        return self.rate[:, 0] > 0

    @property
    def is_mixed(self) -> Flags:
        """By origin and step: whether there is more than one reading."""
        return (self.zero < 1) & (self.zero + self.other > 0)

    def shift(self, values: Floats) -> Floats:
        """How far the second reading lies from these values of the usual one."""
        return values * (self.factor - 1) + self.addend

    def clip(self, values: Floats) -> Floats:
        return np.minimum(np.maximum(values, self.floors), self.ceilings)

    def describe_demand(self, origin: int, values: Floats, means: Floats | None = None) -> None:
        """From the training values of an origin, some of which are above zero. Their expected
        `means` keep the effects, such as a promotion's, from passing for randomness."""
        demands = np.flatnonzero(values)
        first = demands[-RECENT_DEMANDS] if len(demands) > RECENT_DEMANDS else 0
        values, is_sold = values[first:], values[first:] > 0
        sizes, share = values[is_sold], is_sold.sum() / (len(values) + 1)
        rate, relative = -np.log1p(-share) / values.mean(), sizes
        if means is not None:
            means = means[first:]
            for _ in range(NEWTON_STEPS):
                none = np.exp(-rate * means)
                rate += (none.mean() - 1 + share) / (means * none).mean()
            relative = sizes * -np.expm1(-rate * means[is_sold]) / means[is_sold]
        self.rate[origin] = rate
        squares = len(sizes) * relative.var() / relative.mean() ** 2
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
