"""Ing's choice of order and method by accumulated prediction error."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from foresift.criteria.criterion import Criterion

if TYPE_CHECKING:
    from foresift.arrays import Floats, Ints
    from foresift.criteria.scores import FittedPool, Scores


class Ape(Criterion):
    """The sum of squared h-step errors of a candidate refitted at each point: (1.9), (1.10)."""

    start: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Accumulate from this share of the training data (APE_δ), if later than the first point at
    which every candidate can be fitted."""
    constants: bool = False
    """Add to `curves`, by horizon, the f₁ (plug-in) and f₂ (direct) of (2.2) and (2.3) for the
    autoregression that was chosen at one step."""

    out_of_sample = True

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.accumulation import accumulated_errors, efficiency_curves
        from foresift.criteria.scores import Scores

        totals = accumulated_errors(pool, self.start)
        return Scores(
            totals, curves=list(efficiency_curves(pool, totals)) if self.constants else []
        )

    def choose(self, pool: FittedPool, values: Floats) -> Ints:
        from foresift.criteria.accumulation import choose_predictor

        return choose_predictor(values, pool.estimator.candidates)
