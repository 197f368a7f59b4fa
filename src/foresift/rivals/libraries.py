"""Other libraries' models as functions of the history, the coming drivers and the horizon.

Each is known by its methods, so none of the libraries is imported.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from foresift.arrays import Floats

OneSeries = Callable[[Any, pd.Series, Floats | None, int], Any]
"""Takes a model, a history, its drivers with a row more for each step, and the horizon."""
FEWEST_LAGS, MOST_LAGS = 4, 28
"""A regressor is given one season of lags, within these limits, and the seasonal lag."""


def way_to_run(model: Any, season: int) -> OneSeries | None:
    """None for a function of the whole panel."""
    if hasattr(model, "update_predict") and hasattr(model, "clone"):
        return _sktime
    if hasattr(model, "forecast") and hasattr(model, "uses_exog"):
        return _statsforecast
    if hasattr(model, "fit") and hasattr(model, "predict"):
        return partial(_regressor, season=season)
    return None


def _statsforecast(model: Any, history: pd.Series, drivers: Floats | None, horizon: int) -> Any:
    known = {}
    if drivers is not None and model.uses_exog:
        known = {"X": drivers[:-horizon], "X_future": drivers[-horizon:]}
    return deepcopy(model).forecast(y=history.to_numpy(copy=True), h=horizon, **known)["mean"]


def _sktime(model: Any, history: pd.Series, drivers: Floats | None, horizon: int) -> Any:
    index = pd.RangeIndex(len(history) + horizon)
    with suppress(ValueError, TypeError, AttributeError):  # a counter, or dates without a frequency
        first = history.index.tz_localize(None).to_period()[0]
        index = pd.period_range(first, periods=len(index))
    table = None if drivers is None else pd.DataFrame(drivers, index)
    past, coming = (None, None) if table is None else (table[:-horizon], table[-horizon:])
    fitted = model.clone().fit(history.set_axis(index[:-horizon]), X=past, fh=range(1, horizon + 1))
    return fitted.predict(X=coming)


def _regressor(
    model: Any, history: pd.Series, drivers: Floats | None, horizon: int, season: int
) -> Floats:
    """Fitted one step ahead on lags and drivers, and fed its own forecasts for the later steps."""
    known, values = len(history), np.append(history, np.zeros(horizon))
    lags = np.union1d(np.arange(1, np.clip(season, FEWEST_LAGS, MOST_LAGS) + 1), season)
    lags = lags[lags <= max(known // 2, 1)]

    def features(rows: np.ndarray) -> Floats:
        lagged = values[rows[:, None] - lags]
        return lagged if drivers is None else np.hstack([lagged, drivers[rows]])

    regressor, rows = deepcopy(model), np.arange(lags[-1], known)
    regressor.fit(features(rows), values[rows])
    for row in range(known, known + horizon):
        values[row] = np.ravel(regressor.predict(features(np.array([row]))))[0]
    return values[known:]
