"""The estimator behind the family `theta`, in the form of Hyndman and Billah (2003)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from foresift.arrays import Codes, Floats, Ints, offsets_of
from foresift.compiled import kernel
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.ets.smoothing import (
    ALPHA,
    LEVEL,
    NONE,
    PHI,
    SEASON,
    TREND,
    fit_smoothing,
    line_through,
    project,
    smooth,
    standardised,
)
from foresift.models.theta.settings import Theta
from foresift.status import Status
from foresift.transforms.seasonal import seasonal_patterns, without_pattern
from foresift.windows import Windows, window_bounds

FEWEST_POINTS = 4


class ThetaEstimator(Estimator):
    def __init__(self, entry: Theta) -> None:
        self._period, variants = entry.period, dict.fromkeys(entry.variant)
        self._optimised = [variant == "optimised" for variant in variants]
        shared = entry.model_dump(exclude_defaults=True)
        self.candidates = [
            Candidate("Theta optimised" if free else "Theta", 3 + free, shared | {"variant": name})
            for name, free in zip(variants, self._optimised, strict=True)
        ]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        values, factors, effects = _adjusted(windows, self._period or windows.season, horizon)
        offsets = offsets_of(windows.lengths)
        found: list[tuple[Floats, Floats]] = []

        def describe(window: int, step: int, candidate: int) -> Model:
            sample = values[offsets[window] : offsets[window + 1]]
            point, share = (array[window] for array in found[candidate])
            residuals = np.empty((1, len(sample)))
            smooth(sample, point[None], NONE, False, residuals, np.empty((1, 5)))
            errors = residuals[0]
            theta = 1 / max(1 - share, 1e-10)
            estimates = np.array([point[ALPHA], theta, point[TREND], errors @ errors / len(errors)])
            names = ["alpha", "theta", "drift", "sigma2"]
            return Model(names, estimates, np.full(4, np.nan), errors, mean_parameters=1)

        fits = Fits.empty((len(windows), horizon, len(self.candidates)), describe)
        for candidate, optimised in enumerate(self._optimised):
            status = np.where(windows.lengths < FEWEST_POINTS, Status.TOO_SHORT, 0).astype(np.int8)
            points, shares, paths, deviance = _fit(values, offsets, optimised, horizon, status)
            found.append((points, shares))
            forecast = paths[:, 0] * factors + effects
            fits.forecast[:, :, candidate] = forecast - windows.means[:, None]
            fits.variance[:, :, candidate] = paths[:, 1] * factors**2
            fits.response[:, :, candidate] = paths[:, 2]
            fits.deviance[:, :, candidate] = deviance[:, None]
            fits.status[:, :, candidate] = status[:, None]
            fits.size[:, :, candidate] = self.candidates[candidate].size
        fits.rows[:] = windows.lengths[:, None, None]
        return fits


def _adjusted(windows: Windows, period: int, horizon: int) -> tuple[Floats, Floats, Floats]:
    """The adjusted windows end to end, and the factors and effects that restore their season.

    The season is multiplicative in a window of positive values, and additive otherwise.
    """
    places = (windows.values, windows.starts, windows.stops)
    patterns = np.zeros((2, len(windows), period))
    positive = window_bounds(*places)[0] > 0
    for multiplicative, used in enumerate((~positive, positive)):
        if period > 1 and used.any():
            found = seasonal_patterns(windows.take(used), period, 1.0, bool(multiplicative))
            patterns[multiplicative, used] = found[0] * found[2][:, None]
    offsets = offsets_of(windows.lengths)
    values = without_pattern(*places, patterns[1], True)
    if not positive.all():
        values = without_pattern(values, offsets[:-1], offsets[1:], patterns[0], False)
    effects, factors = patterns[:, :, np.arange(horizon) % period]
    return values, 1 + factors, effects


@kernel
def _fit(
    values: Floats, offsets: Ints, optimised: bool, horizon: int, status: Codes
) -> tuple[Floats, Floats, Floats, Floats]:
    """Points, shares of the trend, paths and deviances, in each window's own units."""
    count = len(offsets) - 1
    points, paths = np.zeros((count, SEASON)), np.zeros((count, 3, horizon))
    shares, deviance, final = np.full(count, 0.5), np.zeros(count), np.empty(5)
    lows, highs = np.zeros(SEASON), np.zeros(SEASON)
    # Typed values: Numba would compile the callees a second time for literal arguments.
    season: Any = np.int64(NONE)
    relative: Any = np.bool_(False)
    shifts: Any = np.bool_(True)
    lows[ALPHA], lows[PHI], lows[LEVEL] = 0.1, 1.0, -np.inf
    highs[ALPHA], highs[PHI], highs[LEVEL] = 0.99, 1.0, np.inf
    for window in range(count):
        if status[window]:
            continue
        y, origin, unit = standardised(values, offsets[window], offsets[window + 1], shifts)
        n, point = len(y), points[window]
        _, slope = line_through(y, n)
        lows[TREND] = min(slope, 0.0) if optimised else slope / 2
        highs[TREND] = max(slope, 0.0) if optimised else slope / 2
        point[LEVEL], point[TREND] = (y[0] + y[1]) / 2, slope / 2
        cost, converged = fit_smoothing(y, point, lows, highs, season, relative, final)
        if not converged:
            status[window] = Status.NOT_CONVERGED.value
            continue
        deviance[window] = n * (np.log(max(cost / n, 1e-22)) + 2 * np.log(unit))
        project(point, final, n, season, relative, cost / (n - 2), paths[window])
        for step in range(horizon):
            paths[window, 0, step] = origin + unit * paths[window, 0, step]
            # The drift is estimated, with about the variance of a mean of n level shocks.
            drift_variance = cost / (n - 2) * (point[ALPHA] * (step + 1)) ** 2 / n
            paths[window, 1, step] = (paths[window, 1, step] + drift_variance) * unit * unit
        if slope != 0:
            shares[window] = point[TREND] / slope
        point[LEVEL], point[TREND] = origin + unit * point[LEVEL], unit * point[TREND]
    return points, shares, paths, deviance


def build(entries: Sequence[Theta], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return ThetaEstimator(entry)
