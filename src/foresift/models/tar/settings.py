"""Threshold autoregressions with two regimes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from foresift.models.family import Family
from foresift.settings.base import MAX_LAG, Range


class ThresholdAutoregression(Family):
    """y(t) = φ₁ y(t-1) + … + φₚ y(t-p) + e, with one φ where y(t-d) < r and another elsewhere.

    Fitted by conditional least squares, as in Fukuchi (1999, §6). Beyond one step the forecast is
    the mean of simulated paths with Gaussian shocks, drawn from the job's `seed`.
    """

    order: Range = (1, 2, 3)
    """The orders p, the same in both regimes."""
    threshold: float | Literal["auto"] = "auto"
    """r, in the units of the transformed series before centring. `auto` estimates it."""
    delay: Range = (1,)
    """d. Among several, each fit takes the one with the least squared error."""
    intercept: bool = False
    """Give each regime a constant."""
    regime_share: Annotated[float, Field(gt=0, lt=0.5)] = 0.15
    """An estimated threshold leaves at least this share of the rows in each regime."""
    paths: Annotated[int, Field(ge=2, le=100_000, multiple_of=2)] = 1_000
    """Simulated paths, in pairs with opposite shocks."""
    hold_back: Annotated[int, Field(ge=0, le=MAX_LAG)] = 0
    """Start the common sample after at least this many points."""

    builder = "foresift.models.tar.estimator:build"
    likelihood = "least_squares"
    abilities = frozenset({"variability"})
    estimator_key = "tar"

    @model_validator(mode="after")
    def _regimes_can_differ(self) -> Self:
        if self.delay[0] == 0:
            raise ValueError("the delay counts from 1: the regime depends on a past value.")
        if self.order[0] == 0 and not self.intercept:
            raise ValueError("TAR(0) has no coefficient. Start at order 1, or set 'intercept'.")
        return self

    def count(self) -> int:
        return len(self.order)

    def label(self, order: int, in_full: bool) -> str:
        if not in_full:
            return f"TAR({order})"
        threshold = self.threshold if self.threshold == "auto" else f"{self.threshold:g}"
        delay, constant = ",".join(map(str, self.delay)), ", intercept" if self.intercept else ""
        return f"TAR({order}; threshold {threshold}, delay {delay}{constant})"
