"""A refit: the selection's own stages on new data, with every choice fixed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.coherent import base_of, coherent, floored
from foresift.chain.decide import Decision, decide
from foresift.chain.detrend import detrend
from foresift.chain.fit import fit
from foresift.chain.fixed import fix_choices, positions, with_newcomers
from foresift.chain.forecast import Forecast, forecast
from foresift.chain.plan import make_plan
from foresift.chain.prepare import Batch, prepare
from foresift.chain.score import Scored, score
from foresift.chain.totals import CORRELATION, totals_table
from foresift.data.panel import Panel
from foresift.diagnostics.checks import residual_p_values
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.origins import Origins
from foresift.hierarchy.structure import Structure
from foresift.models.estimator import CELL_BUDGET
from foresift.pooled import Pooled
from foresift.settings.schema import Settings
from foresift.tables import text

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or a thread pool's."""


@dataclass(frozen=True)
class Refitted(Forecast):
    origins: Origins
    lost_weight: Floats
    """By origin: the largest weight, at any step, of the members that could not be refitted. At
    1 the baseline made the forecast."""
    residual_p: Floats
    """At each series' last origin: the weighted median, over the one-step members, of the p-value
    of their residual check. NaN where there is none."""
    labels: list[str]
    correlation: Floats | None = field(default=None, kw_only=True)
    """Of the steps' errors, where the selection had `totals`."""

    def totals(self, panel: Panel, steps: Sequence[int], levels: tuple[float, ...]) -> pa.Table:
        unknown = np.full(self.forecasts.value.shape, np.nan)
        correlation = unknown if self.correlation is None else self.correlation
        return totals_table(self, correlation, self.origins.series, panel.ids, steps, levels)

    def table(self, panel: Panel, levels: tuple[float, ...]) -> pa.Table:
        """The forecasts table, where the origins are the ends of the series."""
        count, horizon = self.forecasts.value.shape
        columns = {
            "unique_id": text(np.repeat(self.origins.series, horizon), panel.ids),
            "ds": panel.dates(panel.future_stamps(horizon)[self.origins.series].ravel()),
            "h": np.tile(np.arange(1, horizon + 1), count),
            **{name: column.ravel() for name, column in self.columns(levels).items()},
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
    pooled: Pooled | None = None,
) -> Refitted:
    """Refit a result's `members`, keeping their weights and the calibration in its `intervals`.

    `settings` are the result's. By default the origins are the ends of the series that have data.
    The weight of a member that cannot be fitted goes to the others, and a series with no members
    gets the `pooled` models, or else the baseline. Without `check` the residuals are not tested.
    """
    # The panel may now be of any size, and it is the stored fits that say what was pooled.
    plan = make_plan(settings.model_copy(update={"pooled": bool(pooled and pooled.fits)}), panel)
    plan, live = (
        replace(plan.for_batches(), pooled=pooled or Pooled()),
        np.flatnonzero(panel.lengths),
    )
    members = with_newcomers(plan, panel, members)
    wanted = origins or Origins(live, panel.lengths[live], np.zeros_like(live))
    owners = positions(panel.ids, members["unique_id"])
    stored = Calibration.none((len(panel), plan.horizon))
    correlation = np.full(stored.scale.shape, np.nan) if CORRELATION in intervals else None
    _read_into(vars(stored) | {CORRELATION: correlation}, intervals, panel, plan.horizon)

    def run(place: slice) -> Refitted:
        own = wanted.take(place)
        series, local = np.unique(own.series, return_inverse=True)
        part = panel.take(series)
        fixed = fix_choices(plan, part.ids, members[np.isin(owners, series)])
        batch = prepare(fixed, part, replace(own, series=local))
        scored = score(batch, fit(batch, detrend(batch)))
        decision = decide(batch, scored, None)
        final = forecast(batch, decision, None, None, stored.take(own.series))
        p_values = _median_p(batch, scored, decision) if check else np.full(len(own), np.nan)
        facts = (own, _lost_weight(batch, scored), p_values, batch.labels.vocabulary())
        return Refitted(final.forecasts, final.calibration, final.support, *facts)

    cells = 8 * len(plan.names) * plan.horizon
    joined: Refitted = _joined(list(mapper(run, _chunks(wanted, cells))))
    return (
        joined if correlation is None else replace(joined, correlation=correlation[wanted.series])
    )


