"""The transform contract: a fitted step maps future paths in both directions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from foresift.arrays import Flags, Floats, offsets_of
from foresift.windows import Windows


class FittedStep(Protocol):
    """A step fitted in each of many windows. Paths have shape (windows, horizon)."""

    @property
    def active(self) -> Flags:
        """By window: whether the step was applied."""

    def forward(self, path: Floats) -> Floats: ...

    def invert(self, path: Floats) -> Floats: ...

    def accumulate(self, errors: Floats) -> Floats:
        """What errors in a transformed path become when it is inverted."""


@dataclass(frozen=True)
class Subtracted:
    """A trend or a seasonal pattern that was taken out, continued over the horizon."""

    active: Flags
    future: Floats

    def forward(self, path: Floats) -> Floats:
        return path - self.future

    def invert(self, path: Floats) -> Floats:
        return path + self.future

    def accumulate(self, errors: Floats) -> Floats:
        return errors


def with_own_values(windows: Windows, values: Floats) -> Windows:
    """Windows over `values`, which holds each window's points end to end."""
    offsets = offsets_of(windows.lengths)
    return replace(windows, values=values, starts=offsets[:-1], stops=offsets[1:])


def with_shared_values(windows: Windows, values: Floats, active: Flags) -> Windows:
    """Point the `active` windows at `values`, a transform of the whole buffer.

    Windows of one series keep sharing their points, so a fit can grow from origin to origin.
    """
    if active.all():
        return replace(windows, values=values)
    shift = np.where(active, len(windows.values), 0)
    return replace(
        windows,
        values=np.concatenate([windows.values, values]),
        starts=windows.starts + shift,
        stops=windows.stops + shift,
    )
