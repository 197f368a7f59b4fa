"""Tables about the backtest: its forecasts and their accuracy."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.forecast import Forecast, backtest_forecast
from foresift.chain.plan import Plan
from foresift.compiled import kernel
from foresift.data.panel import Panel
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.forecasts import losses, normal_deviation
from foresift.tables import level_name, text


def backtest_tables(
    plan: Plan,
    panel: Panel,
    backtest: Backtest,
    final: Forecast,
    contenders: Flags,
    labels: list[str],
) -> dict[str, pa.Table]:
    # The decision may have rested on a selector that can no longer forecast.
    present, (layer, origin) = contenders.copy(), (~backtest.substituted).nonzero()
    present[layer, backtest.origins.series[origin]] = True
    decided = backtest_forecast(plan, backtest, final)
    return {
        "backtest": _forecasts(plan, panel, backtest, present, labels),
        "accuracy": _accuracy(plan, panel, backtest, present, decided),
    }


def _forecasts(
    plan: Plan, panel: Panel, backtest: Backtest, present: Flags, labels: list[str]
) -> pa.Table:
    origins, forecasts = backtest.origins, backtest.forecasts
    shown = present.T[origins.series][:, :, None] & np.isfinite(backtest.actuals)[:, None]
    origin, layer, step = (shown & ~np.isnan(forecasts.value).transpose(1, 0, 2)).nonzero()
    cell = origin * plan.horizon + step
    place = layer * backtest.actuals.size + cell
    cutoffs = panel.stamps[panel.offsets[origins.series] + origins.ends - 1]
    return pa.table(
        {
            "unique_id": text(origins.series[origin], panel.ids),
            "cutoff": panel.dates(cutoffs).take(origin),
            "ds": panel.dates(panel.stamps[backtest.rows.ravel()]).take(cell),
            "h": step + 1,
            "selector": text(layer, plan.names),
            "y": backtest.actuals.take(cell),
            "forecast": forecasts.value.take(place),
            "std_error": forecasts.spread.take(place),
            "model": text(forecasts.model.take(place), labels),
            "fallback": backtest.substituted[layer, origin],
        }
    )


def _accuracy(
    plan: Plan, panel: Panel, backtest: Backtest, present: Flags, decided: Forecast
) -> pa.Table:
    actuals = backtest.actuals
    bounds, levels = backtest.origins.bounds(len(panel)), plan.settings.levels
    known = np.isfinite(actuals)
    # Selectors that no series of the batch reports need no arithmetic.
    layers = np.flatnonzero(present.any(axis=1))
    forecasts = backtest.forecasts[layers]

    def total(values: Floats | Flags) -> Floats:
        """A rival has no forecast at some origins."""
        offered = np.where(np.isnan(forecasts.value), 0, values)
        return _totals(np.ascontiguousarray(offered, np.float64), known, bounds)

    counts = total(np.ones(1))
    shown = (counts > 0) & present[layers].T[:, None, :]
    series, step, layer = shown.nonzero()
    counts = counts[shown]

    def mean(values: Floats | Flags) -> Floats:
        return total(values)[shown] / counts

    def mean_where(defined: Flags, values: Floats | Flags) -> Floats:
        with np.errstate(invalid="ignore"):
            return total(np.where(defined, values, 0))[shown] / total(defined)[shown]

    errors, scale = actuals - forecasts.value, backtest.naive_errors[:, None]
    # A closed day that was forecast as one says nothing about the intervals.
    certain = (forecasts.spread == 0) & (errors == 0)
    columns = {
        "unique_id": text(series, panel.ids),
        "h": step + 1,
        "selector": text(layers[layer], plan.names),
        "n": counts.astype(np.int64),
        "mse": mean(errors**2),
        "mae": mean(np.abs(errors)),
        "mase": mean_where(scale > 0, np.abs(errors) / np.where(scale > 0, scale, 1)),
        "baseline_mae": mean(np.abs(actuals - backtest.baseline)),
        "pinball": mean(losses("pinball", forecasts, actuals, levels)),
        "qlike": mean_where(~certain, losses("qlike", forecasts, actuals, levels)),
        "fallbacks": total(backtest.substituted[layers, :, None])[shown].astype(np.int64),
    }
    distances = np.abs(forecasts.standardise(actuals))
    decision = int(np.searchsorted(layers, plan.names.index(plan.decision)))
    for level in levels:
        covered, (low, high) = (
            distances <= normal_deviation(level),
            decided.bounds(level),
        )
        covered[decision] = (low <= actuals) & (actuals <= high)
        columns[f"coverage-{level_name(level)}"] = mean_where(~certain, covered)
    return pa.table(columns)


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
