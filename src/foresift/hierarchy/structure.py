"""Which series each total sums. A node is a total or a series, and is known by its keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.errors import DataError
from foresift.settings.hierarchy import Groups

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Keys = Mapping[str, Sequence[str]]
"""By id column, then by node: its value, which is empty where the node sums over the column."""
TOP, TOP_LEVEL, ANY = "Total", "total", "*"


@dataclass(frozen=True)
class Structure:
    """The totals come first, from the widest level to the finest, and then the series."""

    sums: csr_array
    """Shape (totals, series): 1 where the total holds the series."""
    level: Ints
    """By node: its place in `levels`."""
    levels: list[str]

    @classmethod
    def of(cls, keys: Keys) -> Structure:
        from scipy.sparse import csr_array

        nodes = list(zip(*keys.values(), strict=True))
        kinds: dict[tuple[bool, ...], int] = {}
        level = np.array([kinds.setdefault(tuple(map(bool, n)), len(kinds)) for n in nodes])
        count = int(are_totals(keys).sum())
        places = {node: place for place, node in enumerate(nodes[:count])}
        rows = [
            [places[total] for total in _summed(keys, kept)[count:]]
            for kept in kinds
            if not all(kept)
        ]
        columns = np.tile(np.arange(len(nodes) - count), len(rows))
        cells = np.ones(len(columns)), (np.ravel(rows), columns)
        names = [_level_name(keys, kept) for kept in kinds]
        return cls(csr_array(cells, shape=(count, len(nodes) - count)), level, names)

    @property
    def totals(self) -> int:
        return int(self.sums.shape[0])

    def summed(self, series: Floats) -> Floats:
        """The values of all nodes, from those of the series."""
        return np.concatenate([self.sums @ series, series])

    def keeping(self, nodes: Flags) -> Structure:
        sums = self.sums[np.flatnonzero(nodes[: self.totals])]
        return Structure(sums[:, nodes[self.totals :]], self.level[nodes], self.levels)


def are_totals(keys: Keys) -> Flags:
    return np.array([not all(node) for node in zip(*keys.values(), strict=True)], dtype=np.bool_)


def level_names(keys: Keys) -> list[str]:
    """By node, such as `state/purpose`."""
    return [_level_name(keys, node) for node in zip(*keys.values(), strict=True)]


def node_name(node: Sequence[str]) -> str:
    return "/".join(part or ANY for part in node) if any(node) else TOP


def totals_of(keys: Keys, groups: Groups) -> list[tuple[str, ...]]:
    """The keys of every total over these series, in the structure's order."""
    _check_nesting(keys, groups)
    levels = []
    for depths in product(*(range(len(group) + 1) for group in groups)):
        named = {
            name for group, depth in zip(groups, depths, strict=True) for name in group[:depth]
        }
        if len(named) < len(keys):
            levels.append(sorted(set(_summed(keys, [name in named for name in keys]))))
    return [node for level in sorted(levels, key=len) for node in level]


def _summed(keys: Keys, kept: Sequence[bool]) -> list[tuple[str, ...]]:
    """By node: the keys of its total at the level that keeps these columns."""
    columns = (c if keep else [""] * len(c) for c, keep in zip(keys.values(), kept, strict=True))
    return list(zip(*columns, strict=True))


def _level_name(keys: Keys, kept: Sequence[object]) -> str:
    return "/".join(name for name, keep in zip(keys, kept, strict=True) if keep) or TOP_LEVEL


def _check_nesting(keys: Keys, groups: Groups) -> None:
    for group in groups:
        for outer, inner in zip(group, group[1:], strict=False):
            parents: dict[str, str] = {}
            for parent, value in zip(keys[outer], keys[inner], strict=True):
                if (first := parents.setdefault(value, parent)) != parent:
                    raise DataError(
                        f"`hierarchy` nests '{inner}' in '{outer}', but the {inner} {value!r} has"
                        f" two parents: {first!r} and {parent!r}. Correct the data, give each"
                        f" {inner} a name of its own, or cross them: [[{outer}], [{inner}]]."
                    )
