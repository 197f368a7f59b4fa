"""Forecasts of demand that is often zero."""

from typing import Annotated, Literal

from pydantic import Field

from foresift.models.family import Family


class Intermittent(Family):
    """The smoothed size of a demand times the smoothed rate at which demands come."""

    variant: Literal["tsb", "sba", "croston", "rate"] = "tsb"
    """`tsb` (Teunter, Syntetos and Babai) updates the rate every period, so it fades when demand
    stops. `croston` smooths the intervals between demands, and `sba` corrects its bias. `rate`
    smooths the demand itself, with a shrunk season, as fast as has forecast its sums best."""
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """The smoothing parameter. `rate` finds its own."""

    builder = "foresift.models.intermittent.estimator:build"
    models_level = True
