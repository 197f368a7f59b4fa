"""The stage `forecast`: the decision's forecasts, with their intervals."""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.chain.decide import Decision
from foresift.chain.prepare import Batch
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import Calibration, calibrate
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.tables import level_name


@dataclass(frozen=True)
class Forecast:
    """Arrays go by origin, then step."""

    forecasts: Forecasts
    calibration: Calibration
    floors: Floats

    def columns(self, levels: tuple[float, ...]) -> dict[str, Floats]:
        """`forecast`, and its bounds at each level."""
        columns = {"forecast": self.forecasts.value}
        for level in levels:
            deviations = self.calibration.deviations(level)
            for side, sign in (("lo", -1), ("hi", 1)):
                bound = np.maximum(self.forecasts.quantile(sign * deviations), self.floors)
                columns[f"forecast-{side}-{level_name(level)}"] = bound
        return columns


def forecast(
    batch: Batch, decision: Decision, backtest: Backtest | None, stored: Calibration | None = None
) -> Forecast:
    """Give the decision its intervals: from the backtest's errors, or as they were `stored`."""
    settings, origins, horizon = batch.plan.settings, batch.origins, batch.plan.horizon
    calibration = stored or Calibration.none((len(origins), horizon))
    if stored is None and settings.calibrate and settings.evaluation:
        errors = backtest.standardised if backtest else np.zeros((0, horizon))
        past = backtest.origins if backtest else origins.take(slice(0))
        calibration = calibrate(errors, InformationSet(past, origins))
    return Forecast(decision.forecasts, calibration, decision.floors)
