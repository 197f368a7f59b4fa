"""ARMA and GARCH candidates behind the model contract."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foresift.arrays import Codes, Floats, Ints, offsets_of
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.quasi_likelihood.forecasting import project
from foresift.models.quasi_likelihood.layout import MAX_PARTIAL
from foresift.models.quasi_likelihood.likelihood import deviance, workspace
from foresift.models.quasi_likelihood.optimiser import Optimum
from foresift.models.quasi_likelihood.search import Lattice
from foresift.models.quasi_likelihood.settings import QuasiLikelihood
from foresift.models.quasi_likelihood.structure import Structure
from foresift.status import INELIGIBLE, Status
from foresift.windows import Windows

# A window whose values differ by less than this share of their size is constant but for rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class _Scaled:
    """A window in the units that the kernels work in: mean square one."""

    values: Floats
    centre: float
    scale: float

    @classmethod
    def of(cls, sample: Floats, recentre: bool) -> _Scaled:
        centre = float(sample.mean()) if recentre else 0.0
        values = sample - centre
        largest = float(np.abs(values).max())
        scale = largest * float(np.sqrt(np.mean((values / largest) ** 2)))
        return cls(values / scale, centre, scale)


class QuasiLikelihoodEstimator(Estimator):
    """Every candidate is scored on all the points of a window, so `presample` plays no part."""

    def __init__(self, structures: Sequence[Structure]) -> None:
        self.structures = list(dict.fromkeys(structures))
        labels = Counter(model.label for model in self.structures)
        self.candidates = [
            Candidate(
                model.label + (" with mean" if model.mean and labels[model.label] > 1 else ""),
                model.size,
                model.spec,
            )
            for model in self.structures
        ]
        self._offsets = offsets_of(np.array([model.size for model in self.structures]))
        # Models that estimate a mean see the window centred on its own; the others must not.
        self._groups = {}
        for mean in {model.mean for model in self.structures}:
            members = [i for i, model in enumerate(self.structures) if model.mean == mean]
            self._groups[mean] = members, Lattice(self.structures[i] for i in members)

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        count = len(self.structures)
        paths = np.zeros((len(windows), count, 3, horizon))
        deviances = np.zeros((len(windows), count))
        status = np.zeros((len(windows), count), dtype=np.int8)
        thetas = np.zeros((len(windows), self._offsets[-1]))
        for mean, (members, lattice) in self._groups.items():
            optima = None
            for window in range(len(windows)):
                sample = windows.sample(window)
                if fault := _fault(sample, windows.means[window]):
                    status[window], optima = fault, None
                    continue
                scaled = _Scaled.of(sample, mean)
                optima = lattice.search(
                    scaled.values, optima if _follows(windows, window) else None
                )
                rows = paths[window], deviances[window], status[window], thetas[window]
                self._record(scaled, members, lattice, optima, *rows)
        finite = np.isfinite(paths).all(axis=(2, 3)) & np.isfinite(deviances)
        status[~finite & (status < INELIGIBLE)] = Status.FAILED

        def describe(window: int, step: int, candidate: int) -> Model:
            from foresift.models.quasi_likelihood import inference

            model = self.structures[candidate]
            scaled = _Scaled.of(windows.sample(window), model.mean)
            layout = self._groups[model.mean][1].layout(model)
            theta = thetas[window, self._offsets[candidate] : self._offsets[candidate + 1]]
            centre = scaled.centre + windows.means[window]
            return inference.describe(scaled.values, centre, scaled.scale, layout, theta)

        shape = (len(windows), horizon, count)
        forecast, variance, response = np.ascontiguousarray(paths.transpose(2, 0, 3, 1))
        return Fits(
            forecast,
            variance,
            response,
            deviance=np.broadcast_to(deviances[:, None], shape),
            rows=np.broadcast_to(windows.lengths[:, None, None].astype(np.float64), shape),
            size=np.broadcast_to(np.diff(self._offsets).astype(np.float64), shape),
            status=np.repeat(status[:, None], horizon, axis=1),
            describe=describe,
        )

    def _record(
        self,
        scaled: _Scaled,
        members: list[int],
        lattice: Lattice,
        optima: list[Optimum],
        paths: Floats,
        deviances: Floats,
        status: Codes,
        thetas: Floats,
    ) -> None:
        """Write one window's results, in its own units."""
        n, work = len(scaled.values), workspace(scaled.values, 0)
        constant = n * (np.log(2 * np.pi) + 2 * np.log(scaled.scale))
        # n points cannot tell a root within about 1/n of the circle from one on it.
        edge = min(max(0.99, 1 - 1 / n), MAX_PARTIAL - 1e-7)
        for candidate, place in zip(members, lattice.asked, strict=True):
            optimum, layout = optima[place], lattice.nodes[place].layout
            if n < layout.fewest_points:
                reached = n > layout.structure.reach
                status[candidate] = Status.SATURATED if reached else Status.TOO_SHORT
                continue
            status[candidate] = Status.OK if optimum.converged else Status.NOT_CONVERGED
            if (
                optimum.converged
                and layout.structure.ma
                and layout.largest_ma_partial(optimum.theta) > edge
            ):
                status[candidate] = Status.UNIT_MA_ROOT
            thetas[self._offsets[candidate] : self._offsets[candidate + 1]] = optimum.theta
            deviances[candidate] = deviance(work, optimum.theta, *layout.shape) + constant
            project(work, optimum.theta, *layout.shape, paths[candidate])
        with np.errstate(over="ignore", invalid="ignore"):
            paths[members, 0] = paths[members, 0] * scaled.scale + scaled.centre
            paths[members, 1] *= scaled.scale * scaled.scale


def _fault(sample: Floats, mean: float) -> Status:
    if len(sample) < 2:
        return Status.TOO_SHORT
    low, high = sample.min(), sample.max()
    if not np.isfinite(high - low):
        return Status.FAILED
    return Status.CONSTANT if high - low <= _ROUNDING * abs(high + mean) else Status.OK


def _follows(windows: Windows, window: int) -> bool:
    """Whether the window before this one is an earlier origin of the same series."""
    before = window - 1
    if window == 0 or windows.series[before] != windows.series[window]:
        return False
    return bool(windows.rows[before] < windows.rows[window])


def build(entries: Sequence[QuasiLikelihood], regressors: tuple[str, ...]) -> Estimator:
    return QuasiLikelihoodEstimator([model for entry in entries for model in entry.structures()])
