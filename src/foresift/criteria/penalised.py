"""Information criteria: the deviance plus a penalty on the number of parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from foresift.criteria.criterion import Criterion, common_sample_objection
from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.arrays import Floats
    from foresift.criteria.scores import FittedPool, Scores


class Penalised(Criterion):
    def objection(self, entries: Sequence[Family]) -> str | None:
        return common_sample_objection(entries)

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        raise NotImplementedError

    def score(self, pool: FittedPool) -> Scores:
        from foresift.criteria.scores import Scores

        penalty = self.penalty(pool.fits.size, pool.fits.rows)
        return Scores(pool.fits.deviance + penalty, {"fit": pool.fits.deviance, "penalty": penalty})


class Aic(Penalised):
    """2k (Akaike, 1974)."""

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        return 2 * size


class Aicc(Penalised):
    """2kN / (N - k - 1) (Hurvich and Tsai, 1989)."""

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        return 2 * size * rows / (rows - size - 1).clip(0)


class Bic(Penalised):
    """k log N (Schwarz, 1978)."""

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        from numpy import log

        return size * log(rows)


class Hqic(Penalised):
    """2k log log N (Hannan and Quinn, 1979)."""

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        from numpy import log

        return 2 * size * log(log(rows.clip(3)))


class SqrtN(Penalised):
    """k √N (Bardet, Kamila and Kengne, 2020)."""

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        return size * rows**0.5


class Penalty(Penalised):
    """k times a number of your own."""

    value: Annotated[float, Field(ge=0)]
    """The penalty for each parameter."""

    def penalty(self, size: Floats, rows: Floats) -> Floats:
        return size * self.value
