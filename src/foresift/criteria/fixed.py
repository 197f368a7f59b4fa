"""The criterion of a pool that has one candidate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from foresift.criteria.criterion import Criterion
from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.criteria.scores import FittedPool, Scores


class Fixed(Criterion):
    """No search: the only candidate is chosen, with the score zero."""

    def objection(self, entries: Sequence[Family]) -> str | None:
        return None if sum(entry.count() for entry in entries) == 1 else "it takes one candidate"

    def score(self, pool: FittedPool) -> Scores:
        from numpy import zeros

        from foresift.criteria.scores import Scores

        return Scores(zeros(pool.fits.forecast.shape))
