"""Out-of-sample errors inside a training window, for the criteria that are built on them."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.models.estimator import CELL_BUDGET, Estimator
from foresift.status import INELIGIBLE, Status
from foresift.windows import Windows


def following_values(inner: Windows, limits: Ints, horizon: int) -> Floats:
    """The centred values after each stretch. NaN from `limits` on, and where a gap was filled."""
    places = inner.stops[:, None] + np.arange(horizon)
    inside = places < limits[:, None]
    rows = places + (inner.rows - inner.stops)[:, None]
    scored = inside & inner.observed[np.where(inside, rows, 0)]
    values = inner.values[np.where(inside, places, 0)]
    return np.where(scored, values - inner.means[:, None], np.nan)


def prediction_errors(estimator: Estimator, inner: Windows, limits: Ints, horizon: int) -> Floats:
    """Actual minus forecast, shape (stretches, horizon, candidates), each fitted on its own rows.

    Infinite where a candidate cannot be fitted, and NaN where there is no value to score.
    """
    errors = np.empty((len(inner), horizon, len(estimator.candidates)))
    for place, chunk in inner.chunks(CELL_BUDGET // estimator.cells(horizon)):
        fits = estimator.fit(chunk, horizon, None)
        # What bars a fit from winning but leaves it a forecast is penalised by its errors alone.
        fitted = (fits.status < INELIGIBLE) | (fits.status == Status.NOT_STATIONARY)
        fitted |= fits.status == Status.SPARSE_REGIME
        forecast = np.where(fitted & np.isfinite(fits.forecast), fits.forecast, -np.inf)
        errors[place] = following_values(chunk, limits[place], horizon)[:, :, None] - forecast
    return errors
