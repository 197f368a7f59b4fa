"""The stage `forecast`: the decision's forecasts, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from foresift.arrays import Floats, Index, taken
from foresift.chain.borrowing import doubted_correlation
from foresift.chain.decide import Decision
from foresift.chain.diagnose import Diagnosis
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import Calibration, calibrate, estimate_scale
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.mixture import mixed_deviation, mixed_mean, mixed_quantile
from foresift.evaluation.support import Support
from foresift.hierarchy.lead_time import demand_correlation, expected_correlation, step_correlation
from foresift.tables import level_name, quantile_column

ISSUED_FREEDOM = 1.5
"""An origin of the backtest has seen fewer errors than the final one. Its own degrees of freedom
would give it heavier tails than are issued, and so flatter the coverage."""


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

    def quantile(self, probability: Floats | float) -> Floats:
        """At one probability, or at one for each origin and step."""
        values, is_mixed = self._usual_quantile(probability), self.support.is_mixed
        if len(origins := np.flatnonzero(is_mixed.any(axis=1))):
            part = Forecast(self.forecasts, self.calibration, self.support).take(origins)
            shares = np.broadcast_to(probability, values.shape)[origins]
            centres = part.forecasts.median
            deviations = part.forecasts.spread * part.calibration.scale
            mixed = mixed_quantile(shares, centres, deviations, part.support, part._usual_quantile)
            values[origins] = np.where(is_mixed[origins], mixed, values[origins])
        return self.support.clip(values)

    def _usual_quantile(self, probability: Floats | float) -> Floats:
        values = self.forecasts.quantile(self.calibration.deviations(probability))
        if (sparse := self.support.sparse).any():
            shares, demand = np.broadcast_to(probability, values.shape), self.support.take(sparse)
            values[sparse] = demand.demand_quantile(self.forecasts.median[sparse], shares[sparse])
        return values

    def usual_mean(self) -> Floats:
        """Where trade goes on as before. Intermittent demand is centred on its mean."""
        points, is_mixed = self.forecasts, self.support.is_mixed
        centred = replace(points, value=points.median, raised=np.zeros(points.value.shape))
        means = centred.where(is_mixed, points).mean()
        return np.where(self.support.rate > 0, points.median, means)

    def mean(self) -> Floats:
        return self.support.clip(mixed_mean(self.usual_mean(), self.support))

    def unimodal(self) -> Forecasts:
        """With each mixture's mean and standard deviation, for code that knows no mixtures."""
        points, means = self.forecasts, self.mean()
        spread = mixed_deviation(self.usual_mean(), points.spread, self.support)
        levels = np.ones(means.shape)
        whole = Forecasts(points.value, spread, levels, points.model, points.value - means)
        return whole.where(self.support.is_mixed, points)

    def bounds(self, level: float) -> tuple[Floats, Floats]:
        low, high = self.quantile(0.5 - level / 200), self.quantile(0.5 + level / 200)
        points, support = self.forecasts, self.support
        # A mean of medians need not be the median of the mean's distribution.
        encloses = self.encloses | support.is_mixed | (support.rate > 0) & (points.raised != 0)
        held = np.where(encloses, points.value, np.nan)
        return np.where(held < low, held, low), np.where(held > high, held, high)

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
    if batch.panel.borrowed:
        correlation = doubted_correlation(batch, decision, calibration.correlation)
        calibration = replace(calibration, correlation=correlation)
    return replace(final, calibration=calibration)


def _correlation(batch: Batch, backtest: Backtest | None, final: Forecast) -> Floats:
    expected = expected_correlation(final.forecasts.spread, final.usual_mean())
    if backtest is None or not batch.plan.settings.calibrate:
        return expected
    errors = _usual_errors(backtest)
    seen = step_correlation(expected, errors, backtest.origins, batch.panel.lengths)
    # A backtest holds too few rare demands to tell, so their whole history does.
    for series in np.flatnonzero(final.support.sparse).tolist():
        demand, prepared = (
            batch.training.windows.sample(series),
            batch.training.prepared.get(series),
        )
        if prepared and prepared.rates is not None:
            demand = next(iter(prepared.adjusted.values())).values
        seen[series] = demand_correlation(expected[series], demand)
    return seen


def _usual_errors(backtest: Backtest) -> Floats:
    """Without those that another reading explains, which say nothing of the usual one's spread."""
    support = backtest.support
    is_explained = (support.zero > 0) & (backtest.actuals == 0)
    is_explained |= (support.other > 0) & (support.is_scattered == 0)
    return np.where(is_explained, np.nan, backtest.standardised)


def _ordinary_errors(batch: Batch, backtest: Backtest) -> Floats:
    """Without those at the points that are now known to be outliers, jumps or pauses."""
    is_odd = np.zeros(len(batch.panel.values), dtype=np.bool_)
    for prepared in batch.training.prepared.values():
        shift = prepared.series * batch.plan.horizon
        stop = prepared.stop - shift
        is_odd[stop - len(prepared.usable) : stop] = ~prepared.usable
        for topic, start, stop, *_ in prepared.findings:
            is_odd[start - shift : stop - shift] |= topic in ("unfinished", "jump")
    return np.where(is_odd[backtest.rows], np.nan, _usual_errors(backtest))


def backtest_forecast(plan: Plan, backtest: Backtest, final: Forecast) -> Forecast:
    """The decision at each origin of the backtest, with intervals from what was known there.

    Their shape is the prior's, since the issued one rests on later residuals.
    """
    calibration = Calibration.none(backtest.actuals.shape)
    if plan.settings.calibrate:
        information = InformationSet(backtest.origins, backtest.origins)
        scale, freedom = estimate_scale(_usual_errors(backtest), information, backtest.prior)
        tails = backtest.prior.tails[:, None] * np.ones(scale.shape)
        calibration = Calibration(scale, ISSUED_FREEDOM * freedom, tails, 0 * tails)
    forecasts = backtest.forecasts[plan.names.index(plan.decision)]
    return Forecast(forecasts, calibration, backtest.support, encloses=final.encloses)
