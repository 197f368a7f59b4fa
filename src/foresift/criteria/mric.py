"""The misspecification-resistant information criterion of Hsu, Ing and Tong."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from foresift.criteria.criterion import Criterion, common_sample_objection
from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.criteria.scores import FittedPool, Scores


class Mric(Criterion):
    """σ̂² + (Cₙ/n) L̂, their (3.9). A plug-in candidate is scored by its one-step regression."""

    alpha: Annotated[float, Field(gt=0.5, lt=1)] | Literal["log", "auto"] = 0.6
    """Cₙ is n to this power. `log` is log n, for nested candidates; `auto` picks the power by
    rolling validation inside the training data."""

    def objection(self, entries: Sequence[Family]) -> str | None:
        return common_sample_objection(entries, "variability")

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.misspecification import score_mric

        return score_mric(pool, self.alpha)
