"""Tables about the backtest: its forecasts and their accuracy."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.compiled import kernel
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import Calibration, calibrate
from foresift.evaluation.forecasts import losses, normal_deviation
from foresift.evaluation.information_set import InformationSet
from foresift.tables import level_name, text
from foresift.windows import Windows


def reported(batch: Batch, scored: Scored) -> Flags:
    """By name and series: whether it is reported. A selector must be able to forecast today."""
    present = np.ones((len(batch.plan.names), len(batch.panel)), dtype=np.bool_)
    present[: len(batch.plan.selectors)] = scored.offered.available
    present[batch.plan.names.index(batch.plan.decision)] = True
    return present


def backtest_tables(batch: Batch, scored: Scored, backtest: Backtest) -> dict[str, pa.Table]:
    return {
        "backtest": _forecasts(batch, scored, backtest),
        "accuracy": _accuracy(batch, scored, backtest),
    }


def _forecasts(batch: Batch, scored: Scored, backtest: Backtest) -> pa.Table:
    panel, origins, forecasts = batch.panel, backtest.origins, backtest.forecasts
    shown = (
        reported(batch, scored).T[origins.series][:, :, None]
        & np.isfinite(backtest.actuals)[:, None]
    )
    origin, layer, step = shown.nonzero()
    cell = origin * batch.plan.horizon + step
    place = layer * backtest.actuals.size + cell
    cutoffs = panel.stamps[panel.offsets[origins.series] + origins.ends - 1]
    return pa.table(
        {
            "unique_id": text(origins.series[origin], panel.ids),
            "cutoff": panel.dates(cutoffs).take(origin),
            "ds": panel.dates(panel.stamps[backtest.rows.ravel()]).take(cell),
            "h": step + 1,
            "selector": text(layer, batch.plan.names),
            "y": backtest.actuals.take(cell),
            "forecast": forecasts.value.take(place),
            "std_error": forecasts.spread.take(place),
            "model": text(forecasts.model.take(place), batch.labels.vocabulary()),
            "fallback": backtest.substituted[layer, origin],
        }
    )


def _accuracy(batch: Batch, scored: Scored, backtest: Backtest) -> pa.Table:
    plan, actuals = batch.plan, backtest.actuals
    bounds, levels = backtest.origins.bounds(len(batch.panel)), plan.settings.levels
    present, known = reported(batch, scored), np.isfinite(actuals)
    # Selectors that no series of the batch reports need no arithmetic.
    layers = np.flatnonzero(present.any(axis=1))
    forecasts = backtest.forecasts[layers]

    def total(values: Floats | Flags) -> Floats:
        shape = (len(layers), *actuals.shape)
        return _totals(
            np.array(np.broadcast_to(values, shape), np.float64, order="C"), known, bounds
        )

    counts = total(np.ones(1))
    shown = (counts > 0) & present[layers].T[:, None, :]
    series, step, layer = shown.nonzero()
    counts = counts[shown]

    def mean(values: Floats | Flags) -> Floats:
        return total(values)[shown] / counts

    errors = actuals - forecasts.value
    absolute, scale = mean(np.abs(errors)), _naive_errors(batch, scored)[series]
    columns = {
        "unique_id": text(series, batch.panel.ids),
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
        information = InformationSet(backtest.origins, backtest.origins)
        calibration = calibrate(backtest.standardised, information)
    for level in levels:
        covered = distances <= normal_deviation(level)
        covered[decision] = distances[decision] <= calibration.deviations(level)
        columns[f"coverage-{level_name(level)}"] = mean(covered)
    return pa.table(columns)


def _naive_errors(batch: Batch, scored: Scored) -> Floats:
    """MASE's scale: each series' mean absolute change over a season, on the scale of the errors."""
    windows: Windows = batch.training.windows
    evaluation = batch.plan.settings.evaluation
    if evaluation and evaluation.scale == "transformed" and scored.detrended[0]:
        windows = scored.detrended[0].windows
    return _mean_changes(windows.values, windows.starts, windows.stops, windows.season)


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
