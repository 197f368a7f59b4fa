"""Model labels as numbers, so that arrays of them stay numeric until a table is written."""

import numpy as np

from foresift.arrays import Ints
from foresift.models.estimator import Estimator, Fits


def distinct_fits(
    estimator: Estimator, fits: Fits, places: tuple[Ints, ...]
) -> tuple[Ints, Ints, Ints]:
    """The different fits among some (window, step, candidate): a key and the first place of each,
    and which one each place has. A plug-in model is the same fit at every step."""
    window, step, candidate = places
    _, horizon, count = fits.forecast.shape
    direct = np.array([candidate.method == "direct" for candidate in estimator.candidates])
    keys = (window * count + candidate) * horizon + step * direct[candidate]
    return np.unique(keys, return_index=True, return_inverse=True)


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
        _, firsts, inverse = distinct_fits(estimator, fits, places)
        triples = zip(*(index[firsts].tolist() for index in places), strict=True)
        numbers = [self.number(fits.label(*triple)) for triple in triples]
        return np.array(numbers, dtype=np.int64)[inverse]

    def of_winners(self, estimator: Estimator, fits: Fits, winners: Ints) -> Ints:
        numbers, chosen = np.zeros_like(winners), winners >= 0
        numbers[chosen] = self.of_candidates(estimator, fits, (*chosen.nonzero(), winners[chosen]))
        return numbers
