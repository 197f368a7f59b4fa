"""Forecast from new data with the members of an earlier decision, searching for nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.fallback import baseline
from foresift.chain.forecast_tables import interval_columns
from foresift.chain.guards import floors
from foresift.chain.labels import Labels
from foresift.chain.members import Layers, Members, positions
from foresift.chain.training import History
from foresift.chain.verdict import COMBINATION
from foresift.data.panel import Panel
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.decision import blend
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import Origins
from foresift.models.estimator import CELL_BUDGET
from foresift.settings.schema import Settings
from foresift.tables import text

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or a thread pool's."""


@dataclass(frozen=True)
class Refitted:
    """Arrays go by origin, then horizon."""

    origins: Origins
    forecasts: Forecasts
    calibration: Calibration
    floors: Floats
    lost_weight: Floats
    """By origin: the largest weight, at any step, of the members that could not be refitted. At
    1 the baseline made the forecast."""
    residual_p: Floats
    """At each series' last origin: the weighted median, over the one-step members, of the p-value
    of their residual check. NaN where there is none."""
    labels: list[str]

    def table(self, panel: Panel, levels: tuple[float, ...]) -> pa.Table:
        """The forecasts table, where the origins are the ends of the series."""
        count, horizon = self.forecasts.value.shape
        bounds = interval_columns(self.forecasts, self.calibration, levels, self.floors)
        columns = {
            "unique_id": text(np.repeat(self.origins.series, horizon), panel.ids),
            "ds": panel.dates(panel.future_stamps(horizon)[self.origins.series].ravel()),
            "h": np.tile(np.arange(1, horizon + 1), count),
            "forecast": self.forecasts.value.ravel(),
            **{name: bound.ravel() for name, bound in bounds.items()},
            "model": text(self.forecasts.model.ravel(), self.labels),
        }
        return pa.table(columns)


def refit(
    settings: Settings,
    panel: Panel,
    members: pd.DataFrame,
    intervals: pd.DataFrame,
    origins: Origins | None = None,
    check: bool = True,
    mapper: Mapper = map,
) -> Refitted:
    """Refit a result's `members`, keeping their weights and the calibration in its `intervals`.

    `settings` are the result's. By default the origins are the ends of the series that have data.
    The weight of a member that cannot be fitted goes to the others, and a series with no members
    gets the baseline. Without `check` the residuals are not tested.
    """
    horizon = settings.horizon
    assert horizon is not None
    if origins is None:
        live = np.flatnonzero(panel.lengths)
        origins = Origins(live, panel.lengths[live], np.zeros_like(live))
    labels, history = Labels(), History(panel, settings, horizon)
    for label in (COMBINATION, "Seasonal naive", "Naive"):
        labels.number(label)  # so that the threads only read
    fitter = Members(settings, panel, members, labels)
    checked = (np.diff(origins.series, append=-1) != 0) & check
    forecasts, lowest = Forecasts.missing(len(origins), horizon), np.zeros((len(origins), 1))
    lost, residual_p = np.zeros((2, len(origins)))

    def run(place: slice) -> None:
        part = origins.take(place)
        training = history.training(part)
        layers = fitter.fit(part, training, horizon, checked[place])
        lineup, weights = layers.forecasts, layers.weights
        lineup[-1] = baseline(training.windows, horizon, labels)
        weights[~np.isfinite(lineup.value)] = 0
        kept = weights.sum(axis=0)
        weights[-1] = kept == 0
        lowest[place] = floors(training, settings.cuts_at_zero())
        lineup.value[:] = np.maximum(lineup.value, lowest[place])
        forecasts[place] = blend(lineup, weights / weights.sum(axis=0), labels.number(COMBINATION))
        lost[place], residual_p[place] = (1 - kept.min(axis=1)).round(9), _median_p(layers)

    list(mapper(run, _chunks(origins, fitter.cells(horizon))))
    calibration = _stored_calibration(intervals, panel, origins, horizon)
    return Refitted(origins, forecasts, calibration, lowest, lost, residual_p, labels.vocabulary())


def _chunks(origins: Origins, cells: int) -> list[slice]:
    """Runs of whole series that fit in memory."""
    load = np.cumsum(cells + origins.ends - origins.firsts) // CELL_BUDGET
    starts = np.flatnonzero(np.diff(origins.series, prepend=-1))
    cuts = [*starts[np.diff(load[starts], prepend=-1) > 0].tolist(), len(origins)]
    return [slice(*pair) for pair in zip(cuts[:-1], cuts[1:], strict=True)]


def _median_p(layers: Layers) -> Floats:
    order = np.argsort(layers.p_values, axis=0)
    weights = np.where(np.isnan(layers.p_values), 0, layers.weights[:, :, 0])
    totals = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    middle = (totals > totals[-1] / 2).argmax(axis=0)
    median = np.take_along_axis(layers.p_values, order, 0)[middle, np.arange(len(middle))]
    return np.where(totals[-1] > 0, median, np.nan)


def _stored_calibration(
    intervals: pd.DataFrame, panel: Panel, origins: Origins, horizon: int
) -> Calibration:
    stored = Calibration.none((len(panel), horizon))
    series, step = positions(panel.ids, intervals["unique_id"]), intervals["h"].to_numpy() - 1
    known = (series >= 0) & (step < horizon)
    stored.scale[series[known], step[known]] = intervals["scale"].to_numpy()[known]
    stored.freedom[series[known], step[known]] = intervals["freedom"].to_numpy()[known]
    return Calibration(stored.scale[origins.series], stored.freedom[origins.series])
