"""The selectors' forecasts at some origins, and the decision that is made from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.fallback import baseline
from foresift.chain.guards import floors
from foresift.chain.labels import Labels
from foresift.chain.plan import Plan
from foresift.chain.selection import Selection
from foresift.chain.training import Training
from foresift.evaluation.decision import best_weights, blend, combination_weights
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.hindsight import Hindsight

COMBINATION = "Combination"


@dataclass(frozen=True)
class Lineup:
    """Every selector's forecasts, shape (selectors + 1, origins, horizon). The baseline is the
    last layer, and stands in wherever a selector has no forecast."""

    forecasts: Forecasts
    available: Flags
    """Shape (selectors, origins)."""
    floors: Floats
    clipped: Flags
    """Shape (selectors, origins): whether a negative forecast was raised to zero."""

    @classmethod
    def of(
        cls, plan: Plan, selections: Sequence[Selection | None], training: Training, labels: Labels
    ) -> Lineup:
        shape = (len(selections) + 1, len(training.windows), plan.horizon)
        forecasts = Forecasts.missing(*shape)
        forecasts[-1] = baseline(training.windows, plan.horizon, labels)
        available = np.zeros((len(selections), shape[1]), dtype=np.bool_)
        for layer, selection in enumerate(selections):
            if selection is None:
                forecasts[layer] = forecasts[-1]
            else:
                available[layer] = selection.winners[:, 0] >= 0
                own = available[layer, :, None]
                forecasts[layer] = selection.forecasts.where(own, forecasts[-1])
        lowest = floors(training, plan.settings.cuts_at_zero())
        clipped = np.any(forecasts.value[:-1] < lowest, axis=2)
        raised = replace(forecasts, value=np.maximum(forecasts.value, lowest))
        return cls(raised, available, lowest, clipped)

    @classmethod
    def joined(cls, parts: Sequence[Lineup]) -> Lineup:
        arrays = zip(*(vars(part.forecasts).values() for part in parts), strict=True)
        return cls(
            Forecasts(*(np.concatenate(pieces, axis=1) for pieces in arrays)),
            np.concatenate([part.available for part in parts], axis=1),
            np.concatenate([part.floors for part in parts]),
            np.concatenate([part.clipped for part in parts], axis=1),
        )


@dataclass(frozen=True)
class Evidence:
    """The selectors' backtest, shape (selectors, origins, horizon); NaN where not scored."""

    errors: Floats
    losses: Floats


@dataclass(frozen=True)
class Verdict:
    weights: Floats
    """Shaped like the lineup; the baseline has all the weight where no selector has any."""
    forecasts: Forecasts


def decide(
    plan: Plan, lineup: Lineup, evidence: Evidence, hindsight: Hindsight, labels: Labels
) -> Verdict:
    values = lineup.forecasts.value[:-1]
    available = np.broadcast_to(lineup.available[:, :, None], values.shape)
    if plan.decision == "best":
        weights = best_weights(evidence.losses, available, hindsight)
    elif plan.decision == "combine":
        priors = np.array([selector.weight for selector in plan.selectors])
        offered = np.where(available, values, np.nan)
        weights = combination_weights(offered, evidence.errors, priors, hindsight)
    else:
        named = np.array([selector.name == plan.decision for selector in plan.selectors])
        weights = (available & named[:, None, None]).astype(np.float64)
    weights = np.concatenate([weights, [weights.sum(axis=0) == 0]])
    return Verdict(weights, blend(lineup.forecasts, weights, labels.number(COMBINATION)))
