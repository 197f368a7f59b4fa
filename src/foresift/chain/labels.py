"""Model labels as numbers, so that arrays of them stay numeric until a table is written."""

import numpy as np

from foresift.arrays import Ints
from foresift.models.estimator import Estimator, Fits


class Labels:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {"": 0}

    def number(self, label: str) -> int:
        return self._numbers.setdefault(label, len(self._numbers))

    def vocabulary(self) -> list[str]:
        return list(self._numbers)

    def of_candidates(self, estimator: Estimator, fits: Fits, places: tuple[Ints, ...]) -> Ints:
        """The label at each (window, step, candidate)."""
        if fits.label is None:
            numbers = [self.number(candidate.label) for candidate in estimator.candidates]
            return np.array(numbers)[places[2]]
        triples = zip(*(index.tolist() for index in places), strict=True)
        return np.array([self.number(fits.label(*triple)) for triple in triples], dtype=np.int64)

    def of_winners(self, estimator: Estimator, fits: Fits, winners: Ints) -> Ints:
        numbers, chosen = np.zeros_like(winners), winners >= 0
        numbers[chosen] = self.of_candidates(estimator, fits, (*chosen.nonzero(), winners[chosen]))
        return numbers
