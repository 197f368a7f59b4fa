"""The sets of terms that the regression may use."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints

BASELINE, SEASON, CALENDAR, HOLIDAY = "baseline", "season", "calendar", "holiday"


class TermSet(NamedTuple):
    """Columns that share one prior variance, and are kept or dropped together."""

    name: str
    component: str
    """Where the `effects` table counts them."""
    size: int = 1
    minor: bool = False
    """It refines another set, which gets the first claim on what both could explain."""
    shared: bool = True
    """Its coefficients mean the same in every series, so that a panel can pool them."""
    labels: tuple[str, ...] = ()
    """Of its columns, where other data may have other ones."""
    cycle: float = 0.0
    """For a season: its length in periods."""

    def column_names(self) -> list[str]:
        return [f"{self.name}: {label}" for label in self.labels or range(self.size)]


class Layout:
    """Sets of terms, as adjacent columns."""

    def __init__(self, sets: Sequence[TermSet]) -> None:
        self.sets = tuple(sets)
        self.components = tuple(dict.fromkeys([BASELINE, *(one.component for one in sets)]))
        self.set_of: Ints = np.repeat(np.arange(len(sets)), [one.size for one in sets])
        """By column."""

    @cached_property
    def component_of(self) -> Ints:
        """By set."""
        return np.array([self.components.index(one.component) for one in self.sets])

    @cached_property
    def minor(self) -> Flags:
        return np.array([one.minor for one in self.sets])

    @cached_property
    def membership(self) -> Floats:
        """Shape (columns, components): 1 where a column counts toward a component."""
        return np.eye(len(self.components))[self.component_of[self.set_of]]

    @cached_property
    def cycles(self) -> Floats:
        """By column."""
        return np.array([one.cycle for one in self.sets])[self.set_of]

    def columns_of(self, prefix: str) -> Flags:
        return np.array([one.name.startswith(prefix) for one in self.sets])[self.set_of]