def reconciled(
    settings: Settings, panel: Panel, own: Refitted, weights: Floats, errors: Floats
) -> Refitted:
    """A hierarchy's refit at its end, made to add up with a selection's `weights` and `errors`."""
    live = panel.lengths > 0
    structure = Structure.of(panel.keys).keeping(live)
    own = replace(own, support=floored(own.support, panel, own.origins, settings))
    final = coherent(structure, own, base_of(own), live[live], weights, errors[live])
    return replace(own, forecasts=final.forecasts, support=final.support, encloses=True)


def _chunks(origins: Origins, cells: int) -> list[slice]:
    """Runs of whole series that fit in memory."""
    load = np.cumsum(cells + origins.ends - origins.firsts) // CELL_BUDGET
    starts = np.flatnonzero(np.diff(origins.series, prepend=-1))
    cuts = [*starts[np.diff(load[starts], prepend=-1) > 0].tolist(), len(origins)]
    return [slice(*pair) for pair in zip(cuts[:-1], cuts[1:], strict=True)]


def _joined(parts: Sequence[Any]) -> Any:
    """Arrays, or dataclasses of them, end to end."""
    first = parts[0]
    if isinstance(first, Refitted):
        # Each part has numbered its own labels.
        shifts = np.cumsum([0, *(len(part.labels) for part in parts)])
        for part, shift in zip(parts, shifts, strict=False):
            part.forecasts.model += shift
    if is_dataclass(first):
        names = [field.name for field in fields(first) if not field.kw_only]
        columns = ([getattr(part, name) for part in parts] for name in names)
        return type(first)(*map(_joined, columns))  # type: ignore[misc]
    return sum(parts, []) if isinstance(first, list) else np.concatenate(parts)


def _lost_weight(batch: Batch, scored: Scored) -> Floats:
    kept = np.zeros((len(batch.origins), batch.plan.horizon))
    for pool, available in zip(batch.plan.fixed or (), scored.offered.available, strict=True):
        kept += pool.weights[batch.origins.series] * available[:, None]
    return (1 - kept.min(axis=1)).round(9)


def _median_p(batch: Batch, scored: Scored, decision: Decision) -> Floats:
    weights, is_last = decision.weights[:, :, 0], np.diff(batch.origins.series, append=-1) != 0
    p_values = np.full(weights.shape, np.nan)
    for layer, selection in enumerate(scored.selections):
        if selection is not None:
            tested = np.flatnonzero(is_last & (weights[layer] > 0))
            models = (selection.fits.describe(window, 0, 0) for window in tested.tolist())
            with np.errstate(all="ignore"):
                p_values[layer, tested] = residual_p_values(models, batch.training.windows.season)
    order = np.argsort(p_values, axis=0)
    totals = np.take_along_axis(np.where(np.isnan(p_values), 0, weights), order, 0).cumsum(axis=0)
    middle = (totals > totals[-1] / 2).argmax(axis=0)
    median = np.take_along_axis(p_values, order, 0)[middle, np.arange(len(middle))]
    return np.where(totals[-1] > 0, median, np.nan)


def _read_into(arrays: dict[str, Any], intervals: pd.DataFrame, panel: Panel, horizon: int) -> None:
    """Fill each array, by series and step, from the column of its name."""
    series, step = positions(panel.ids, intervals["unique_id"]), intervals["h"].to_numpy() - 1
    known = (series >= 0) & (step < horizon)
    for name, values in arrays.items():
        if name in intervals:
            values[series[known], step[known]] = intervals[name].to_numpy()[known]
