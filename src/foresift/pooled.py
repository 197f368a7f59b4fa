"""What the stage `pool` has learned from a panel, and which origin may use which part of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foresift.arrays import Ints

EFFECTS, BACKTEST = "(effects)", "(backtest)"
"""The names of the parts that belong to no selector."""


class PooledFit(NamedTuple):
    name: str
    cutoff: int
    """The stamp of the latest value, of any series, that it has seen."""
    content: str
    selection: str = ""
    """In a champion whose series were promoted at different times: the run that made it."""


@dataclass(frozen=True)
class Pooled:
    fits: tuple[PooledFit, ...] = ()
    selections: Mapping[str, str] = field(default_factory=dict)
    """By series: the `selection` whose fits it uses. Any other series uses that of the last fit."""

    def in_force(self, stamps: Ints) -> "Pooled":
        """Only the fits that origins at these dates use."""
        used = set()
        for name in {fit.name for fit in self.fits}:
            own = sorted(fit.cutoff for fit in self.fits if fit.name == name)
            latest = np.unique(np.searchsorted(own, stamps, "right")) - 1
            used |= {(name, own[place]) for place in latest[latest >= 0]}
        return Pooled(tuple(fit for fit in self.fits if fit[:2] in used))

    def at(self, name: str, ids: Sequence[str], series: Ints, stamps: Ints) -> np.ndarray:
        """For each origin, the content of the latest fit that is no later than it, or ""."""
        found = np.full(len(series), "", dtype=object)
        if own := [fit for fit in self.fits if fit.name == name]:
            wanted = np.array([self.selections.get(one, self.fits[-1].selection) for one in ids])
            for fit in sorted(own, key=lambda fit: fit.cutoff):
                found[(stamps >= fit.cutoff) & (wanted == fit.selection)[series]] = fit.content
        return found
