"""The slope heuristic: a penalty that the data calibrate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from foresift.criteria.criterion import Criterion, common_sample_objection
from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.criteria.scores import FittedPool, Scores


class Slope(Criterion):
    """k times twice the fall in deviance per surplus parameter (Bardet, Kamila and Kengne, 2020).

    Where the pool does not show that fall, the penalty is log N, and a note says why.
    """

    def objection(self, entries: Sequence[Family]) -> str | None:
        return common_sample_objection(entries)

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.slope_calibration import slope_scores

        return slope_scores(pool.fits)
