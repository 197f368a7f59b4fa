"""The regressors' own transforms. They have no parameters, so no origin can leak through them."""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.settings.reading import RegressorStep


def points_lost(steps: Sequence[RegressorStep], season: int) -> int:
    return sum({"log": 0, "seasonal_diff": season}.get(step, 1) for step in steps)


def transform_regressor(
    values: Floats, positions: Ints, steps: Sequence[RegressorStep], season: int
) -> Floats:
    """Transform a column that holds many series; `positions` counts the rows of each from zero."""
    with np.errstate(all="ignore"):
        for step in steps:
            if step == "log":
                values = np.log(values)
                continue
            lag = season if step == "seasonal_diff" else 1
            earlier = np.where(positions >= lag, np.roll(values, lag), np.nan)
            values = values / earlier - 1 if step == "growth" else values - earlier
    return np.where(np.isfinite(values), values, np.nan)
