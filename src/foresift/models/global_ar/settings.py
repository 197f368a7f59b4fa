"""The settings of the family `global_ar`."""

from typing import Annotated

from pydantic import Field

from foresift.models.family import Family


class GlobalAutoregression(Family):
    """One direct autoregression for each step, with the same coefficients for every series
    (Montero-Manso and Hyndman, 2021), fitted by least absolute error on scaled changes."""

    order: Annotated[int, Field(ge=1, le=400)] | None = None
    """How many of the latest changes it uses. By default a season and one, and at least 6."""

    builder = "foresift.models.global_ar.estimator:build"
    models_level = True
    median = True
    cutoffs = 3
