"""What followed each origin of the backtest, on the scale that the forecasts are judged on."""

from dataclasses import replace

import numpy as np

from foresift.chain.fallback import baseline
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored, SelectorForecasts
from foresift.evaluation.backtest import BacktestErrors, Outcomes
from foresift.evaluation.forecasts import Forecasts, losses
from foresift.evaluation.scales import mean_changes
from foresift.evaluation.support import Support
from foresift.settings.evaluation import Evaluation
from foresift.transforms.detrend import Detrended


def with_outcomes(batch: Batch, scored: Scored) -> Scored:
    plan, origins, panel = batch.plan, batch.origins, batch.panel
    evaluation, detrended = plan.settings.evaluation or Evaluation(), scored.detrended[-1]
    rows, values, real = batch.history.following(origins)
    if evaluation.scale == "original" or detrended is None:
        offered, season = scored.offered, batch.training.windows.season
        starts, stops = (panel.offsets[origins.series] + n for n in (origins.firsts, origins.ends))
        scales = mean_changes(np.array(panel.values), starts, stops, season)
        yardstick = baseline(batch.training.raw, plan.horizon, batch.labels).value
    else:
        offered, windows = _transformed(batch, scored, detrended), detrended.windows
        scales = mean_changes(windows.values, windows.starts, windows.stops, windows.season)
        values, yardstick = detrended.forward(values), offered.forecasts.value[-1].copy()
    actuals, selectors = np.where(real, values, np.nan), offered.forecasts[:-1]
    loss = losses(evaluation.loss, selectors, actuals, plan.settings.levels)
    errors = BacktestErrors(origins, actuals - selectors.value, loss, np.nan * actuals)
    outcomes = Outcomes(rows, actuals, yardstick, scales, errors)
    return replace(scored, offered=offered, outcomes=outcomes)


def _transformed(batch: Batch, scored: Scored, detrended: Detrended) -> SelectorForecasts:
    """The forecasts on the scale of the transform that all pools share."""
    offered = scored.offered
    values = np.array([detrended.forward(medians) for medians in offered.forecasts.median])
    spreads = np.full(values.shape, np.nan)
    for layer, selection in enumerate(scored.selections):
        assert selection is not None
        spreads[layer] = np.sqrt(
            np.where(offered.available[layer, :, None], selection.variance, np.nan)
        )
    # The yardstick on this scale is the baseline of the transformed series, as for MASE.
    yardstick = baseline(detrended.windows.uncentered(), batch.plan.horizon, batch.labels).value
    values[-1] = np.where(np.isnan(yardstick), values[-1], yardstick)
    forecasts = Forecasts(values, spreads, np.ones(values.shape), offered.forecasts.model)
    return replace(offered, forecasts=forecasts, support=Support.unbounded(len(batch.origins)))
