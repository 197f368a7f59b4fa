"""The goodness-of-fit tests that every chosen model takes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from foresift.arrays import Floats
from foresift.diagnostics.ljung_box import ljung_box_statistic
from foresift.diagnostics.portmanteau import squared_residual_statistic

if TYPE_CHECKING:
    from foresift.models.estimator import Model

TESTS = ("ljung_box", "portmanteau")
USUAL_LAGS = 10
MOST_LAGS = 60


class Check(NamedTuple):
    lags: int
    freedom: int
    statistic: float


def check_fit(model: Model, season: int, square_lags: int | None = None) -> tuple[Check, Check]:
    """Ljung-Box on the residuals, and the portmanteau test on their squares."""
    residuals, overlap = model.residuals, model.overlap
    room = max(len(residuals) // 5, 1)
    lags = max(min(max(2 * season, USUAL_LAGS), MOST_LAGS, room), model.mean_parameters + 3)
    level = ljung_box_statistic(residuals, lags, overlap)
    square_lags = square_lags or min(USUAL_LAGS, room)
    if model.portmanteau is not None:
        square = model.portmanteau(square_lags)
    elif overlap:
        square = ljung_box_statistic(residuals**2, square_lags, overlap)
    else:
        square = squared_residual_statistic(residuals, square_lags)
    return Check(lags, lags - model.mean_parameters, level), Check(square_lags, square_lags, square)


def residual_p_values(models: Iterable[Model], season: int) -> Floats:
    """Ljung-Box; for a model of the variance, with the portmanteau test by Bonferroni's rule."""
    from scipy.special import chdtrc

    rows = []
    for model in models:
        level, square = check_fit(model, season)
        rows.append((*level[1:], square.freedom, square.statistic if model.portmanteau else np.nan))
    table = np.array(rows).reshape(-1, 2, 2)
    p_values = chdtrc(table[:, :, 0], table[:, :, 1])
    return np.minimum(np.fmin.reduce(p_values, axis=1) * np.isfinite(p_values).sum(axis=1), 1)
