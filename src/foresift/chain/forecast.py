"""The stage `forecast`: the decision's forecasts, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from foresift.arrays import Floats, Index, taken
from foresift.chain.decide import Decision
from foresift.chain.diagnose import Diagnosis
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import Calibration, calibrate, estimate_scale
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.support import Support
from foresift.hierarchy.lead_time import expected_correlation, step_correlation
from foresift.tables import level_name, quantile_column


@dataclass(frozen=True)
class Forecast:
    """Arrays go by origin, then step."""

    forecasts: Forecasts
    calibration: Calibration
    support: Support
    encloses: bool = field(default=False, kw_only=True)
    """Whether an interval is stretched to hold its forecast, as a mean may lie outside it."""

    def take(self, origins: Index) -> Self:
        return taken(self, origins)

    def quantile(self, probability: float) -> Floats:
        deviations = self.calibration.deviations(probability)
        values, sparse = self.forecasts.quantile(deviations), self.support.sparse
        if sparse.any():
            own = self.forecasts[sparse]
            demand = self.support.take(sparse).demand_quantile(own.median, probability)
            # A mean of medians need not be the median of the mean's distribution.
            beside = np.maximum if probability > 0.5 else np.minimum
            values[sparse] = np.where(own.raised != 0, beside(demand, own.value), demand)
        return self.support.clip(values)

    def mean(self) -> Floats:
        """Intermittent demand is centred on its mean, whichever point is its value."""
        centres = self.forecasts.median
        return self.support.clip(np.where(self.support.rate > 0, centres, self.forecasts.mean()))

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        low, high = self.quantile(0.5 - level / 200), self.quantile(0.5 + level / 200)
        value = self.forecasts.value
        return (np.minimum(low, value), np.maximum(high, value)) if self.encloses else (low, high)

    def columns(
        self, levels: Sequence[float], quantiles: Sequence[float] = ()
    ) -> dict[str, Floats]:
        """`forecast`, its bounds at each level, and the quantiles."""
        columns = {"forecast": self.forecasts.value}
        for level in levels:
            for side, bound in zip(("lo", "hi"), self.bounds(level), strict=True):
                columns[f"forecast-{side}-{level_name(level)}"] = bound
        return columns | {quantile_column(share): self.quantile(share) for share in quantiles}


def forecast(
    batch: Batch,
    decision: Decision,
    backtest: Backtest | None,
    diagnosis: Diagnosis | None,
    stored: Calibration | None = None,
) -> Forecast:
    """Give the decision its intervals: from its own errors, or as they were `stored`."""
    settings, origins, horizon = batch.plan.settings, batch.origins, batch.plan.horizon
    calibration = stored or Calibration.none((len(origins), horizon))
    if diagnosis and settings.calibrate and settings.evaluation:
        errors = _ordinary_errors(batch, backtest) if backtest else np.zeros((0, horizon))
        past = backtest.origins if backtest else origins.take(slice(0))
        information, prior = InformationSet(past, origins), decision.prior
        spreads = decision.forecasts.spread
        calibration = calibrate(errors, information, prior, diagnosis.residuals, spreads)
    final = Forecast(decision.forecasts, calibration, decision.support)
    if settings.totals and diagnosis:
        calibration = replace(calibration, correlation=_correlation(batch, backtest, final))
    return replace(final, calibration=calibration)


def _correlation(batch: Batch, backtest: Backtest | None, final: Forecast) -> Floats:
    expected = expected_correlation(final.forecasts.spread, final.mean())
    if backtest is None or not batch.plan.settings.calibrate:
        return expected
    seen = step_correlation(expected, backtest.standardised, backtest.origins, batch.panel.lengths)
    # A few rare demands can show that steps go together, but not that they do not.
    return np.where(final.support.rate > 0, np.maximum(seen, expected), seen)


def _ordinary_errors(batch: Batch, backtest: Backtest) -> Floats:
    """Without those at the points that are now known to be outliers."""
    is_odd = np.zeros(len(batch.panel.values), dtype=np.bool_)
    for found in batch.training.prepared.values():
        shift = found.series * batch.plan.horizon
        for kind, start, stop, _ in found.findings:
            is_odd[start - shift : stop - shift] |= kind in ("outlier", "unfinished")
    return np.where(is_odd[backtest.rows], np.nan, backtest.standardised)


def backtest_forecast(plan: Plan, backtest: Backtest, final: Forecast) -> Forecast:
    """The decision at each origin of the backtest, with intervals from what was known there.

    Their shape is the prior's, since the issued one rests on later residuals. The doubt about their
    scale, which only counts errors, is halfway to the issued one: the origin's own gives far
    heavier tails than are issued, and the issued one forgets that the scale has yet to learn.
    """
    origins = backtest.origins
    calibration = final.calibration.take(origins.series)
    if plan.settings.calibrate:
        information = InformationSet(origins, origins)
        scale, freedom = estimate_scale(backtest.standardised, information, backtest.prior)
        freedom = 2 / (1 / freedom + 1 / calibration.freedom)
        tails = backtest.prior.tails[:, None] * np.ones(scale.shape)
        calibration = Calibration(scale, freedom, tails, 0 * tails)
    forecasts = backtest.forecasts[plan.names.index(plan.decision)]
    return Forecast(forecasts, calibration, backtest.support, encloses=final.encloses)
