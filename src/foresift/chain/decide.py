"""The stage `decide`: from the selectors' forecasts to one, by what the backtest had shown."""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored, SelectorForecasts
from foresift.evaluation.backtest import Backtest, BacktestErrors
from foresift.evaluation.decision import best_weights, blend, combination_weights
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.origins import Origins
from foresift.evaluation.panel_evidence import read_evidence
from foresift.evaluation.support import Support
from foresift.pooled import BACKTEST

COMBINATION = "Combination"


@dataclass(frozen=True)
class Decision:
    weights: Floats
    """Shape (selectors + 1, origins, horizon). The last layer is the baseline's, which has all the
    weight where no selector has any."""
    forecasts: Forecasts
    support: Support


def decide(batch: Batch, scored: Scored, backtest: Backtest | None) -> Decision:
    """Turn the selectors' forecasts into one."""
    nothing = np.zeros((len(batch.plan.selectors), 0, batch.plan.horizon))
    none = BacktestErrors(batch.origins.take(slice(0)), nothing, nothing)
    return decide_at(batch, batch.origins, scored.offered, backtest.selectors if backtest else none)


def decide_at(
    batch: Batch, origins: Origins, offered: SelectorForecasts, past: BacktestErrors
) -> Decision:
    plan, values = batch.plan, offered.forecasts.value[:-1]
    available = np.broadcast_to(offered.available[:, :, None], values.shape)
    information = InformationSet(past.origins, origins)
    if plan.fixed is not None:
        # The weight of a member that cannot be fitted goes to the others.
        stored = [pool.weights[origins.series] for pool in plan.fixed]
        weights = np.reshape(stored, values.shape) * available
        weights /= np.where(weights.any(axis=0), weights.sum(axis=0), 1)
    elif plan.decision == "best":
        weights = best_weights(past.losses, available, information)
    elif plan.decision == "combine":
        priors = np.array([selector.weight for selector in plan.selectors])
        known = np.where(available, values, np.nan)
        panel = _panel_errors(batch, origins) if plan.settings.is_on("weighting") else None
        weights = combination_weights(known, past.errors, priors, information, panel)
    else:
        named = np.array([selector.name == plan.decision for selector in plan.selectors])
        weights = (available & named[:, None, None]).astype(np.float64)
    weights = np.concatenate([weights, [weights.sum(axis=0) == 0]])
    mixed = blend(offered.forecasts, weights, batch.labels.number(COMBINATION))
    return Decision(weights, mixed, offered.support)


def _panel_errors(batch: Batch, origins: Origins) -> Floats:
    """Shape (selectors, origins)."""
    known = [read_evidence(one).behind for one in batch.preparer.pooled(BACKTEST, origins)]
    return np.array([[own.get(s.name, 0.0) for own in known] for s in batch.plan.selectors])
