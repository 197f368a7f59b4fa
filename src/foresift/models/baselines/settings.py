"""The simplest forecasts, which every model choice must beat."""

from typing import Annotated

from pydantic import Field

from foresift.models.family import Family


class Baseline(Family):
    models_level = True

    def rule(self) -> tuple[str, int | None, bool]:
        """The label, the lag that is repeated (None for the season), and whether it drifts."""
        raise NotImplementedError

    builder = "foresift.models.baselines.estimator:build"


class Naive(Baseline):
    """The last value."""

    def rule(self) -> tuple[str, int | None, bool]:
        return "Naive", 1, False


class SeasonalNaive(Baseline):
    """The value one season earlier; the last value if the data has no season."""

    period: Annotated[int, Field(ge=1)] | None = None
    """By default the data's main season."""

    def rule(self) -> tuple[str, int | None, bool]:
        return "Seasonal naive", self.period, False


class Drift(Baseline):
    """The line through the first and the last value."""

    def rule(self) -> tuple[str, int | None, bool]:
        return "Drift", 1, True


class Mean(Baseline):
    """The mean of the training data."""

    def rule(self) -> tuple[str, int | None, bool]:
        return "Mean", 0, True
