"""The table `effects`: how much of each forecast is baseline, season, holiday and each driver."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.behaviour import ORDINARY, PERIODIC, STATIONARY
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.data.panel import Panel
from foresift.effects.terms import BASELINE, SEASON
from foresift.preparation.prepared import Prepared
from foresift.tables import text
from foresift.transforms.seasonal import seasonal_patterns


def decomposition(batch: Batch, final: Forecast) -> tuple[Floats, list[str]]:
    """The effects are those of the joint regression, or else of a classical decomposition. The
    baseline is what they leave of the decision's forecast."""
    panel, forecasts = batch.panel, final.forecasts.value
    regressed = {w: found for w, found in batch.training.prepared.items() if found.adjusted}
    fitted = batch.preparer.adjuster.designer.layout.components if regressed else ()
    names = list(dict.fromkeys([BASELINE, SEASON, *fitted]))
    values = np.full((*forecasts.shape, len(names)), np.nan)
    if panel.seasons and not batch.plan.settings.own_pools():
        values[:, :, 1] = _seasons(batch, forecasts)
    places = [names.index(name) for name in fitted[1:]]
    for window, found in regressed.items():
        values[window, :, 1] = np.nan
        values[window][:, places] = _regressed(found, forecasts[window]) * (
            forecasts[window, :, None] != 0
        )
    values[:, :, 0] = forecasts - np.nansum(values, axis=2)
    return values, names


def effects_table(panel: Panel, values: Floats, names: list[str]) -> pa.Table:
    """`values` go by series, step and component, and are NaN where a series has no such part."""
    horizon = values.shape[1]
    series, step, component = (np.isfinite(values) & (panel.lengths > 0)[:, None, None]).nonzero()
    dates = panel.dates(panel.future_stamps(horizon).ravel())
    columns = {
        "unique_id": text(series, panel.ids),
        "ds": dates.take(series * horizon + step),
        "h": step + 1,
        "component": text(component, names),
        "value": values[series, step, component] + 0.0,
    }
    return pa.table(columns)


def _regressed(found: Prepared, forecast: Floats) -> Floats:
    adjusted = next(iter(found.adjusted.values()))
    if found.logit is None:
        return adjusted.shares(forecast)
    bent = found.logit.forward(forecast)
    return forecast[:, None] - found.logit.invert(bent[:, None] - adjusted.shares(bent))


def _seasons(batch: Batch, forecasts: Floats) -> Floats:
    """Proportional in a series that is always above zero, and additive in any other."""
    training, found = batch.training, np.zeros(forecasts.shape)
    seasonal, season = (
        np.isin(training.behaviour, [ORDINARY, STATIONARY, PERIODIC]),
        training.windows.season,
    )
    seasonal[[window for window, own in training.prepared.items() if own.logit or own.adjusted]] = (
        False
    )
    for positive in (False, True):
        used = seasonal & ((training.lows > 0) == positive)
        patterns, _, is_clear = seasonal_patterns(
            training.windows.take(used), season, 1.0, positive
        )
        ahead = (patterns * is_clear[:, None])[:, np.arange(forecasts.shape[1]) % season]
        found[used] = forecasts[used] * ahead / (1 + ahead) if positive else ahead
    return found * (forecasts != 0)
