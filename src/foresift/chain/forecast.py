"""The stage `forecast`: the decision's forecasts, with their intervals."""

from dataclasses import dataclass, field, replace

import numpy as np

from foresift.arrays import Floats
from foresift.chain.decide import Decision
from foresift.chain.diagnose import Diagnosis
from foresift.chain.prepare import Batch
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import Calibration, Prior, calibrate, estimate_scale
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.tables import level_name


@dataclass(frozen=True)
class Forecast:
    """Arrays go by origin, then step."""

    forecasts: Forecasts
    calibration: Calibration
    floors: Floats
    prior: Prior | None = field(default=None, kw_only=True)
    """What the calibration started from, where one was made."""

    def quantile(self, probability: float) -> Floats:
        deviations = self.calibration.deviations(probability)
        return np.maximum(self.forecasts.quantile(deviations), self.floors)

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        return self.quantile(0.5 - level / 200), self.quantile(0.5 + level / 200)

    def columns(self, levels: tuple[float, ...]) -> dict[str, Floats]:
        """`forecast`, and its bounds at each level."""
        columns = {"forecast": self.forecasts.value}
        for level in levels:
            for side, bound in zip(("lo", "hi"), self.bounds(level), strict=True):
                columns[f"forecast-{side}-{level_name(level)}"] = bound
        return columns


def forecast(
    batch: Batch,
    decision: Decision,
    backtest: Backtest | None,
    diagnosis: Diagnosis | None,
    stored: Calibration | None = None,
) -> Forecast:
    """Give the decision its intervals: from its own errors, or as they were `stored`."""
    settings, origins, horizon = batch.plan.settings, batch.origins, batch.plan.horizon
    calibration, prior = stored or Calibration.none((len(origins), horizon)), None
    if diagnosis and settings.calibrate and settings.evaluation:
        errors = backtest.standardised if backtest else np.zeros((0, horizon))
        past = backtest.origins if backtest else origins.take(slice(0))
        information, prior = InformationSet(past, origins), _prior(batch, decision)
        spreads = decision.forecasts.spread
        calibration = calibrate(errors, information, prior, diagnosis.residuals, spreads)
    return Forecast(decision.forecasts, calibration, decision.floors, prior=prior)


def _prior(batch: Batch, decision: Decision) -> Prior:
    pools = [*(selector.pool for selector in batch.plan.selectors), len(batch.plan.pools)]
    weights = np.zeros((pools[-1] + 1, len(batch.origins)))
    np.add.at(weights, pools, decision.weights[:, :, 0])
    return Prior.usual(weights)


def backtest_forecast(batch: Batch, backtest: Backtest, final: Forecast) -> Forecast:
    """The decision at each origin of the backtest, with intervals like those that are issued.

    They have the issued shape, and the scale that was known at the origin. The doubt about that
    scale is halfway to the issued one: the origin's own gives far heavier tails than are issued,
    and the issued one forgets that the scale has yet to learn.
    """
    origins, plan = backtest.origins, batch.plan
    calibration = final.calibration.take(origins.series)
    if final.prior is not None:
        information = InformationSet(origins, origins)
        scale, freedom = estimate_scale(backtest.standardised, information, final.prior)
        freedom = 2 / (1 / freedom + 1 / calibration.freedom)
        calibration = replace(calibration, scale=scale, freedom=freedom)
    forecasts = backtest.forecasts[plan.names.index(plan.decision)]
    return Forecast(forecasts, calibration, backtest.floors)
