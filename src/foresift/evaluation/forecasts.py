"""Forecasts with their uncertainty, and the losses that judge them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.settings.evaluation import Loss
from foresift.transforms.power import WIDEST_SPREAD

MOST_STRETCH = 10.0
"""Logs or another power put a quantile at most this many times as far up as levels would. Beyond
that the spread dwarfs the forecast, and an exponential of their ratio means nothing."""


@dataclass
class Forecasts:
    """Arrays of one shape, which ends in (origins, horizon). NaN where there is no forecast."""

    value: Floats
    spread: Floats
    """The standard deviation of the error."""
    power: Floats
    """The Box-Cox power on whose scale the error is symmetric: 0 for logs, 1 for levels."""
    model: Ints
    """The label's number in the job's vocabulary."""
    raised: Floats = None  # type: ignore[assignment]
    """How far `value` lies above the median: by default, nothing."""

    def __post_init__(self) -> None:
        if self.raised is None:
            self.raised = np.zeros(self.value.shape)

    @classmethod
    def missing(cls, *shape: int) -> Forecasts:
        value, spread = np.full((2, *shape), np.nan)
        return cls(value, spread, np.ones(shape), np.zeros(shape, dtype=np.int64))

    def __getitem__(self, index: object) -> Forecasts:
        return Forecasts(*(array[index] for array in vars(self).values()))

    def __setitem__(self, index: object, other: Forecasts) -> None:
        for name, array in vars(self).items():
            array[index] = getattr(other, name)

    def where(self, keep: np.ndarray, other: Forecasts) -> Forecasts:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Forecasts(*(np.where(keep, own, theirs) for own, theirs in pairs))

    @property
    def median(self) -> Floats:
        return self.value - self.raised

    def mean(self) -> Floats:
        """The expected outcome, whether `value` is that or the median."""
        means = np.array(self.value)
        bent = (self.power != 1) & (self.raised == 0) & (self.value > 0)
        values, powers = self.value[bent], self.power[bent]
        spreads = np.minimum(self.spread[bent], WIDEST_SPREAD * values)
        nodes, weights = np.polynomial.hermite_e.hermegauss(16)
        shares = zip(nodes, weights / weights.sum(), strict=True)
        means[bent] = sum(share * _bend(values, node * spreads, powers) for node, share in shares)
        return means

    def at_mean(self) -> Forecasts:
        """The same distributions, with their means as the `value`."""
        means = self.mean()
        return replace(self, value=means, raised=means - self.median)

    def quantile(self, deviations: Floats | float) -> Floats:
        """The value that lies this many standard deviations from the median."""
        medians, distances = self.median.ravel(), (self.spread * deviations).ravel()
        furthest = medians + MOST_STRETCH * np.maximum(distances, 0)
        flat = np.minimum(_bend(medians, distances, self.power.ravel()), furthest)
        return flat.reshape(self.value.shape)

    def standardise(self, actuals: Floats) -> Floats:
        """How many standard deviations each actual lies from the median. NaN where the forecast
        was certain and right, as on a closed day, which says nothing about its spread."""
        actuals = np.broadcast_to(actuals, self.value.shape).ravel()
        medians = self.median.ravel()
        distances = _straighten(medians, actuals, self.power.ravel())
        nearest = (actuals - medians) / MOST_STRETCH
        distances = np.where(nearest > 0, np.maximum(distances, nearest), distances)
        with np.errstate(all="ignore"):
            return distances.reshape(self.value.shape) / self.spread


def normal_deviation(level: float) -> float:
    """Half the width, in standard deviations, of a central interval with this coverage."""
    return NormalDist().inv_cdf(0.5 + level / 200)


def losses(loss: Loss, forecasts: Forecasts, actuals: Floats, levels: Sequence[float]) -> Floats:
    errors = actuals - forecasts.value
    if loss == "squared":
        return errors**2
    if loss == "absolute":
        return np.abs(errors)
    if loss == "qlike":
        # Patton's (2011) form plus log e², which is the same for any variance and may be -inf.
        with np.errstate(all="ignore"):
            value = 2 * np.log(forecasts.spread) + (errors / forecasts.spread) ** 2
        return np.where(np.isfinite(value), value, np.nan)
    if not levels:
        return np.abs(errors) / 2
    total = np.zeros_like(errors)
    for level in levels:
        for side in (-1, 1):
            miss = actuals - forecasts.quantile(side * normal_deviation(level))
            total += miss * (0.5 + side * level / 200 - (miss < 0))
    return total / (2 * len(levels))


@kernel
def _bend(values: Floats, distances: Floats, powers: Floats) -> Floats:
    """Move each value by a distance that is measured on its Box-Cox scale, to first order."""
    moved = values + distances
    for i, power in enumerate(powers):
        if power != 1 and values[i] > 0:
            share = distances[i] / values[i]
            if power == 0:
                moved[i] = values[i] * np.exp(min(share, 50.0))
            else:
                # A blend of logs can have a power of 1e-16, which 1 + power · share would lose.
                moved[i] = values[i] * np.exp(np.log1p(max(power * share, -1.0)) / power)
    return moved


@kernel
def _straighten(values: Floats, actuals: Floats, powers: Floats) -> Floats:
    """The inverse of `_bend`: the distance that moves each value to its actual."""
    distances = actuals - values
    for i, power in enumerate(powers):
        if power != 1 and values[i] > 0 and actuals[i] > 0:
            growth = np.log(actuals[i] / values[i])
            distances[i] = values[i] * (np.expm1(power * growth) / power if power else growth)
    return distances
