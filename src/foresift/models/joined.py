"""The candidates of a pool, from whichever families, behind one estimator."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from foresift.arrays import Floats, Ints, offsets_of
from foresift.models.estimator import Estimator, Fits, Model
from foresift.models.family import Family
from foresift.windows import Windows

_ARRAYS = ("forecast", "variance", "response", "deviance", "rows", "size", "status")


def build_estimator(entries: Sequence[Family], regressors: tuple[str, ...] = ()) -> Estimator:
    """One estimator for all the entries under `candidates`."""
    groups: dict[object, list[Family]] = {}
    for position, entry in enumerate(entries):
        groups.setdefault(entry.estimator_key or position, []).append(entry)
    parts = [type(group[0]).build(group, regressors) for group in groups.values()]
    return parts[0] if len(parts) == 1 else Joined(parts)


class Joined(Estimator):
    def __init__(self, parts: Sequence[Estimator]) -> None:
        self.parts = parts
        self.candidates = [candidate for part in parts for candidate in part.candidates]
        self._offsets = offsets_of(np.array([len(part.candidates) for part in parts]))

    def cells(self, horizon: int) -> int:
        return 2 * sum(part.cells(horizon) for part in self.parts)

    def presample(self, windows: Windows, horizon: int) -> Ints | None:
        answers = [part.presample(windows, horizon) for part in self.parts]
        needs = [answer for answer in answers if answer is not None]
        return reduce(np.maximum, needs) if needs else None

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        fits = [part.fit(windows, horizon, presample) for part in self.parts]

        def locate(candidate: int) -> tuple[Fits, int]:
            part = int(np.searchsorted(self._offsets, candidate, side="right")) - 1
            return fits[part], candidate - int(self._offsets[part])

        def describe(window: int, step: int, candidate: int) -> Model:
            owner, position = locate(candidate)
            return owner.describe(window, step, position)

        def label(window: int, step: int, candidate: int) -> str:
            owner, position = locate(candidate)
            if owner.label is None:
                return self.candidates[candidate].label
            return owner.label(window, step, position)

        arrays = {
            name: np.concatenate([getattr(part, name) for part in fits], axis=2) for name in _ARRAYS
        }
        relabels = any(part.label is not None for part in fits)
        return Fits(**arrays, describe=describe, label=label if relabels else None)

    def variability(self, windows: Windows, horizon: int, presample: Ints | None) -> Floats:
        values = [part.variability(windows, horizon, presample) for part in self.parts]
        return np.concatenate(values, axis=2)
