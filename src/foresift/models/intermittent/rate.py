"""The variant `rate` of the family `intermittent`.

ŷ(t+h) = s(t+h) · Σₖ wₖ Lₖ(t), where s is the season's index and Lₖ = Σ δₖʲ y(t-j) / Σ δₖʲ s(t-j) is
the rate under the discount δₖ (Harvey and Fernandes, 1989). The weights follow the quasi-Poisson
likelihood of the past sums over a horizon.
"""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.intermittent.settings import Intermittent
from foresift.models.level.estimator import RATES
from foresift.status import Status
from foresift.windows import Windows, window_bounds

DISCOUNTS = 1 - RATES[2:]


class RateEstimator(Estimator):
    def __init__(self, entry: Intermittent) -> None:
        self.candidates = [Candidate("Rate", 2, entry.model_dump(exclude_defaults=True))]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        def run(window: int) -> tuple[Floats, Floats, float]:
            demand = windows.values[windows.starts[window] : windows.stops[window]]
            means, alpha = _smooth_rate(demand, _indices(demand, windows.season, horizon))
            return means[len(demand) :], demand - means[: len(demand)], alpha

        def describe(window: int, step: int, candidate: int) -> Model:
            means, errors, alpha = run(window)
            return Model(["rate", "alpha"], np.array([means[0], alpha]), np.full(2, np.nan), errors)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        lows, highs = window_bounds(windows.values, windows.starts, windows.stops)
        fits.status[(lows < 0) | (highs == 0)] = Status.NOT_SUITED
        for window in np.flatnonzero((lows >= 0) & (highs > 0) & (windows.lengths > 1)).tolist():
            means, errors, alpha = run(window)
            fits.forecast[window, :, 0] = means - windows.means[window]
            growth = 1 + alpha**2 * np.arange(horizon)
            fits.variance[window, :, 0] = errors @ errors / len(errors) * growth
            fits.response[window], fits.status[window] = alpha, Status.OK
        return fits


@kernel
def _indices(demand: Floats, season: int, horizon: int) -> Floats:
    """By past and coming period. They are shrunk toward 1 by twice their share of noise."""
    size, mean = len(demand), demand.mean()
    indices, sums, counts = np.ones(size + horizon), np.zeros(season), np.zeros(season)
    if season == 1 or size < 2 * season:
        return indices
    for t, value in enumerate(demand):
        sums[t % season] += value
        counts[t % season] += 1
    between = within = 1e-300
    for t, value in enumerate(demand):
        between += (sums[t % season] / counts[t % season] - mean) ** 2 / (season - 1)
        within += (value - sums[t % season] / counts[t % season]) ** 2 / (size - season)
    kept = min(max(1 - (2 * within / between) ** 2, 0), 1 - 1 / size)
    for t in range(size + horizon):
        indices[t] += kept * (sums[t % season] / counts[t % season] / mean - 1)
    return indices


@kernel
def _smooth_rate(demand: Floats, indices: Floats) -> tuple[Floats, float]:
    """The mean of each period as it was forecast, and the mean smoothing parameter."""
    size, mean = len(demand), demand.mean()
    span = max(min(len(indices) - size, size // 4), 1)
    levels, scores = np.empty((len(DISCOUNTS), size + 1)), np.zeros(len(DISCOUNTS))
    dispersion = 1e-300
    for k, discount in enumerate(DISCOUNTS):
        total, exposure, ahead, ahead_exposure = 0.0, 0.0, 0.0, 0.0
        for t in range(size + span):
            if t < size:
                ahead, ahead_exposure = ahead + demand[t], ahead_exposure + indices[t]
            origin = t - span + 1
            if origin >= 0:
                # The mean of all counts as one period, so that no rate is zero.
                levels[k, origin] = level = (total + mean) / (exposure + 1)
                if origin < size:
                    scores[k] += ahead * np.log(level / mean) - level * ahead_exposure
                    ahead, ahead_exposure = ahead - demand[origin], ahead_exposure - indices[origin]
                    total = discount * total + demand[origin]
                    exposure = discount * exposure + indices[origin]
    for t, value in enumerate(demand):
        dispersion += (value - levels[2, t] * indices[t]) ** 2 / (mean * size)
    best, means, weights, alpha = scores.max(), np.zeros(len(indices)), 0.0, 0.0
    for k, discount in enumerate(DISCOUNTS):
        weight = np.exp((scores[k] - best) / (span * dispersion))
        weights, alpha = weights + weight, alpha + weight * (1 - discount)
        for t, index in enumerate(indices):
            means[t] += weight * levels[k, min(t, size)] * index
    return means / weights, alpha / weights
