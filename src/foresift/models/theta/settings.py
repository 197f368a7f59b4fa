"""The Theta method."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from foresift.models.family import Family
from foresift.settings.base import as_list


class Theta(Family):
    """Simple exponential smoothing with a share 1 - 1/θ of the series' linear trend as its drift,
    after a classical seasonal adjustment where a test finds a season."""

    variant: Annotated[
        tuple[Literal["standard", "optimised"], ...], BeforeValidator(as_list), Field(min_length=1)
    ] = ("standard",)
    """`standard` has θ = 2; `optimised` estimates θ ≥ 1."""
    period: Annotated[int, Field(ge=1)] | None = None
    """By default the data's main season; 1 turns the adjustment off."""

    builder = "foresift.models.theta.estimator:build"
    likelihood = "theta"
    models_level = True

    def count(self) -> int:
        return len(set(self.variant))
