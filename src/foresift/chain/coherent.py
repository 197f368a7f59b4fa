"""The nodes' forecasts, moved so that they add up. The selection and a refit share this."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.forecast import Forecast
from foresift.data.panel import Panel
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import Origins
from foresift.evaluation.support import Support
from foresift.hierarchy.methods import METHODS, Base, reconcile_by
from foresift.hierarchy.structure import Structure
from foresift.settings.schema import Settings

LEAST_WEIGHT = 1e-12
FAR_BELOW = 0.5
"""A forecast that is moved below this share of itself gets a symmetric interval."""


def floored(support: Support, panel: Panel, origins: Origins, settings: Settings) -> Support:
    """With a floor of 0 wherever no value has been negative, unless `nonnegative` is false."""
    negatives = np.append(np.flatnonzero(panel.values < 0), len(panel.values))
    starts = panel.offsets[origins.series]
    never = negatives[negatives.searchsorted(starts)] >= starts + origins.ends
    never &= settings.nonnegative is not False
    floors = np.where(never[:, None], np.maximum(support.floors, 0), support.floors)
    return replace(support, floors=floors)


def base_of(forecast: Forecast) -> Base:
    support, means = forecast.support, forecast.mean()
    spreads = np.where(
        np.isfinite(forecast.forecasts.spread), forecast.forecasts.spread, abs(means)
    )
    return Base(means, spreads, support.floors, support.ceilings, np.ones(len(means), np.bool_))


def coherent(
    structure: Structure, own: Forecast, base: Base, shown: Flags, weights: Floats, errors: Floats
) -> Forecast:
    """Each node keeps its own distribution, which allows for the correlation among its series,
    around its new mean. A series that is not `shown` is left out of the sums."""
    series = np.zeros(base.means[structure.totals :].shape)
    for method, weight in zip(METHODS, weights, strict=True):
        if weight > LEAST_WEIGHT:
            series += weight * reconcile_by(method, structure, base, errors)
    means = structure.summed(series * shown[structure.totals :, None])

    before, old = own.forecasts, base.means
    is_bent = (before.power != 1) & (old > 0) & (means >= FAR_BELOW * old)
    change = np.divide(means, old, out=np.ones(old.shape), where=is_bent)
    # A total errs no more than its series would if they all erred together.
    widest = structure.summed(base.spreads[structure.totals :])
    spread = np.minimum(before.spread * np.minimum(change, 1), widest)
    raised = np.where(is_bent, means - before.median * change, 0)
    moved = Forecasts(means, spread, np.where(is_bent, before.power, 1), before.model, raised)
    floors = np.minimum(base.floors, means.min(axis=1, keepdims=True))
    ceilings = structure.summed(base.ceilings[structure.totals :])
    support = replace(own.support, floors=floors, ceilings=ceilings)
    return Forecast(moved, own.calibration, support, encloses=True)
