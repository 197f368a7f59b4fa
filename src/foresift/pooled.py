"""What the stage `pool` has learned from a panel, and which origin may use which part of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foresift.arrays import Ints

EFFECTS = "(effects)"
"""The name of the fit that belongs to no selector."""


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

    def in_force(self, stamps: Ints) -> "Pooled":
        """Only the fits that origins at these dates use."""
        used = set()
        for name in {fit.name for fit in self.fits}:
            own = sorted(fit.cutoff for fit in self.fits if fit.name == name)
            latest = np.unique(np.searchsorted(own, stamps, "right")) - 1
            used |= {(name, own[place]) for place in latest[latest >= 0]}
        return Pooled(tuple(fit for fit in self.fits if fit[:2] in used))

    def at(self, name: str, stamps: Ints) -> np.ndarray:
        """For each origin, the content of the latest fit that is no later than it, or ""."""
        contents = np.full(len(stamps), "", dtype=object)
        for fit in sorted(self.fits, key=lambda fit: fit.cutoff):
            if fit.name == name:
                contents[stamps >= fit.cutoff] = fit.content
        return contents
