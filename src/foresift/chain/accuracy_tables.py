"""Tables about the backtest: its forecasts, their accuracy, and the tests between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.backtest import Backtest
from foresift.compiled import kernel
from foresift.evaluation.calibration import Calibration, calibrate
from foresift.evaluation.confidence_set import confidence_set
from foresift.evaluation.diebold_mariano import VERDICTS, compare_losses, holm
from foresift.evaluation.forecasts import losses, normal_deviation
from foresift.evaluation.hindsight import Hindsight
from foresift.settings.evaluation import Evaluation
from foresift.tables import level_name, text
from foresift.windows import Windows

if TYPE_CHECKING:
    from foresift.chain.job import Job


def _present(job: Job) -> Flags:
    """By name and series: whether it is reported. A selector must be able to forecast today."""
    present = np.ones((len(job.plan.names), len(job.panel)), dtype=np.bool_)
    present[: len(job.plan.selectors)] = job.lineup.available
    present[job.plan.names.index(job.plan.decision)] = True
    return present


def backtest_tables(job: Job, backtest: Backtest) -> dict[str, pa.Table]:
    return {"backtest": _forecasts(job, backtest), "accuracy": _accuracy(job, backtest)}


def _forecasts(job: Job, backtest: Backtest) -> pa.Table:
    panel, origins, forecasts = job.panel, backtest.origins, backtest.forecasts
    shown = _present(job).T[origins.series][:, :, None] & np.isfinite(backtest.actuals)[:, None]
    origin, layer, step = shown.nonzero()
    cell = origin * job.plan.horizon + step
    place = layer * backtest.actuals.size + cell
    cutoffs = panel.stamps[panel.offsets[origins.series] + origins.ends - 1]
    return pa.table(
        {
            "unique_id": text(origins.series[origin], panel.ids),
            "cutoff": panel.dates(cutoffs).take(origin),
            "ds": panel.dates(panel.stamps[backtest.rows.ravel()]).take(cell),
            "h": step + 1,
            "selector": text(layer, job.plan.names),
            "y": backtest.actuals.take(cell),
            "forecast": forecasts.value.take(place),
            "std_error": forecasts.spread.take(place),
            "model": text(forecasts.model.take(place), job.labels.vocabulary()),
            "fallback": backtest.substituted[layer, origin],
        }
    )


def _accuracy(job: Job, backtest: Backtest) -> pa.Table:
    plan, actuals = job.plan, backtest.actuals
    bounds, levels = backtest.origins.bounds(len(job.panel)), plan.settings.levels
    present, scored = _present(job), np.isfinite(actuals)
    # Selectors that no series of the batch reports need no arithmetic.
    layers = np.flatnonzero(present.any(axis=1))
    forecasts = backtest.forecasts[layers]

    def total(values: Floats | Flags) -> Floats:
        shape = (len(layers), *actuals.shape)
        return _totals(
            np.array(np.broadcast_to(values, shape), np.float64, order="C"), scored, bounds
        )

    counts = total(np.ones(1))
    shown = (counts > 0) & present[layers].T[:, None, :]
    series, step, layer = shown.nonzero()
    counts = counts[shown]

    def mean(values: Floats | Flags) -> Floats:
        return total(values)[shown] / counts

    errors = actuals - forecasts.value
    absolute, scale = mean(np.abs(errors)), _naive_errors(job)[series]
    columns = {
        "unique_id": text(series, job.panel.ids),
        "h": step + 1,
        "selector": text(layers[layer], plan.names),
        "n": counts.astype(np.int64),
        "mse": mean(errors**2),
        "mae": absolute,
        "mase": absolute / np.where(scale > 0, scale, np.nan),
        "baseline_mae": mean(np.abs(actuals - backtest.baseline)),
        "pinball": mean(losses("pinball", forecasts, actuals, levels)),
        "qlike": mean(losses("qlike", forecasts, actuals, levels)),
        "fallbacks": total(backtest.substituted[layers, :, None])[shown].astype(np.int64),
    }
    distances = np.abs(forecasts.standardise(actuals))
    decision = int(np.searchsorted(layers, plan.names.index(plan.decision)))
    calibration = Calibration.none(actuals.shape)
    if plan.settings.calibrate:
        hindsight = Hindsight(backtest.origins, backtest.origins)
        calibration = calibrate(backtest.standardised, hindsight)
    for level in levels:
        covered = distances <= normal_deviation(level)
        covered[decision] = distances[decision] <= calibration.deviations(level)
        columns[f"coverage-{level_name(level)}"] = mean(covered)
    return pa.table(columns)


def _naive_errors(job: Job) -> Floats:
    """MASE's scale: each series' mean absolute change over a season, on the scale of the errors."""
    windows: Windows = job.training.windows
    evaluation = job.plan.settings.evaluation
    if evaluation and evaluation.scale == "transformed" and not job.runs[0].idle:
        windows = job.runs[0].detrended.windows
    return _mean_changes(windows.values, windows.starts, windows.stops, windows.season)


def comparison_tables(job: Job, backtest: Backtest) -> dict[str, pa.Table]:
    plan, settings, ids = job.plan, job.plan.settings, job.panel.ids
    evaluation = settings.evaluation or Evaluation()
    bounds, present = backtest.origins.bounds(len(ids)), _present(job)
    present &= np.diff(bounds) > 0
    layers = np.flatnonzero(present.any(axis=1))
    present, loss = present[layers], backtest.losses[layers]
    names = [plan.names[layer] for layer in layers]
    found = compare_losses(loss, bounds, np.arange(1, plan.horizon + 1), evaluation.lags)
    firsts, seconds = np.triu_indices(len(layers), 1)
    shown = np.broadcast_to((present[firsts] & present[seconds]).T[:, None], found.count.shape)
    series, step, pair = shown.nonzero()
    comparisons = {
        "unique_id": text(series, ids),
        "h": step + 1,
        "first": text(firsts[pair], names),
        "second": text(seconds[pair], names),
        "statistic": found.statistic[shown],
        "p_value": found.p_value[shown],
        "p_adjusted": holm(np.where(shown, found.p_value, np.nan))[shown],
        "loss": text(np.zeros_like(pair), [evaluation.loss]),
        "n": found.count[shown],
        "mean_difference": found.mean_difference[shown],
        "verdict": text(found.verdict[shown], VERDICTS),
    }
    p_values = confidence_set(loss, bounds, present, settings.seed)
    shown = np.broadcast_to(present.T[:, None], p_values.shape)
    series, step, layer = shown.nonzero()
    members = {
        "unique_id": text(series, ids),
        "h": step + 1,
        "selector": text(layer, names),
        "p_value": p_values[shown],
        "included": ~(p_values[shown] < settings.significance),
    }
    return {"comparisons": pa.table(comparisons), "confidence_set": pa.table(members)}


@kernel
def _totals(values: Floats, scored: Flags, bounds: Ints) -> Floats:
    """Sums over each series' scored origins, shape (series, horizon, layers). A NaN stays."""
    layers, _, horizon = values.shape
    totals = np.zeros((len(bounds) - 1, horizon, layers))
    for series in range(len(bounds) - 1):
        for layer in range(layers):
            for origin in range(bounds[series], bounds[series + 1]):
                for step in range(horizon):
                    if scored[origin, step]:
                        totals[series, step, layer] += values[layer, origin, step]
    return totals


@kernel
def _mean_changes(values: Floats, starts: Ints, stops: Ints, season: int) -> Floats:
    changes = np.zeros(len(starts))
    for window in range(len(starts)):
        lag = season if stops[window] - starts[window] > season else 1
        for t in range(starts[window] + lag, stops[window]):
            changes[window] += abs(values[t] - values[t - lag]) / (
                stops[window] - starts[window] - lag
            )
    return changes
