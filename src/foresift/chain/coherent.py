"""The nodes' forecasts, moved so that they add up. The selection, its backtest and a refit share
this."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from foresift.arrays import Floats
from foresift.chain.forecast import Forecast
from foresift.data.panel import Panel
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import Origins
from foresift.hierarchy.methods import METHODS, Base, reconcile_by
from foresift.hierarchy.structure import Structure
from foresift.settings.schema import Settings

AnyForecast = TypeVar("AnyForecast", bound=Forecast)
LEAST_WEIGHT = 1e-12
FAR_BELOW = 0.5
"""A forecast that is moved below this share of itself gets a symmetric interval."""
OVERRULED = 0.25
"""A mixture that is moved by this share of its standard deviation gets a symmetric one too: the
other nodes have then spoken for one of its readings."""


@dataclass(frozen=True)
class Coherent:
    """Where the nodes' forecasts are to go. Arrays go by node, then step."""

    means: Floats
    widest: Floats
    """A total errs no more than its series would if they all erred together."""
    ceilings: Floats

    @classmethod
    def of(cls, structure: Structure, base: Base, series: Floats) -> "Coherent":
        """From the reconciled means of the `series`."""
        parts = series, base.spreads[structure.totals :], base.ceilings[structure.totals :]
        return cls(*map(structure.summed, parts))


def floored(
    forecast: AnyForecast, panel: Panel, origins: Origins, settings: Settings
) -> AnyForecast:
    """With a floor of 0 wherever no value has been negative, unless `nonnegative` is false."""
    negatives = np.append(np.flatnonzero(panel.values < 0), len(panel.values))
    starts, support = panel.offsets[origins.series], forecast.support
    never = negatives[negatives.searchsorted(starts)] >= starts + origins.ends
    never &= settings.nonnegative is not False
    floors = np.where(never[:, None], np.maximum(support.floors, 0), support.floors)
    return replace(forecast, support=replace(support, floors=floors))


def base_of(forecast: Forecast) -> Base:
    support, means, spreads = forecast.support, forecast.mean(), forecast.unimodal().spread
    spreads = np.where(np.isfinite(spreads), spreads, abs(means))
    is_open = support.is_mixed & (
        support.lasting_zero + support.other * (1 - support.is_scattered) > 0
    )
    started = np.ones(len(means), np.bool_)
    return Base(means, spreads, support.floors, support.ceilings, started, is_open)


def reconciled_series(structure: Structure, base: Base, weights: Floats, errors: Floats) -> Floats:
    """The means of the series, by the methods with these `weights`."""
    pairs = zip(METHODS, weights, strict=True)
    return np.sum(
        [
            w * reconcile_by(method, structure, base, errors)
            for method, w in pairs
            if w > LEAST_WEIGHT
        ],
        axis=0,
    )


def moved(base: AnyForecast, target: Coherent) -> AnyForecast:
    """Each node keeps its own distribution, which allows for the correlation among its series,
    around its new mean."""
    before, old, means, support = base.unimodal(), base.mean(), target.means, base.support
    is_skewed = (before.power != 1) & (old > 0) & (means >= FAR_BELOW * old)
    change = np.divide(means, old, out=np.ones(old.shape), where=is_skewed)
    spread = np.minimum(before.spread * np.minimum(change, 1), target.widest)
    above_median = np.where(is_skewed, means - before.median * change, 0)
    power = np.where(is_skewed, before.power, 1)
    forecasts = Forecasts(means, spread, power, before.model, above_median)
    floors = np.minimum(support.floors, means.min(axis=1, keepdims=True))
    stays_mixed = (
        support.is_mixed & (abs(means - old) < OVERRULED * before.spread) & (old * means > 0)
    )
    ratio, usual = np.divide(means, old, out=np.ones(old.shape), where=stays_mixed), base.forecasts
    scaled = Forecasts(
        means, usual.spread * ratio, usual.power, usual.model, means - usual.median * ratio
    )
    chances = {
        name: getattr(support, name) * (stays_mixed | (support.zero == 1) & (means == 0))
        for name in ("zero", "lasting_zero", "other")
    }
    sizes = {"addend": support.addend * ratio, "blur": support.blur * ratio}
    return replace(
        base,
        forecasts=scaled.where(stays_mixed, forecasts),
        support=replace(support, floors=floors, ceilings=target.ceilings, **chances, **sizes),
        encloses=True,
    )
