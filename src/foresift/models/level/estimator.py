"""The estimator behind the family `level`.

ŷ(t+h) = Σₖ wₖ(h) Sₖ(t), where Sₖ is an exponential average with the rate αₖ. The weights are at
least 0, add up to 1, and minimise the past h-step squared errors plus a pull toward equal weights.
They are fitted at h = 1, 2, 4, … and interpolated between.
"""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel, summing_kernel
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.level.settings import Level
from foresift.status import Status
from foresift.windows import Windows

RATES = np.array([1, 0.45, 0.2, 0.08, 0.03, 0.01, 0])
PULL = 12.0
"""Equal weights count as this many independent errors."""
HALF_LIFE = 365
WILD = 3.0
"""An error beyond this many mean sizes counts in proportion, and not squared."""
UNKNOWN_SPREAD = 0.25
"""Before any error is known: the standard deviation as a share of the level."""


class LevelEstimator(Estimator):
    candidates = (Candidate("Level", len(RATES), {"family": "level"}),)

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        anchors = np.unique(np.minimum(2 ** np.arange(horizon.bit_length() + 1), horizon))
        weights = np.zeros((len(windows), len(anchors), len(RATES)))

        def describe(window: int, step: int, candidate: int) -> Model:
            y, own = windows.sample(window), weights[window, 0]
            names = [f"weight at rate {rate:g}" for rate in RATES]
            errors = y[1:] - own @ _averages(y, RATES)[:, :-1]
            return Model(names, own, np.full(len(own), np.nan), errors, mean_parameters=2)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        place = np.interp(np.log(np.arange(1, horizon + 1)), np.log(anchors), range(len(anchors)))
        shares = np.maximum(1 - np.abs(place[:, None] - np.arange(len(anchors))), 0)
        for window in np.flatnonzero(windows.lengths).tolist():
            y = windows.sample(window)
            averages, level = _averages(y, RATES), y[-1] + windows.means[window]
            variances = _weigh(y, averages, anchors, weights[window], (UNKNOWN_SPREAD * level) ** 2)
            mixed = shares @ weights[window]
            fits.forecast[window, :, 0] = mixed @ averages[:, -1]
            fits.variance[window, :, 0] = shares @ np.maximum.accumulate(variances)
            fits.response[window, :, 0] = mixed @ RATES
            fits.status[window] = Status.OK
        return fits


@kernel
def _averages(y: Floats, rates: Floats) -> Floats:
    averages = np.empty((len(rates), len(y)))
    for k, rate in enumerate(rates):
        total = weight = 0.0
        for t, value in enumerate(y):
            total, weight = (1 - rate) * total + value, (1 - rate) * weight + 1
            averages[k, t] = total / weight
    return averages


@summing_kernel
def _weigh(y: Floats, averages: Floats, anchors: Ints, weights: Floats, unknown: float) -> Floats:
    """Fill in the weights at each anchor, and return the variances of their errors."""
    count, n = averages.shape
    variances, products = np.zeros(len(anchors)), np.zeros((count, count))
    errors, recency, decay = np.empty((count, n)), np.ones(n), 0.5 ** (1 / HALF_LIFE)
    for t in range(n - 2, -1, -1):
        recency[t] = recency[t + 1] * decay
    for a, h in enumerate(anchors):
        w, first = weights[a], min(n // 4, 20)
        rows = n - h - first
        if rows < 3 or (a and rows < h // 2):
            # Too few errors: the last anchor's weights, and a variance that keeps growing.
            for k in range(count):
                w[k] = weights[a - 1, k] if a else 1 / count
            variances[a] = variances[a - 1] * np.sqrt(h / anchors[a - 1]) if a else unknown
            continue
        size, total, damping = 1e-300, 0.0, np.empty(rows)
        for k in range(count):
            for t in range(rows):
                errors[k, t] = y[first + t + h] - averages[k, first + t]
        for t in range(rows):
            size += abs(errors[2, t]) / rows
            total += recency[n - rows + t]
        for t in range(rows):
            wild = max(abs(errors[0, t]), abs(errors[count - 2, t])) / (WILD * size)
            damping[t] = recency[n - rows + t] / max(wild, 1) / total
        least = np.inf
        for j in range(count):
            for k in range(j + 1):
                product = 0.0
                for t in range(rows):
                    product += damping[t] * errors[j, t] * errors[k, t]
                products[j, k] = products[k, j] = product
            least, w[j] = min(least, products[j, j]), 1 / count
        for k in range(count):
            products[k, k] += PULL * np.sqrt(h) / total * least + 1e-300
        _descend(products, w)
        for t in range(rows):
            error = 0.0
            for k in range(count):
                error += w[k] * errors[k, t]
            variances[a] += recency[n - rows + t] * error**2 / total * (1 + 2 * h / (rows + h))
    return variances


@kernel
def _descend(products: Floats, w: Floats) -> None:
    """Minimise w'Cw on the simplex, by moving weight between two of them at a time."""
    for _ in range(12):
        for j in range(len(w)):
            for k in range(j):
                slope = 0.0
                for i in range(len(w)):
                    slope += (products[k, i] - products[j, i]) * w[i]
                bend = products[j, j] + products[k, k] - 2 * products[j, k]
                move = min(max(slope / bend, -w[j]), w[k]) if bend > 0 else 0.0
                w[j], w[k] = w[j] + move, w[k] - move


def build(entries: Sequence[Level], regressors: tuple[str, ...]) -> Estimator:
    return LevelEstimator()
