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
    """Of its columns, in plain words, where other data may have other ones."""
    cycle: float = 0.0
    """For a season: its length in periods."""
    keys: tuple[str, ...] = ()
    """What its columns are stored under, if their labels may change."""
    alias: str = ""
    """What the set is stored under, if its name may change."""

    @property
    def key(self) -> str:
        return self.alias or self.name

    def column_names(self) -> list[str]:
        return [f"{self.key}: {key}" for key in self.keys or self.labels or range(self.size)]


Block = tuple[TermSet, Floats]
"""A set of terms with its columns."""


def block(name: str, component: str, columns: Floats | Flags, minor: bool = False) -> Block:
    table = columns.reshape(len(columns), -1).astype(np.float64, copy=False)
    return TermSet(name, component, table.shape[1], minor), table


def knots(phases: Floats, count: int) -> Floats:
    """Columns that interpolate between `count` evenly spaced points of a cycle from 0 to 1."""
    below, share = np.divmod(np.round(phases * count, 9), 1)
    columns, rows = np.zeros((len(phases), count)), np.arange(len(phases))
    columns[rows, (below.astype(np.int64) + 1) % count] = share
    columns[rows, below.astype(np.int64) % count] += 1 - share
    return columns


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
