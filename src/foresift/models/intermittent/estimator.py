"""The estimator behind the family `intermittent`."""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.intermittent.rate import RateEstimator
from foresift.models.intermittent.settings import Intermittent
from foresift.status import Status
from foresift.windows import Windows, window_bounds

_LABELS = {"tsb": "TSB", "sba": "SBA", "croston": "Croston"}


class IntermittentEstimator(Estimator):
    def __init__(self, entry: Intermittent) -> None:
        self._entry = entry
        spec = entry.model_dump(exclude_defaults=True)
        self.candidates = [Candidate(_LABELS[entry.variant], 2, spec)]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        alpha, variant = self._entry.alpha, self._entry.variant
        correction = 1 - alpha / 2 if variant == "sba" else 1.0

        def run(window: int) -> tuple[float, float, Floats]:
            sample = windows.values[windows.starts[window] : windows.stops[window]]
            return _smooth_demand(sample, alpha, variant == "tsb", correction)

        def describe(window: int, step: int, candidate: int) -> Model:
            size, rate, errors = run(window)
            return Model(["size", "rate"], np.array([size, rate]), np.full(2, np.nan), errors)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        lows, highs = window_bounds(windows.values, windows.starts, windows.stops)
        fits.status[(lows < 0) | (highs == 0)] = Status.NOT_SUITED
        fits.response[:] = alpha
        growth = 1 + alpha**2 * np.arange(horizon)
        for window in np.flatnonzero((lows >= 0) & (highs > 0) & (windows.lengths > 1)):
            size, rate, errors = run(int(window))
            fits.forecast[window] = size * rate - windows.means[window]
            fits.variance[window, :, 0] = errors @ errors / len(errors) * growth
            fits.status[window] = Status.OK
        return fits


@kernel
def _smooth_demand(
    y: Floats, alpha: float, every_period: bool, correction: float
) -> tuple[float, float, Floats]:
    """The final size and rate, and the one-step errors. Both start at their window means."""
    demands = total = 0.0
    for value in y:
        demands += value > 0
        total += value
    size, rate, waited = total / demands, demands / len(y), 0
    errors = np.empty(len(y))
    for t, value in enumerate(y):
        errors[t] = value - size * rate * correction
        waited += 1
        if every_period:
            rate += alpha * ((value > 0) - rate)
        if value > 0:
            size += alpha * (value - size)
            if not every_period:
                rate = 1 / (1 / rate + alpha * (waited - 1 / rate))
            waited = 0
    return size, rate * correction, errors


def build(entries: Sequence[Intermittent], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return RateEstimator(entry) if entry.variant == "rate" else IntermittentEstimator(entry)
