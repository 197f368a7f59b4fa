"""The estimator behind the family `by_step`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.models.by_step.features import Days
from foresift.models.by_step.settings import ByStep
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.status import Status
from foresift.windows import Windows

FEWEST_DAYS = 14
MOST_POINTS, MOST_RESIDUALS = 320_000, 2_000
PRECISION, LEAST_PENALTY = 15.0, 0.05
"""The prior precision of a coefficient."""


class ByStepEstimator(Estimator):
    def __init__(self, entry: ByStep) -> None:
        self._days = sorted(entry.days)
        self.candidates = [Candidate("By step", 0, entry.model_dump(mode="json"))]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        sizes = np.zeros((len(windows), 2))

        def describe(window: int, step: int, candidate: int) -> Model:
            errors = self._innovations(Days(windows, window, horizon, most))
            errors = errors[-windows.lengths[window] :]
            return Model(["days", "terms"], sizes[window], np.full(2, np.nan), errors)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        if windows.timeline is None or windows.season == 1:
            fits.status[:] = Status.NO_SEASON
            return fits
        most = min(self._days[-1], MOST_POINTS // windows.season)
        for window in np.flatnonzero(windows.lengths > FEWEST_DAYS * windows.season).tolist():
            if np.isnan(windows.sample(window)[-FEWEST_DAYS * windows.season :]).all():
                continue
            days = Days(windows, window, horizon, most)
            if len(days.origins) < FEWEST_DAYS + days.steps.max() // windows.season:
                continue
            found = np.empty((2, days.steps.max() + 1))
            for step in np.unique(days.steps).tolist():
                # Rows whose targets overlap say less, as if there were fewer of them.
                penalties = days.penalties * -(-step // days.day)
                found[:, step] = self._forecast(days.regression(step), penalties)[:2]
            middle, spread = found[:, days.steps]
            fits.forecast[window, :, 0] = days.invert(middle)
            half_width = (days.invert(middle + spread) - days.invert(middle - spread)) / 2
            fits.variance[window, :, 0] = half_width**2
            fits.status[window], sizes[window] = Status.OK, (len(days.origins), len(penalties))
        return fits

    def _innovations(self, days: Days) -> Floats:
        """One-step residuals of the latest days. Each day is forecast whole, so its errors go
        together, and what the two before an error say of it is taken out."""
        count = min(len(days.origins) - 1, max(MOST_RESIDUALS // days.day, 1))
        errors = np.zeros((days.day + 2, count))
        for step in range(1, days.day + 1):
            table = days.regression(step)
            coefficients, past = self._forecast(table, days.penalties)[2], table[:, -count - 1 : -1]
            errors[step + 1] = np.nan_to_num(past[-1] - coefficients @ past[:-1])
        earlier = np.stack([errors[1:-1], errors[:-2]], axis=2)
        slopes = np.linalg.lstsq(earlier.reshape(-1, 2), errors[2:].ravel())[0]
        left = (errors[2:] - earlier @ slopes) * (errors[2:] != 0)
        return (left / (np.abs(left).mean(axis=1, keepdims=True) + 1e-300)).T.ravel()

    def _forecast(self, table: Floats, penalties: Floats) -> tuple[float, float, Floats]:
        """The mean forecast of ridge fits on the latest origins, the spread of its error, and
        the mean coefficients."""
        from scipy.linalg.lapack import dposv

        known = ~np.isnan(table[-1])
        count = int(known.sum())
        if count < 3:
            return 0.0, 1.0, np.zeros(len(penalties))
        rows = table[:, :count] if known[:count].all() else table[:, known]
        lengths = sorted({min(days, count) for days in self._days})
        moments: list[Floats] = []
        for shorter, length in pairwise([0, *lengths]):
            part = rows[:, count - length : count - shorter]
            moments.append(part @ part.T + (moments[-1] if moments else 0))

        def solve(products: Floats, noise: float) -> Floats:
            """As in a Bayesian ridge, the penalty grows with the noise."""
            matrix = products[:-1, :-1].copy()
            matrix.flat[:: len(matrix) + 1] += penalties * (PRECISION * noise + LEAST_PENALTY)
            return dposv(matrix.T, products[-1, :-1], lower=True, overwrite_a=True)[1]

        pilot = solve(moments[-1], rows[-1].var())
        noise = (moments[-1][-1, -1] - pilot @ moments[-1][-1, :-1]) / lengths[-1]
        mean = np.mean([solve(own, noise) for own in moments], axis=0)
        recent = rows[:, -lengths[0] :]
        optimism = 1 + min(len(mean) * len(lengths) / sum(lengths), 1)
        spread = np.sqrt(np.pi / 2) * np.abs(recent[-1] - mean @ recent[:-1]).mean() * optimism
        return mean @ table[:-1, -1], spread, mean


def build(entries: Sequence[ByStep], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return ByStepEstimator(entry)
