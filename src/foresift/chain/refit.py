"""A refit: the selection's own path on new data, with every choice fixed."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Floats, Ints, joined
from foresift.chain.chunks import chunks
from foresift.chain.decide import Decision
from foresift.chain.fixed import fix_choices, positions, with_newcomers
from foresift.chain.forecast import Forecast, forecast
from foresift.chain.path import forecast_at
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch, prepare
from foresift.chain.score import Scored
from foresift.chain.tables.forecasts import forecasts_table
from foresift.chain.totals import totals_table
from foresift.data.panel import Panel
from foresift.diagnostics.checks import residual_p_values
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.origins import Origins
from foresift.isolation import isolating
from foresift.models.estimator import CELL_BUDGET
from foresift.pooled import Pooled

logger = logging.getLogger(__name__)

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or a thread pool's."""


@dataclass(frozen=True)
class Refitted(Forecast):
    origins: Origins
    lost_weight: Floats
    """By origin: the largest weight, at any step, of the members that could not be refitted. At
    1 the baseline made the forecast. An absent rival is no fault of the fit, and is left out."""
    residual_p: Floats
    """At each series' last origin: the weighted median, over the one-step members, of the p-value
    of their residual check. NaN where there is none."""
    labels: list[str]

    @staticmethod
    def joined(parts: Sequence[Refitted]) -> Refitted:
        labels: list[str] = []
        for part in parts:
            part.forecasts.model += len(labels)  # each part has numbered its own
            labels += part.labels
        return replace(joined(parts), labels=labels)

    def totals(
        self,
        panel: Panel,
        steps: Sequence[int],
        levels: Sequence[float],
        quantiles: Sequence[float] = (),
    ) -> pa.Table:
        return totals_table(self, self.origins.series, panel.ids, steps, levels, quantiles)

    def table(
        self, panel: Panel, levels: Sequence[float], quantiles: Sequence[float] = ()
    ) -> pa.Table:
        """The forecasts table, where the origins are the ends of the series."""
        return forecasts_table(panel, self.origins.series, self, self.labels, levels, quantiles)


def refit(
    plan: Plan,
    panel: Panel,
    members: pd.DataFrame,
    intervals: pd.DataFrame,
    origins: Origins,
    check: bool = True,
    mapper: Mapper = map,
) -> Refitted:
    """Refit a result's `members`, keeping their weights and the calibration in its `intervals`.

    The `plan` has that result's recipe and pooled fits. The weight of a member that cannot be
    fitted goes to the others, and a series with no members gets the pooled models, or else the
    baseline. Without `check` the residuals are not tested.
    """
    members = with_newcomers(plan, list(compress(panel.ids, panel.is_new)), members, True)
    members = with_newcomers(plan, [panel.ids[i] for i in np.unique(origins.series)], members)
    owners, stored = positions(panel.ids, members["unique_id"]), _stored(intervals, panel, plan)

    def refitted(plan: Plan, members: pd.DataFrame, places: Ints) -> Refitted:
        wanted = origins.take(places)
        series, local = np.unique(wanted.series, return_inverse=True)
        part = panel.take(series)
        fixed = fix_choices(plan, part.ids, members[np.isin(owners[: len(members)], series)])
        batch = prepare(fixed, part, replace(wanted, series=local))
        scored, decision = forecast_at(batch)
        final = forecast(batch, decision, None, None, stored.take(wanted.series))
        p_values = _median_p(batch, scored, decision) if check else np.full(len(wanted), np.nan)
        facts = (wanted, _lost_weight(batch, scored), p_values, batch.labels.vocabulary())
        return Refitted(final.forecasts, final.calibration, final.support, *facts)

    def baseline(places: Ints, error: Exception) -> Refitted:
        name = panel.ids[origins.series[places[0]]]
        logger.warning(
            "The models of %s cannot be refitted (%r). The baseline is used.", name, error
        )
        bare = replace(plan.recipe, pools=(), preparation={})
        return refitted(replace(plan, recipe=bare, pooled=Pooled()), members[:0], places)

    def run(place: slice) -> list[Refitted]:
        parts = isolating(lambda at: refitted(plan, members, at), np.arange(len(origins))[place])
        return [baseline(at, one) if isinstance(one, Exception) else one for at, one in parts]

    costs = 8 * len(plan.names) * plan.horizon + origins.ends - origins.firsts
    return Refitted.joined(sum(mapper(run, chunks(origins.series, costs, CELL_BUDGET)), []))


def _stored(intervals: pd.DataFrame, panel: Panel, plan: Plan) -> Calibration:
    """By series and step. Where a column or a cell is missing, nothing was learned."""
    calibration = Calibration.none((len(panel), plan.horizon))
    series, step = positions(panel.ids, intervals["unique_id"]), intervals["h"].to_numpy() - 1
    for name in intervals.columns.intersection(list(vars(calibration))):
        cells = intervals[name].to_numpy(np.float64)
        known = (series >= 0) & (step < plan.horizon) & ~np.isnan(cells)
        getattr(calibration, name)[series[known], step[known]] = cells[known]
    return calibration


def _lost_weight(batch: Batch, scored: Scored) -> Floats:
    kept, wanted = np.zeros((2, len(batch.origins), batch.plan.horizon))
    for layer, pool in enumerate(batch.plan.fixed or ()):
        weights, available = (
            pool.weights[batch.origins.series],
            scored.offered.available[layer, :, None],
        )
        kept += weights * available
        wanted += weights * (available | ~batch.plan.are_rivals[layer])
    return (1 - (kept / np.where(wanted > 0, wanted, 1)).min(axis=1)).round(9)


def _median_p(batch: Batch, scored: Scored, decision: Decision) -> Floats:
    weights, is_last = decision.weights[:, :, 0], np.diff(batch.origins.series, append=-1) != 0
    p_values = np.full(weights.shape, np.nan)
    for layer, selection in enumerate(scored.selections):
        # The residuals of trees and of `by_step` would cost more than their forecasts.
        if selection is not None and not batch.plan.pools[layer].entries()[0].reads_gaps:
            tested = np.flatnonzero(is_last & (weights[layer] > 0))
            models = (selection.fits.describe(window, 0, 0) for window in tested.tolist())
            with np.errstate(all="ignore"):
                p_values[layer, tested] = residual_p_values(models, batch.training.windows.season)
    order = np.argsort(p_values, axis=0)
    totals = np.take_along_axis(np.where(np.isnan(p_values), 0, weights), order, 0).cumsum(axis=0)
    middle = (totals > totals[-1] / 2).argmax(axis=0)
    median = np.take_along_axis(p_values, order, 0)[middle, np.arange(len(middle))]
    return np.where(totals[-1] > 0, median, np.nan)
