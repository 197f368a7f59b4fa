"""The estimator behind the family `ets`."""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.compiled import kernel
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.ets import smoothing
from foresift.models.ets.settings import LETTERS, ExponentialSmoothing, Form
from foresift.models.ets.smoothing import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    SEASON,
    TREND,
    fit_smoothing,
    line_through,
    project,
    smooth,
    standardised,
)
from foresift.status import Status
from foresift.transforms.seasonal import seasonal_patterns
from foresift.windows import Windows, window_bounds

LONGEST_ESTIMATED_SEASON = 24
OPENING_CYCLES, OPENING_POINTS = 4, 10
"""How much of a window's start its first season and first trend are read from."""
_SEASONS = {
    "none": smoothing.NONE,
    "additive": smoothing.ADDITIVE,
    "multiplicative": MULTIPLICATIVE,
}


class EtsEstimator(Estimator):
    def __init__(self, entry: ExponentialSmoothing) -> None:
        self._entry, self._forms = entry, entry.forms()
        shared = entry.model_dump(exclude_defaults=True)
        self.candidates = [
            Candidate(
                label=f"ETS({','.join(LETTERS[part] for part in form)})",
                size=_size(form, 2),
                spec=shared | form._asdict(),
            )
            for form in self._forms
        ]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        period = self._entry.period or windows.season
        found: list[Floats] = []

        def describe(window: int, step: int, candidate: int) -> Model:
            sample = windows.values[windows.starts[window] : windows.stops[window]]
            return _describe(sample, found[candidate][window], self._forms[candidate])

        fits = Fits.empty((len(windows), horizon, len(self._forms)), describe)
        positive = window_bounds(windows.values, windows.starts, windows.stops)[0] > 0
        patterns = {
            kind: self._opening_season(windows, period, kind)
            for kind in {form.seasonal for form in self._forms}
        }
        for candidate, form in enumerate(self._forms):
            seasonal, size = form.seasonal != "none", _size(form, period)
            status = np.zeros(len(windows), dtype=np.int8)
            status[windows.lengths <= size] = Status.TOO_SHORT
            status[~positive & ("multiplicative" in form)] = Status.NOT_POSITIVE
            status[seasonal & ((period == 1) | (windows.lengths < 2 * period))] = Status.NO_SEASON
            lows, highs = self._bounds(form, period if seasonal else 1)
            points, paths, deviance = _fit_form(
                windows.values,
                windows.starts,
                windows.stops,
                patterns[form.seasonal],
                lows,
                highs,
                _SEASONS[form.seasonal],
                form.error == "multiplicative",
                size,
                horizon,
                status,
            )
            found.append(points)
            fits.forecast[:, :, candidate] = paths[:, 0] - windows.means[:, None]
            fits.variance[:, :, candidate] = paths[:, 1]
            fits.response[:, :, candidate] = paths[:, 2]
            fits.deviance[:, :, candidate] = deviance[:, None]
            fits.status[:, :, candidate] = status[:, None]
            fits.size[:, :, candidate] = size
        fits.rows[:] = windows.lengths[:, None, None]
        return fits

    @staticmethod
    def _opening_season(windows: Windows, period: int, kind: str) -> Floats:
        """Each window's seasonal effects over its first whole cycles, from its first point on."""
        if kind == "none" or period == 1:
            return np.zeros((len(windows), 1))
        cycles = np.minimum(windows.lengths // period, OPENING_CYCLES)
        opening = windows.within(np.arange(len(windows)), np.zeros_like(cycles), cycles * period)
        return seasonal_patterns(opening, period, multiplicative=kind == "multiplicative")[0]

    def _bounds(self, form: Form, period: int) -> tuple[Floats, Floats]:
        """Of a point. NaN holds a seasonal effect at its opening value."""
        bounds = np.zeros((SEASON + period - 1, 2))
        bounds[ALPHA], bounds[LEVEL] = (1e-4, 0.9999), (-np.inf, np.inf)
        bounds[PHI] = (0.8, 0.98) if form.trend == "damped" else 1
        if form.trend != "none":
            bounds[BETA], bounds[TREND] = bounds[ALPHA], bounds[LEVEL]
        if period > 1:
            estimated = self._entry.initial_season == "estimated"
            free = estimated and period <= LONGEST_ESTIMATED_SEASON
            bounds[GAMMA], bounds[SEASON:] = bounds[ALPHA], bounds[LEVEL] if free else np.nan
        return bounds[:, 0].copy(), bounds[:, 1].copy()


def _size(form: Form, period: int) -> int:
    """Smoothing parameters, initial states and the variance."""
    trend = {"none": 0, "additive": 2, "damped": 3}[form.trend]
    return 3 + trend + (0 if form.seasonal == "none" else period)


def _describe(sample: Floats, point: Floats, form: Form) -> Model:
    residuals, states = np.empty((1, len(sample))), np.empty((1, len(point) - SEASON + 5))
    relative = form.error == "multiplicative"
    smooth(sample, point[None], _SEASONS[form.seasonal], relative, residuals, states)
    errors = residuals[0] / states[0, -2]
    alpha, beta, gamma, phi, level, trend = point[:SEASON].tolist()
    values = {"alpha": alpha}
    if form.trend != "none":
        values["beta"] = alpha * beta
    if form.seasonal != "none":
        values["gamma"] = (1 - alpha) * gamma
    if form.trend == "damped":
        values["phi"] = phi
    smoothing_parameters = len(values)
    values["initial_level"] = level
    if form.trend != "none":
        values["initial_trend"] = trend
    values["sigma2"] = float(errors @ errors) / len(errors)
    estimates, unknown = np.array(list(values.values())), np.full(len(values), np.nan)
    return Model(list(values), estimates, unknown, errors, smoothing_parameters)


@kernel
def _fit_form(
    values: Floats,
    starts: Ints,
    stops: Ints,
    patterns: Floats,
    lowest: Floats,
    highest: Floats,
    season: int,
    relative: bool,
    size: int,
    horizon: int,
    status: Codes,
) -> tuple[Floats, Floats, Floats]:
    """Points, paths and deviances in each window's own units, where `status` allows a fit."""
    count, period = len(starts), len(lowest) - SEASON + 1
    points, paths = np.zeros((count, len(lowest))), np.zeros((count, 3, horizon))
    deviance, final = np.zeros(count), np.empty(period + 4)
    lows, highs = lowest.copy(), highest.copy()
    for window in range(count):
        if status[window]:
            continue
        proportional = relative or season == MULTIPLICATIVE
        y, origin, unit = standardised(values, starts[window], stops[window], not proportional)
        n, point = len(y), points[window]
        effect_unit = 1.0 if season == MULTIPLICATIVE else unit
        for i in range(SEASON, len(point)):
            point[i] = patterns[window, i - SEASON] / effect_unit
            if np.isnan(lowest[i]):
                lows[i] = highs[i] = point[i]
        opening = np.empty(min(n, max(OPENING_POINTS, period)))
        for t in range(len(opening)):
            effect = patterns[window, t % period] / effect_unit
            opening[t] = y[t] / (1 + effect) if season == MULTIPLICATIVE else y[t] - effect
        level, slope = line_through(opening, len(opening))
        if highs[TREND] == 0 or (proportional and level + slope <= 0.5 * opening[0]):
            level, slope = (opening[0] + opening[1]) / 2, 0.0
        point[PHI], point[LEVEL], point[TREND] = 0.95, level, slope
        cost, converged = fit_smoothing(y, point, lows, highs, season, relative, final)
        if not converged:
            status[window] = Status.NOT_CONVERGED.value if cost < np.inf else Status.FAILED.value
            continue
        deviance[window] = n * (np.log(max(cost / n, 1e-22)) + 2 * np.log(unit))
        variance = cost / (n - size + 1) / final[period + 2] ** 2
        project(point, final, n, season, relative, variance, paths[window])
        for step in range(horizon):
            paths[window, 0, step] = origin + unit * paths[window, 0, step]
            paths[window, 1, step] *= unit * unit
        point[LEVEL], point[TREND] = origin + unit * point[LEVEL], unit * point[TREND]
        for i in range(SEASON, len(point)):
            point[i] *= effect_unit
    return points, paths, deviance


def build(entries: Sequence[ExponentialSmoothing], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return EtsEstimator(entry)
