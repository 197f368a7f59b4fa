"""The estimator behind the family `global_ar`.

y(t+h) - y(t) = Σₖ φₖ(h) Δy(t-k) + θ(h) · (the mean of all Δy) + κ(h) · (the mean of y - y(t)) + e,
with everything in units of the series' mean absolute change.
"""

import json
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from foresift.arrays import Floats, Ints, ranges
from foresift.compiled import kernel
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.global_ar.settings import GlobalAutoregression
from foresift.status import Status
from foresift.windows import Windows

FEWEST_KNOWN, FEWEST_ORDER, MOST_ORDER = 5, 6, 53
MOST_ROWS, ROWS_PER_COEFFICIENT = 4_000, 5
ROUNDS, PENALTY = 4, 5.0


@kernel
def _terms(y: Floats, ends: Ints, order: int) -> tuple[Floats, Floats]:
    """The terms after each number of known points, in rising order, and their unit."""
    terms, units = np.zeros((len(ends), order + 2)), np.zeros(len(ends))
    moved, total, known = 0.0, 0.0, 1
    for row, end in enumerate(ends):
        for t in range(known, end):
            moved, total = moved + abs(y[t] - y[t - 1]), total + (y[t] - y[0])
        known, risen = end, y[end - 1] - y[0]
        unit = units[row] = moved / max(end - 1, 1)
        if unit > 0:
            drift = risen / max(end - 1, 1)
            for lag in range(order):
                t = end - 1 - lag
                terms[row, lag] = (y[t] - y[t - 1] if t > 0 else drift) / unit
            terms[row, order] = drift / unit
            terms[row, order + 1] = (total / end - risen) / np.sqrt(end) / unit
    return terms, units


class GlobalEstimator(Estimator):
    def __init__(self, entry: GlobalAutoregression) -> None:
        self._order = entry.order
        spec = entry.model_dump(exclude_defaults=True)
        self.candidates = [Candidate("Global AR direct", 0, spec, "direct")]

    def train(self, windows: Windows, horizon: int) -> str | None:
        order = self._order or min(max(windows.season + 1, FEWEST_ORDER), MOST_ORDER)
        room = np.maximum(windows.lengths - FEWEST_KNOWN, 0)
        if room.sum() < ROWS_PER_COEFFICIENT * order:
            return None
        owners = np.repeat(np.arange(len(windows)), room)
        ends = ranges(np.full(len(windows), FEWEST_KNOWN), room)
        kept = np.random.default_rng(windows.seed).random(len(ends)) < MOST_ROWS / len(ends)
        parts = []
        for window in np.unique(owners[kept]).tolist():
            y, own = windows.sample(window), ends[kept & (owners == window)]
            terms, units = _terms(y, own, order)
            later = np.append(y, np.full(horizon, np.nan))[own[:, None] + np.arange(horizon)]
            parts.append(np.hstack([terms, (later - y[own - 1, None]) / units[:, None]])[units > 0])
        terms, targets = np.split(np.concatenate(parts), [order + 2], axis=1)
        found = []
        for target in targets.T:
            known = ~np.isnan(target)
            if known.sum() < ROWS_PER_COEFFICIENT * terms.shape[1]:
                return None
            found.append(_least_absolute(terms[known], target[known]))
        return json.dumps(np.array(found).tolist())

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        assert windows.learned is not None
        learned = windows.learned

        @lru_cache(maxsize=1)
        def fitted(window: int) -> Floats:
            """At every step from each earlier point. A window's steps are described in a row."""
            y, table = windows.sample(window), _loaded(learned[window])[:, :-1]
            terms, units = _terms(y, np.arange(FEWEST_KNOWN, len(y)), table.shape[1] - 2)
            return y[FEWEST_KNOWN - 1 : -1] + table @ terms.T * units

        def describe(window: int, step: int, candidate: int) -> Model:
            own = _loaded(learned[window])[step, :-1]
            later = windows.sample(window)[FEWEST_KNOWN + step :]
            errors = later - fitted(window)[step, : len(later)]
            return Model(_names(len(own)), own, np.full(len(own), np.nan), errors, overlap=step)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        for window in np.flatnonzero(windows.lengths >= FEWEST_KNOWN).tolist():
            y, table = windows.sample(window), _loaded(learned[window])
            terms, units = _terms(y, np.array([len(y)]), table.shape[1] - 3)
            fits.forecast[window, :, 0] = y[-1] + units[0] * (table[:, :-1] @ terms[0])
            fits.variance[window, :, 0] = (units[0] * table[:, -1]) ** 2
            fits.response[window, :, 0] = 1 + table[:, 0]
            fits.status[window] = Status.OK
        return fits


def _least_absolute(terms: Floats, target: Floats) -> Floats:
    """The coefficients, by reweighted ridge regression, and last the errors' standard deviation."""
    errors, ridge = target, PENALTY * np.eye(terms.shape[1])
    for _ in range(ROUNDS):
        sizes = np.abs(errors)
        weighted = terms.T / np.maximum(sizes / max(np.median(sizes), 1e-9), 0.5)
        coefficients = np.linalg.solve(weighted @ terms + ridge, weighted @ target)
        errors = target - terms @ coefficients
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.98))
    return np.append(coefficients, np.sqrt(np.pi / 2) * sizes.mean())


@cache
def _names(count: int) -> list[str]:
    return [*(f"change{lag}" for lag in range(1, count - 1)), "drift", "reversion"]


@lru_cache(maxsize=64)
def _loaded(content: str) -> Floats:
    return np.array(json.loads(content))


def build(entries: Sequence[GlobalAutoregression], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return GlobalEstimator(entry)
