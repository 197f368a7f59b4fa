"""The settings of the family `by_step`."""

from typing import Annotated

from pydantic import Field

from foresift.models.family import Family


class ByStep(Family):
    """For data within the day: a ridge regression for each step, on the same time of day in every
    earlier day, after LEAR (Lago, Marcjasz, De Schutter and Weron, 2021).
    It uses all the regressors."""

    days: Annotated[tuple[Annotated[int, Field(ge=14)], ...], Field(min_length=1)] = (84, 364, 1092)
    """The forecast is the mean of one fit on each of these numbers of days."""

    builder = "foresift.models.by_step.estimator:build"
    models_level = True
    reads_gaps = True
