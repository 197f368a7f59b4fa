"""Regressions whose errors follow an autoregression."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Self

from pydantic import Field, model_validator

from foresift.models.family import Family
from foresift.models.linear.settings import RegressorLags
from foresift.settings.base import Range


class RegressionWithArErrors(Family):
    """y(t) = x(t)'β + u(t), u(t) = φ₁ u(t-1) + … + φₚ u(t-p) + e(t), by conditional least squares.

    This is (11) of Claeskens, Croux and Van Kerckhoven. The errors are forecast by plug-in.
    """

    order: Range = (0, 1, 2)
    """The orders p of the errors."""
    regressors: RegressorLags
    """Each regressor with its lags, as for `arx`. One that is known only up to the origin enters
    h steps late in the model for horizon h."""
    subsets: bool = True
    """Try every subset of the regressors, the empty one too."""
    hold_back: Annotated[int, Field(ge=0)] = 0
    """Start the common sample after at least this many points."""

    builder = "foresift.models.regression_ar.estimator:build"
    likelihood = "regression_ar"
    abilities = frozenset({"focused_risk"})
    estimator_key = "regression_ar"
    default_criterion = "fic"

    @model_validator(mode="after")
    def _regressors_by_name(self) -> Self:
        if "all" in self.regressors:
            raise ValueError("regression_ar needs regressors by name. The family 'oga' takes all.")
        return self

    def count(self) -> int:
        return len(self.order) * (2 ** len(self.regressors) if self.subsets else 1)

    def regressor_names(self) -> tuple[str, ...]:
        return tuple(self.regressors)

    def models(self) -> Iterator[tuple[dict[str, list[int]], int]]:
        """Each candidate's regressors and order."""
        count = len(self.regressors)
        for size in range(0 if self.subsets else count, count + 1):
            for names in combinations(self.regressors, size):
                for order in self.order:
                    yield {name: list(self.regressors[name]) for name in names}, order
