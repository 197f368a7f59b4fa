"""The stage `decide`: from the selectors' forecasts to one, by what the backtest had shown."""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.chain.prepare import Batch
from foresift.chain.rivals import eligible, with_shares, within_support
from foresift.chain.score import Scored
from foresift.evaluation.backtest import Backtest, BacktestErrors
from foresift.evaluation.calibration import Prior
from foresift.evaluation.decision import best_weights, blend, combination_weights
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.support import Support

COMBINATION = "Combination"


@dataclass(frozen=True)
class Decision:
    weights: Floats
    """Shape (selectors + 1, origins, horizon). The last layer is the baseline's, which has all the
    weight where no selector has any."""
    forecasts: Forecasts
    support: Support
    prior: Prior
    errors: BacktestErrors
    """The selectors' errors. Each origin has used those whose actuals had arrived by then."""


def decide(batch: Batch, scored: Scored, backtest: Backtest | BacktestErrors | None) -> Decision:
    """Turn the selectors' forecasts into one."""
    plan, origins, offered = batch.plan, batch.origins, scored.offered
    values, past = offered.forecasts.value[:-1], _known_errors(batch, scored, backtest)
    usable, rivals = eligible(batch, scored), plan.are_rivals
    available = np.broadcast_to(usable[:, :, None], values.shape)
    information = InformationSet(past.origins, origins)
    if plan.fixed is not None:
        # The weight of a member that cannot be fitted goes to the others.
        stored = [pool.weights[origins.series] for pool in plan.fixed]
        weights = np.reshape(stored, values.shape) * available
        weights /= np.where(weights.any(axis=0), weights.sum(axis=0), 1)
    elif plan.decision == "best":
        weights = best_weights(past.losses, available, information)
    elif plan.decision == "combine":
        priors = np.array([selector.weight for selector in plan.selectors]) * ~rivals
        rule = plan.recipe.weighting, plan.recipe.is_on("weighting")
        known = np.where(available, values, np.nan)
        weights = combination_weights(known, past.errors, priors, information, *rule)
    else:
        named = np.array([selector.name == plan.decision for selector in plan.selectors])
        weights = (available & named[:, None, None]).astype(np.float64)
    weights = np.concatenate([weights, [weights.sum(axis=0) == 0]])
    if rivals.any() and plan.fixed is None and plan.decision == "combine":
        weights, past = with_shares(batch, scored, usable, weights, past)
    mixed = blend(within_support(batch, scored, weights), weights, batch.labels.number(COMBINATION))
    pools = [*(selector.pool for selector in plan.selectors), len(plan.pools)]
    by_pool = np.zeros((len(plan.pools) + 1, len(origins)))
    np.add.at(by_pool, pools, weights[:, :, 0])
    return Decision(weights, mixed, offered.support, Prior.usual(by_pool), past)


def _known_errors(
    batch: Batch, scored: Scored, earlier: Backtest | BacktestErrors | None
) -> BacktestErrors:
    """Those at earlier origins, and within a backtest those at the batch's own."""
    parts = [earlier.selectors if isinstance(earlier, Backtest) else earlier]
    parts.append(scored.outcomes.errors if scored.outcomes else None)
    nothing = np.zeros((len(batch.plan.selectors), 0, batch.plan.horizon))
    none = BacktestErrors(batch.origins.take(slice(0)), nothing, nothing, nothing.sum(axis=0))
    return BacktestErrors.joined([part for part in parts if part] or [none])
