"""Rolling-origin evaluation: every selector, and the decision, rerun at every origin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.fallback import baseline
from foresift.chain.labels import Labels
from foresift.chain.plan import Plan
from foresift.chain.selection import PoolRun, Selection
from foresift.chain.training import History
from foresift.chain.verdict import Evidence, Lineup, decide
from foresift.evaluation.forecasts import Forecasts, losses
from foresift.evaluation.hindsight import Hindsight
from foresift.evaluation.origins import Origins
from foresift.models.estimator import CELL_BUDGET
from foresift.settings.evaluation import Evaluation
from foresift.settings.schema import RULES


@dataclass(frozen=True)
class Backtest:
    origins: Origins
    rows: Ints
    """Shape (origins, horizon): the panel's row that each forecast is for."""
    actuals: Floats
    """NaN past the end of the series, and where a gap was filled."""
    forecasts: Forecasts
    """One layer for each of the plan's `names`."""
    substituted: Flags
    """Shape (names, origins): where the baseline stood in."""
    guarded: Flags
    """Shape (selectors, origins): where a guard barred an explosive forecast."""
    baseline: Floats
    floors: Floats
    losses: Floats
    evidence: Evidence
    standardised: Floats
    """The decision's errors, in units of its own spread."""


def run_backtest(plan: Plan, history: History, origins: Origins, labels: Labels) -> Backtest:
    evaluation = plan.settings.evaluation or Evaluation()
    rows, values, real = history.following(origins)
    parts = [
        _replay(plan, history, origins.take(place), values[place], labels)
        for place in _chunks(plan, origins)
    ]
    lineup = Lineup.joined([lineup for lineup, _, _ in parts])
    actuals = np.where(real, np.concatenate([values for _, values, _ in parts]), np.nan)
    selectors, levels = lineup.forecasts[:-1], plan.settings.levels
    evidence = Evidence(
        actuals - selectors.value, losses(evaluation.loss, selectors, actuals, levels)
    )
    verdict = decide(plan, lineup, evidence, Hindsight(origins, origins), labels)
    yardstick = lineup.forecasts.value[-1].copy()
    forecasts, loss, substituted = selectors, evidence.losses, ~lineup.available
    if plan.decision in RULES:
        forecasts = lineup.forecasts
        forecasts[-1] = verdict.forecasts
        own = losses(evaluation.loss, verdict.forecasts, actuals, levels)
        loss = np.concatenate([loss, [own]])
        substituted = np.concatenate([substituted, [verdict.weights[-1, :, 0] > 0]])
    return Backtest(
        origins=origins,
        rows=rows,
        actuals=actuals,
        forecasts=forecasts,
        substituted=substituted,
        guarded=np.concatenate([guarded for _, _, guarded in parts], axis=1),
        baseline=yardstick,
        floors=lineup.floors,
        losses=loss,
        evidence=evidence,
        standardised=verdict.forecasts.standardise(actuals),
    )


def _chunks(plan: Plan, origins: Origins) -> Iterator[slice]:
    """Runs of origins that fit in memory. A series is cut only where its own size demands it, and
    always at the same places, because a fit may start from the one at the origin before."""
    per_window = max(estimator.cells(plan.horizon) for estimator in plan.estimators)
    costs = per_window + 3 * (origins.ends - origins.firsts)
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(origins.series)) + 1, [len(origins)]])
    first, load = 0, 0
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        cost = int(costs[start:stop].sum())
        if load and load + cost > CELL_BUDGET:
            yield slice(first, start)
            first, load = start, 0
        load += cost
        if cost > CELL_BUDGET:
            size = max(CELL_BUDGET // int(costs[stop - 1]), 1)
            yield from (slice(at, min(at + size, stop)) for at in range(start, stop, size))
            first, load = stop, 0
    if load:
        yield slice(first, len(origins))


def _replay(
    plan: Plan, history: History, origins: Origins, values: Floats, labels: Labels
) -> tuple[Lineup, Floats, Flags]:
    """The lineup at these origins, the `values` after them on its scale, and the guards' acts."""
    training = history.training(origins)
    selections: list[Selection | None] = []
    for position in range(len(plan.pools)):
        run = PoolRun(plan, position, training)
        if run.idle:
            selections += [None] * len(run.selectors)
            continue
        run.detrend()
        run.fit()
        selections += run.select(labels)
    lineup = Lineup.of(plan, selections, training, labels)
    guarded = np.zeros_like(lineup.available)
    for layer, selection in enumerate(selections):
        if selection is not None:
            guarded[layer] = selection.guarded
    evaluation = plan.settings.evaluation
    if evaluation is None or evaluation.scale == "original" or run.idle:
        return lineup, values, guarded
    forecasts = lineup.forecasts
    forecasts.power[:], forecasts.spread[-1] = 1, np.nan
    for layer, selection in enumerate(selections):
        assert selection is not None
        own = lineup.available[layer, :, None]
        forecasts.spread[layer] = np.sqrt(np.where(own, selection.variance, np.nan))
    for layer in range(len(forecasts.value)):
        forecasts.value[layer] = run.detrended.forward(forecasts.value[layer])
    # The yardstick on this scale is the baseline of the transformed series, as for MASE.
    yardstick = baseline(run.detrended.windows.uncentered(), plan.horizon, labels).value
    forecasts.value[-1] = np.where(np.isnan(yardstick), forecasts.value[-1], yardstick)
    unbounded = replace(lineup, floors=np.full_like(lineup.floors, -np.inf))
    return unbounded, run.detrended.forward(values), guarded
