"""The focused information criterion of Claeskens, Croux and Van Kerckhoven."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from foresift.criteria.criterion import Criterion, common_sample_objection
from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.criteria.scores import FittedPool, Scores


class Fic(Criterion):
    """The estimated squared error of one quantity, judged against the model with every term."""

    focus: Literal["forecast", "impulse_response"] = "forecast"
    """The quantity: the h-step forecast from this origin, or the impulse response at lag h."""

    def objection(self, entries: Sequence[Family]) -> str | None:
        if len({entry.estimator_key for entry in entries}) > 1:
            return "it needs candidates that are all part of one full model"
        return common_sample_objection(entries, "focused_risk")

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.scores import Scores

        impulse = self.focus == "impulse_response"
        return Scores(
            pool.estimator.focused_risk(pool.windows, pool.horizon, pool.presample, impulse)
        )
