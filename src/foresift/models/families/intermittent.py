"""Forecasts of demand that is often zero."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from foresift.models.family import Family

if TYPE_CHECKING:
    from foresift.models.estimator import Estimator


class Intermittent(Family):
    """The smoothed size of a demand times the smoothed rate at which demands come."""

    variant: Literal["tsb", "sba", "croston"] = "tsb"
    """`tsb` (Teunter, Syntetos and Babai) updates the rate every period, so it fades when demand
    stops. `croston` smooths the intervals between demands, and `sba` corrects its bias."""
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """The smoothing parameter."""

    models_level = True

    @classmethod
    def build(cls, entries: Sequence[Family], regressors: tuple[str, ...]) -> Estimator:
        from foresift.models.rivals.intermittent import IntermittentEstimator

        (entry,) = entries
        assert isinstance(entry, Intermittent)
        return IntermittentEstimator(entry)
