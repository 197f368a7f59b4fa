"""The stage `evaluate`: every selector, and the decision, rerun at every origin."""

import numpy as np

from foresift.chain.chunks import chunks
from foresift.chain.decide import Decision
from foresift.chain.path import forecast_at
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.forecasts import losses
from foresift.models.estimator import CELL_BUDGET
from foresift.settings.evaluation import Evaluation
from foresift.settings.schema import RULES


def evaluate(batch: Batch) -> Backtest | None:
    """Rerun the whole selection at each rolling origin, with the final forecast's own stages."""
    plan, origins = batch.plan, batch.plan.origins(batch.panel)[0]
    if len(origins) == 0:
        return None
    fitting = max(estimator.cells(plan.horizon) for estimator in plan.estimators)
    parts, past = [], None
    for place in chunks(origins.series, fitting + 3 * (origins.ends - origins.firsts), CELL_BUDGET):
        tested = batch.at(origins.take(place))
        scored, decision = forecast_at(tested, past)
        parts.append(_backtest(tested, scored, decision))
        # Only the last series can go on in the next chunk.
        known = decision.errors
        past = known.take(known.origins.series == known.origins.series[-1])
    return Backtest.joined(parts)


def _backtest(batch: Batch, scored: Scored, decision: Decision) -> Backtest:
    plan, offered, outcomes = batch.plan, scored.offered, scored.outcomes
    assert outcomes is not None
    forecasts, loss, substituted = (
        offered.forecasts[:-1],
        outcomes.errors.losses,
        ~offered.available,
    )
    if plan.decision in RULES:
        forecasts, kind = offered.forecasts, (plan.settings.evaluation or Evaluation()).loss
        forecasts[-1] = decision.forecasts
        decided = losses(kind, decision.forecasts, outcomes.actuals, plan.settings.levels)
        loss = np.concatenate([loss, [decided]])
        substituted = np.concatenate([substituted, [decision.weights[-1, :, 0] > 0]])
    unguarded = np.zeros(len(batch.origins), dtype=np.bool_)
    errors = decision.forecasts.standardise(outcomes.actuals)
    return Backtest(
        origins=batch.origins,
        rows=outcomes.rows,
        actuals=outcomes.actuals,
        forecasts=forecasts,
        substituted=substituted,
        guarded=np.array([one.guarded if one else unguarded for one in scored.selections]),
        baseline=outcomes.baseline,
        naive_errors=outcomes.naive_errors,
        support=offered.support,
        losses=loss,
        selectors=decision.errors.take(slice(-len(batch.origins), None)),
        prior=decision.prior,
        standardised=np.where(decision.forecasts.spread > 0, errors, np.nan),
    )
