"""What a criterion is given and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.models.estimator import Candidate, Estimator, Fits
from foresift.models.family import Family
from foresift.windows import Windows

TIE = 1e-12
"""Scores this close, relative to their size, differ by rounding alone."""


@dataclass(frozen=True)
class FittedPool:
    entries: Sequence[Family]
    estimator: Estimator
    windows: Windows
    horizon: int
    presample: Ints | None
    fits: Fits


@dataclass(frozen=True)
class Curve:
    """Points that explain how a criterion was tuned, kept for the report."""

    window: int
    name: str
    x: Floats
    y: Floats


@dataclass
class Scores:
    values: Floats
    """Shape (windows, horizon, candidates). NaN or infinity where there is no score."""
    parts: dict[str, Floats] = field(default_factory=dict)
    """`fit` and `penalty`, shaped like `values`, where the criterion is their sum."""
    notes: list[tuple[int, str]] = field(default_factory=list)
    """(window, sentence) for the record: a tuned value, a floor, a substitute penalty."""
    curves: list[Curve] = field(default_factory=list)


def lowest(values: Floats, candidates: Sequence[Candidate]) -> Ints:
    """The lowest finite score; ties go to the smaller model, then to the first listed."""
    preference = np.argsort([candidate.size for candidate in candidates], kind="stable")
    return _first_lowest(np.ascontiguousarray(values), preference)


@kernel
def _first_lowest(values: Floats, preference: Ints) -> Ints:
    winners = np.empty(values.shape[:2], dtype=np.int64)
    for window in range(values.shape[0]):
        for step in range(values.shape[1]):
            winner, bar = -1, np.inf
            for candidate in preference:
                value = values[window, step, candidate]
                if -np.inf < value < bar:
                    winner, bar = candidate, value - TIE * abs(value)
            winners[window, step] = winner
    return winners
