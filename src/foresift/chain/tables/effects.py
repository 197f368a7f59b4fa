"""The table `effects`: how much of each forecast is baseline, season, holiday and each driver."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.behaviour import ORDINARY, PERIODIC, STATIONARY
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.chain.scenarios import Scenario, scenarios
from foresift.data.panel import Panel
from foresift.effects.adjusted import Adjusted
from foresift.effects.terms import BASELINE, HOLIDAY, SEASON
from foresift.evaluation.backtest import Backtest
from foresift.preparation.prepared import Prepared
from foresift.tables import text
from foresift.transforms.seasonal import seasonal_patterns


def decomposition(
    batch: Batch, backtest: Backtest | None, final: Forecast
) -> tuple[Floats, list[str]]:
    """A driver's part is what the forecast loses in its scenario, and so is that of the holidays.
    The joint regression, or else a classical decomposition, divides the rest."""
    panel, forecasts, without = batch.panel, final.forecasts.value, list(scenarios(batch, backtest))
    regressed = {w: one for w, one in batch.training.prepared.items() if one.adjusted}
    fitted = batch.preparer.adjuster.designer.layout.components if regressed else ()
    names = list(dict.fromkeys([BASELINE, SEASON, *fitted, *(one.component for one in without)]))
    values = np.full((*forecasts.shape, len(names)), np.nan)
    for component, series, others, _ in without:
        values[:, :, names.index(component)] = 0
        values[series, :, names.index(component)] = forecasts[series] - others
    coming = _coming_without(regressed, without, fitted)
    rest = forecasts - np.nansum(values, axis=2)
    if panel.seasons and not batch.plan.settings.own_pools():
        values[:, :, 1] = _seasons(batch, rest)
    absent = np.isin(fitted[1:], [one.component for one in without if one.component != HOLIDAY])
    places = np.array([names.index(name) for name in fitted[1:]], dtype=np.int64)
    for window, prepared in regressed.items():
        shares = _shares(prepared, coming[window], rest[window]) * (rest[window, :, None] != 0)
        parts, values[window, :, 1] = values[window], np.nan
        parts[:, places[~absent]] = np.nan_to_num(parts[:, places[~absent]]) + shares[:, ~absent]
        # What a driver does at its usual values, as on the day after each closed Sunday, recurs.
        usual = shares[:, absent].sum(axis=1)
        parts[:, 1] += usual - np.median(usual) * (rest[window] != 0)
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


def _coming_without(
    regressed: dict[int, Prepared], without: list[Scenario], components: tuple[str, ...]
) -> dict[int, Floats]:
    """By series: the regression's coming effects, each as it is in its own scenario."""
    coming = {series: _first_fit(one).coming.copy() for series, one in regressed.items()}
    for scenario in without:
        for place, prepared in scenario.prepared.items():
            series = scenario.series[place]
            if prepared.adjusted and series in coming and scenario.component in components:
                column = components.index(scenario.component)
                coming[series][:, column] = _first_fit(prepared).coming[:, column]
    return coming


def _first_fit(prepared: Prepared) -> Adjusted:
    return next(iter(prepared.adjusted.values()))


def _shares(prepared: Prepared, coming: Floats, forecast: Floats) -> Floats:
    adjusted, logit = replace(_first_fit(prepared), coming=coming), prepared.logit
    if logit is None:
        return adjusted.shares(forecast)
    logits = logit.forward(forecast)
    return forecast[:, None] - logit.invert(logits[:, None] - adjusted.shares(logits))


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
