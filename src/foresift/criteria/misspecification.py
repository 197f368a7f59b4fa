"""The arithmetic of MRIC, and the validation of its exponent."""

from __future__ import annotations

import numpy as np

from foresift.arrays import Floats
from foresift.criteria.scores import FittedPool, Scores, lowest
from foresift.criteria.validation import following_values
from foresift.status import INELIGIBLE

EXPONENTS = (0.6, 0.55, 0.7, 0.8, 0.9)
"""Tried by `alpha: auto`. The default comes first, and so wins a tie."""
VALIDATION_ORIGINS = 20


def score_mric(pool: FittedPool, alpha: float | str) -> Scores:
    lengths = np.maximum(pool.windows.lengths, 1).astype(np.float64)
    notes = []
    if alpha == "auto":
        exponents = [_validated_exponent(pool, window) for window in range(len(lengths))]
        factors = lengths ** np.array(exponents)
        notes = [(w, f"Rolling validation chose alpha = {a}.") for w, a in enumerate(exponents)]
    else:
        factors = np.log(lengths) if alpha == "log" else lengths ** float(alpha)
    fit, variability = _indices(pool)
    floored = ((variability < 0) & (pool.fits.status < INELIGIBLE)).sum(axis=(1, 2))
    notes += [
        (int(w), f"The variability index was negative in {floored[w]} fits, and was floored at 0.")
        for w in np.flatnonzero(floored)
    ]
    penalty = (factors / lengths)[:, None, None] * variability.clip(0)
    return Scores(fit + penalty, {"fit": fit, "penalty": penalty}, notes)


def _indices(pool: FittedPool) -> tuple[Floats, Floats]:
    """The misspecification index σ̂² and the variability index L̂."""
    variability = pool.estimator.variability(pool.windows, pool.horizon, pool.presample)
    return np.exp(pool.fits.deviance / pool.fits.rows), variability


def _validated_exponent(pool: FittedPool, window: int) -> float:
    """The exponent whose choices best forecast the last quarter of a window."""
    length, horizon = int(pool.windows.lengths[window]), pool.horizon
    origins = np.unique(np.linspace(0.75 * length, length - 1, VALIDATION_ORIGINS).astype(np.int64))
    origins = origins[(origins > 0) & (origins < length)]
    if not len(origins):
        return EXPONENTS[0]
    parents = np.full(len(origins), window)
    inner = pool.windows.within(parents, np.zeros_like(origins), origins)
    presample = pool.estimator.presample(inner, horizon)
    fits = pool.estimator.fit(inner, horizon, presample)
    fit, variability = _indices(
        FittedPool(pool.entries, pool.estimator, inner, horizon, presample, fits)
    )
    actuals = following_values(inner, pool.windows.stops[parents], horizon)
    losses = []
    for exponent in EXPONENTS:
        values = fit + origins[:, None, None] ** (exponent - 1) * variability.clip(0)
        values = np.where(fits.status < INELIGIBLE, values, np.inf)
        winners = lowest(values, pool.estimator.candidates)
        forecast = np.take_along_axis(fits.forecast, winners[:, :, None], axis=2)[:, :, 0]
        losses.append(np.nansum(np.where(winners >= 0, actuals - forecast, 0) ** 2))
    return EXPONENTS[int(np.argmin(losses))]
