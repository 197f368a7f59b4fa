"""The settings of the family `trees`."""

from typing import Annotated

from pydantic import Field

from foresift.models.family import Family


class Trees(Family):
    """LightGBM with absolute loss, fitted once to the whole panel: lags, means, the calendar, all
    regressors and the `static` columns. It forecasts each step directly."""

    trees: Annotated[int, Field(ge=1, le=5_000)] = 150
    """How many trees."""
    leaves: Annotated[int, Field(ge=2, le=1_024)] = 63
    """Leaves in each tree."""
    rows: Annotated[int, Field(ge=100, le=10_000_000)] = 40_000
    """It trains on a seeded sample of at most this many pairs of an origin and a step."""

    builder = "foresift.models.trees.estimator:build"
    models_level = True
    median = True
    reads_gaps = True
    cutoffs = 1
