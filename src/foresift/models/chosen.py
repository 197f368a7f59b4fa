"""Models that were chosen earlier, one for each series and step, as a single candidate."""

from collections.abc import Iterator, Sequence

import numpy as np

from foresift.arrays import Ints
from foresift.isolation import isolating
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.status import Status
from foresift.windows import Windows


class ChosenEstimator(Estimator):
    def __init__(self, estimators: Sequence[Estimator], choices: Ints) -> None:
        """`choices` gives, by series and step, a position among the estimators, or -1."""
        self._estimators, self._choices = estimators, choices
        self.candidates = [Candidate("", 0, {})]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        choices = np.where(windows.lengths[:, None] > 0, self._choices[windows.series], -1)
        owners: dict[int, list[tuple[Ints, Fits]]] = {}

        def describe(window: int, step: int, candidate: int) -> Model:
            used, own = next(part for part in owners[choices[window, step]] if window in part[0])
            return own.describe(int(np.searchsorted(used, window)), step, 0)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        fits.powers = powers = np.ones(len(windows))
        fits.status[self._choices[windows.series] < 0] = Status.OK
        for choice in np.unique(choices[choices >= 0]).tolist():
            wanted = np.flatnonzero((choices == choice).any(axis=1))
            owners[choice] = list(_fits(self._estimators[choice], windows, wanted, horizon))
            for used, own in owners[choice]:
                powers[used] = powers[used] if own.powers is None else own.powers
                at, step = (choices[used] == choice).nonzero()
                for name in ("forecast", "variance", "response", "status"):
                    getattr(fits, name)[used[at], step] = getattr(own, name)[at, step]
        return fits


def _fits(
    estimator: Estimator, windows: Windows, used: Ints, horizon: int
) -> Iterator[tuple[Ints, Fits]]:
    """The fits in the `used` windows. Those in which the estimator raises are left out."""

    def fit(part: Ints) -> Fits:
        taken = windows.take(part)
        return estimator.fit(taken, horizon, estimator.presample(taken, horizon))

    return ((part, fits) for part, fits in isolating(fit, used) if isinstance(fits, Fits))
