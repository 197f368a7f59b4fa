"""Naive, seasonal naive, drift and mean forecasts: y(t) = y(t - lag) + c + e."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.baselines.settings import Baseline
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.least_squares.inference import standard_errors
from foresift.status import Status
from foresift.windows import Windows


class RandomWalk(Estimator):
    def __init__(self, label: str, lag: int | None, drifts: bool, spec: dict[str, Any]) -> None:
        """A `lag` of None is the season; with 0 the model is y(t) = c + e."""
        self.candidates = [Candidate(label, int(drifts), spec)]
        self._lag, self._drifts = lag, drifts

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        lag = windows.season if self._lag is None else self._lag
        constants, variances = _changes(
            windows.values, windows.starts, windows.stops, lag, self._drifts
        )

        def describe(window: int, step: int, candidate: int) -> Model:
            sample = windows.sample(window) + windows.means[window]
            residuals = (sample[lag:] - sample[:-lag] if lag else sample) - constants[window]
            error = np.nan
            if self._drifts and len(residuals) > 1:
                error = standard_errors(np.ones((1, len(residuals))), residuals, 0)[0]
            shown = slice(0 if self._drifts else 1, 2)
            return Model(
                names=["drift" if lag else "mean", "sigma2"][shown],
                estimates=np.array([constants[window], variances[window]])[shown],
                std_errors=np.array([error, np.nan])[shown],
                residuals=residuals,
            )

        fits = Fits.empty((len(windows), horizon, 1), describe)
        steps = np.arange(horizon)
        cycles = steps // lag + 1 if lag else np.ones(horizon)
        base = windows.latest(lag)[:, lag - 1 - steps % lag] if lag else -windows.means[:, None]
        changes = np.maximum(windows.lengths - lag, 1)[:, None]
        fits.forecast[:, :, 0] = base + constants[:, None] * cycles
        fits.variance[:, :, 0] = variances[:, None] * cycles * (1 + self._drifts * cycles / changes)
        fits.response[:, :, 0] = (steps + 1) % lag == 0 if lag else 0
        fits.status[windows.lengths >= max(lag + self._drifts, 1)] = Status.OK
        return fits


@kernel
def _changes(
    values: Floats, starts: Ints, stops: Ints, lag: int, drifts: bool
) -> tuple[Floats, Floats]:
    """Mean and variance of the changes over `lag`.

    Where no change is left to measure a variance by, the last value's square stands in for it.
    """
    constants, variances = np.zeros(len(starts)), np.zeros(len(starts))
    for window in range(len(starts)):
        first, stop = starts[window] + lag, stops[window]
        total = squares = 0.0
        if drifts and stop > first:
            for t in range(first, stop):
                total += values[t] - (values[t - lag] if lag else 0.0)
            constants[window] = total / (stop - first)
        for t in range(first, stop):
            squares += (values[t] - (values[t - lag] if lag else 0.0) - constants[window]) ** 2
        if stop - first > drifts:
            variances[window] = squares / (stop - first - drifts)
        elif stop > starts[window]:
            variances[window] = values[stop - 1] ** 2
    return constants, variances


def build(entries: Sequence[Baseline], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return RandomWalk(*entry.rule(), spec=entry.model_dump(exclude_defaults=True))
