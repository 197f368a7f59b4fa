"""The simplest forecasts, which every model choice must beat."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.models.estimator import Estimator


class Baseline(Family):
    models_level = True

    def _rule(self) -> tuple[str, int | None, bool]:
        """The label, the lag that is repeated (None for the season), and whether it drifts."""
        raise NotImplementedError

    @classmethod
    def build(cls, entries: Sequence[Family], regressors: tuple[str, ...]) -> Estimator:
        from foresift.models.rivals.random_walk import RandomWalk

        (entry,) = entries
        assert isinstance(entry, Baseline)
        return RandomWalk(*entry._rule(), spec=entry.model_dump(exclude_defaults=True))


class Naive(Baseline):
    """The last value."""

    def _rule(self) -> tuple[str, int | None, bool]:
        return "Naive", 1, False


class SeasonalNaive(Baseline):
    """The value one season earlier; the last value if the data has no season."""

    period: Annotated[int, Field(ge=1)] | None = None
    """By default the data's main season."""

    def _rule(self) -> tuple[str, int | None, bool]:
        return "Seasonal naive", self.period, False


class Drift(Baseline):
    """The line through the first and the last value."""

    def _rule(self) -> tuple[str, int | None, bool]:
        return "Drift", 1, True


class Mean(Baseline):
    """The mean of the training data."""

    def _rule(self) -> tuple[str, int | None, bool]:
        return "Mean", 0, True
