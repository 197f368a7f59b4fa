"""Estimators around a user's function or regressor, which yield forecasts and nothing else."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.errors import SettingsError
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.joined import Joined
from foresift.models.least_squares.columns import Columns, Term, design_of
from foresift.models.plugged.settings import FORECASTERS, PluggedFunction, PluggedRegressor
from foresift.status import Status
from foresift.windows import Windows

RESIDUALS = 50
"""The goodness-of-fit tests get the one-step errors at this many of the last points."""


class PluggedEstimator(Estimator):
    """The training variance stands in for that of the errors; the backtest then calibrates it."""

    @abstractmethod
    def _fewest_points(self, horizon: int) -> int: ...

    @abstractmethod
    def _forecast(self, window: Windows, horizon: int) -> Floats:
        """Centred forecasts from one window."""

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        @cache
        def recent_errors(window: int) -> Floats:
            length = int(windows.lengths[window])
            origins = np.arange(max(length - RESIDUALS, self._fewest_points(1)), length)
            inner = windows.within(np.full(len(origins), window), 0 * origins, origins)
            forecast = self.fit(inner, 1, None).forecast[:, 0, 0]
            return inner.values[inner.stops] - inner.means - forecast

        def describe(window: int, step: int, candidate: int) -> Model:
            errors = recent_errors(window)
            spread = np.mean(errors**2) if len(errors) else np.nan
            return Model(["sigma2"], np.array([spread]), np.array([np.nan]), errors)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        for window in np.flatnonzero(windows.lengths >= self._fewest_points(horizon)).tolist():
            forecast = self._forecast(windows.take(slice(window, window + 1)), horizon)
            fits.forecast[window, :, 0] = forecast
            fits.variance[window] = windows.sample(window).var()
            fits.status[window, :, 0] = np.where(np.isfinite(forecast), Status.OK, Status.FAILED)
        return fits


class FunctionEstimator(PluggedEstimator):
    def __init__(self, entry: PluggedFunction) -> None:
        self._entry = entry
        spec = entry.model_dump(mode="json", exclude_defaults=True)
        self.candidates = [Candidate(entry.label(), 0, spec)]

    def _fewest_points(self, horizon: int) -> int:
        return self._entry.fewest_points

    def _forecast(self, window: Windows, horizon: int) -> Floats:
        name, history = self._entry.family, window.uncentered().sample(0)
        answer = FORECASTERS[name](history, horizon, **self._entry.options)
        forecast = np.atleast_1d(np.asarray(answer, dtype=np.float64))
        if forecast.shape != (horizon,):
            raise SettingsError(
                f"'{name}' returned the shape {forecast.shape} for the horizon {horizon}. Make it"
                " return one forecast for each step."
            )
        return forecast - window.means[0]


class RegressorEstimator(PluggedEstimator):
    def __init__(self, entry: PluggedRegressor, order: int, regressors: Sequence[str]) -> None:
        terms: list[Term] = [(None, lag) for lag in range(order)]
        terms += [(name, lag) for name, lags in entry.regressors.items() for lag in lags]
        self._entry, self._columns = entry, Columns.of(terms, regressors)
        self._depth = int(self._columns.lags.max()) + 1
        (self._method,) = entry.methods()
        spec = entry.model_dump(mode="json", exclude_defaults=True) | {"order": order}
        self.candidates = [Candidate(entry.label_at(order), len(terms), spec, self._method)]

    def _fewest_points(self, horizon: int) -> int:
        later = horizon - 1 if self._method == "direct" else 0
        return self._depth + later + self._entry.fewest_points

    def _forecast(self, window: Windows, horizon: int) -> Floats:
        columns, forecast = self._columns, np.empty(horizon)
        for step in range(horizon):
            if step == 0 or self._method == "direct":
                samples, lags = columns.samples(window, step), columns.lags_at(window, step)
                every = np.arange(len(lags))
                design, target = design_of(
                    samples, 0, columns.sources, lags, every, self._depth, step
                )
                regressor = self._entry.unfitted()
                regressor.fit(design.T, target)
                latest = columns.at_origin(window, samples, step)
            else:
                latest = np.append(forecast[step - 1], latest[0, :-1])[None]
            usable = np.isfinite(latest).all()
            forecast[step] = np.ravel(regressor.predict(latest))[0] if usable else np.nan
        return forecast


def build_function(entries: Sequence[PluggedFunction], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return FunctionEstimator(entry)


def build_regressor(entries: Sequence[PluggedRegressor], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    parts = [RegressorEstimator(entry, order, regressors) for order in entry.order]
    return parts[0] if len(parts) == 1 else Joined(parts)
