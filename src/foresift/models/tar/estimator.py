"""The estimator behind the family `tar`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.joined import Joined
from foresift.models.least_squares.inference import nested_variability
from foresift.models.least_squares.single import regression_model
from foresift.models.tar.regimes import Regimes, Shape, fit_regimes, lagged, simulate
from foresift.models.tar.settings import ThresholdAutoregression
from foresift.status import Status
from foresift.windows import Windows


class ThresholdEstimator(Estimator):
    """One order. A regime needs as many rows as it has coefficients. Where one has fewer, the
    candidate cannot win; it still forecasts, with a one-regime fit standing in for that regime,
    so that a criterion which refits it on short stretches can score it."""

    def __init__(self, entry: ThresholdAutoregression, order: int, label: str) -> None:
        self._estimated = entry.threshold == "auto"
        threshold = np.nan if self._estimated else float(entry.threshold)
        delays = np.array(entry.delay, dtype=np.int64)
        self._shape = Shape(order, int(entry.intercept), threshold, delays, entry.regime_share)
        self._coefficients = 2 * (order + entry.intercept)
        self._depth = max(order, entry.delay[-1])
        self._held_back, self._paths = max(self._depth, entry.hold_back), entry.paths
        size = self._coefficients + self._estimated + (len(delays) > 1)
        spec = entry.model_dump(mode="json", exclude_defaults=True) | {"order": order}
        self.candidates = [Candidate(label, size, spec)]

    def _needed_rows(self, windows: Windows) -> int:
        return self.candidates[0].size + 1 + windows.centered

    def presample(self, windows: Windows, horizon: int) -> Ints:
        room = windows.lengths - self._needed_rows(windows)
        needs = np.where(room >= self._held_back, self._held_back, self._depth)
        return np.broadcast_to((needs * (room >= self._depth))[:, None], (len(windows), horizon))

    def _solve(self, windows: Windows, presample: Ints | None) -> tuple[Regimes, Ints]:
        """The fits, and the presample of each: zero where the window is too short."""
        if presample is None:
            depths, needed = np.full(len(windows), self._depth), self._coefficients
        else:
            depths, needed = presample[:, 0], self._needed_rows(windows)
        depths = np.where((depths >= self._depth) & (windows.lengths - depths >= needed), depths, 0)
        bounds = windows.values, windows.starts, windows.stops
        return fit_regimes(*bounds, windows.means, depths, self._shape), depths

    def _shocks(self, seed: int, horizon: int) -> Floats:
        """The same for every window, so that no forecast depends on what is fitted beside it."""
        if horizon == 1:
            return np.zeros((1, 1))
        half = np.random.default_rng(seed).standard_normal((horizon, self._paths // 2)).T
        return np.ascontiguousarray(np.concatenate([half, -half]))

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        found, depths = self._solve(windows, presample)
        size = self.candidates[0].size
        rows = np.maximum(windows.lengths - depths, 1).astype(np.float64)

        def describe(window: int, step: int, candidate: int) -> Model:
            design, target = self._regression(windows, window, found, depths)
            estimates = found.coefficients[window].ravel()
            terms = [f"ar{lag + 1}" for lag in range(self._shape.order)]
            terms += ["constant"] * self._shape.intercept
            split = {
                "threshold": float(found.thresholds[window]),
                "delay": int(found.delays[window]),
            }
            model = regression_model(
                [f"{regime}.{term}" for regime in ("lower", "upper") for term in terms],
                estimates,
                design,
                target - estimates @ design,
                mean_parameters=self._shape.order,
                spec=self.candidates[0].spec | split | {"hold_back": int(depths[window])},
            )
            return replace(
                model,
                names=[*model.names, *split],
                estimates=np.append(model.estimates, list(split.values())),
                std_errors=np.append(model.std_errors, [np.nan, np.nan]),
            )

        fits = Fits.empty((len(windows), horizon, 1), describe)
        variances = found.rss / np.maximum(rows - self._coefficients, 1)
        shocks = self._shocks(windows.seed, horizon)
        fits.forecast[..., 0], fits.variance[..., 0], fits.response[..., 0] = simulate(
            windows.values, windows.stops, windows.means, found, self._shape, variances, shocks
        )
        fits.deviance[:] = (rows * np.log(found.rss / rows))[:, None, None]
        fits.rows[:], fits.size[:] = rows[:, None, None], size
        fits.status[windows.lengths > self._depth] = Status.SATURATED
        fits.status[(depths > 0) & found.sparse] = Status.SPARSE_REGIME
        fits.status[(depths > 0) & ~found.sparse] = Status.OK
        return fits

    def variability(self, windows: Windows, horizon: int, presample: Ints | None) -> Floats:
        """That of the regression on each regime's terms, with the split taken as given."""
        found, depths = self._solve(windows, presample)
        indices = np.zeros((len(windows), horizon, 1))
        for window in np.flatnonzero(depths).tolist():
            design, target = self._regression(windows, window, found, depths)
            indices[window] = nested_variability(design, target, 1)[-1]
        return indices

    def _regression(
        self, windows: Windows, window: int, found: Regimes, depths: Ints
    ) -> tuple[Floats, Floats]:
        sample = windows.values[windows.starts[window] : windows.stops[window]]
        depth, delay = depths[window], found.delays[window]
        design, target = lagged(sample, windows.means[window], depth, self._shape)
        upper = sample[depth - delay : len(sample) - delay] >= found.thresholds[window]
        return np.concatenate([design * ~upper, design * upper]), target


def build(entries: Sequence[ThresholdAutoregression], regressors: tuple[str, ...]) -> Estimator:
    several = len({(entry.threshold, entry.delay, entry.intercept) for entry in entries}) > 1
    parts = [
        ThresholdEstimator(entry, order, entry.label(order, several))
        for entry in entries
        for order in entry.order
    ]
    return parts[0] if len(parts) == 1 else Joined(parts)
