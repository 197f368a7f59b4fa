"""The regressions of a list of equations that share one method, solved in many windows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats, Ints, offsets_of
from foresift.models.least_squares.columns import Columns, Term
from foresift.models.least_squares.sweep import Layout, Solutions, sweep
from foresift.models.linear.settings import Equation
from foresift.windows import Windows

_NO_QUERIES = np.zeros((0, 0, 0))


@dataclass(frozen=True)
class Solved:
    """Shape (windows, regression steps, ·): one step for plug-in equations, else the horizon."""

    solutions: Solutions
    presample: Ints
    rows: Ints
    usable: Flags


class Regressions:
    def __init__(self, equations: Sequence[Equation], regressors: Sequence[str]) -> None:
        self.equations = equations
        self.direct = equations[0].method == "direct"
        used = {term for equation in equations for term in equation.terms}
        self.terms: list[Term] = sorted(used, key=lambda t: (t[0] is None, t[0] or "", t[1]))
        self.columns = Columns.of(self.terms, regressors)
        position = {term: column for column, term in enumerate(self.terms)}
        self._members = [tuple(position[t] for t in equation.terms) for equation in equations]
        self.sizes = np.array([len(member) for member in self._members], dtype=np.int64)
        self.places = offsets_of(self.sizes)
        self.coefficient_columns = np.array(
            [column for member in self._members for column in member], dtype=np.int64
        )
        depths = [max((lag + 1 for _, lag in e.terms), default=0) for e in equations]
        self.depths = np.array(depths, dtype=np.int64)
        self._held_back = np.maximum(self.depths, [e.entry.hold_back for e in equations])
        ratios = np.array([equation.entry.rows_per_coefficient for equation in equations])
        self.wanted_rows = np.ceil(self.sizes * ratios).astype(np.int64)
        self._layouts: dict[tuple[int, bool], tuple[Ints, Layout]] = {}

    def columns_of(self, equation: int) -> Ints:
        return self.coefficient_columns[self.places[equation] : self.places[equation + 1]]

    def _room(self, windows: Windows, horizon: int) -> Ints:
        """By window and regression step: the presample and the rows together, n - h + 1."""
        return windows.lengths[:, None] - np.arange(horizon if self.direct else 1)

    def _needed_rows(self, windows: Windows) -> Ints:
        return np.maximum(self.wanted_rows, self.sizes + 1 + windows.centered)

    def presample(self, windows: Windows, horizon: int) -> Ints:
        """The presample of the deepest equation that a window can fit without saturating."""
        room = self._room(windows, horizon)[:, :, None] - self._needed_rows(windows)
        fitting = np.where(room >= self.depths, self.depths, 0)
        return np.where(room >= self._held_back, self._held_back, fitting).max(axis=2)

    def solve(
        self, windows: Windows, horizon: int, presample: Ints | None, queries: Floats = _NO_QUERIES
    ) -> Solved:
        room = self._room(windows, horizon)
        shape = (*room.shape, len(self.equations))
        if presample is None:
            starts = np.broadcast_to(self.depths, shape)
            rows = room[:, :, None] - starts
            usable = rows >= np.maximum(self.wanted_rows, 1)
        else:
            starts = np.broadcast_to(presample[:, : room.shape[1], None], shape)
            rows = room[:, :, None] - starts
            usable = (rows >= self._needed_rows(windows)) & (starts >= self.depths)
        solutions = Solutions(
            coefficients=np.zeros((*room.shape, self.places[-1])),
            rss=np.ones(shape),
            ranks=np.zeros(shape),
            leverage=np.zeros((*queries.shape[:2], shape[2])),
        )
        solved = Solved(solutions, starts, rows, usable)
        by_step = self.columns.known_ahead(windows).any()
        for step in range(room.shape[1] if by_step else 1):
            steps = slice(step, step + 1) if by_step else slice(None)
            samples, lags = self.columns.samples(windows, step), self.columns.lags_at(windows, step)
            for depth, active in self._blocks(solved, presample is None):
                columns, layout = self.layout(depth, presample is None)
                sweep(
                    samples._replace(
                        column_means=samples.column_means.take(columns, axis=1),
                        missing=samples.missing.take(columns, axis=1),
                    ),
                    layout._replace(lags=lags[columns]),
                    depth,
                    step,
                    np.ascontiguousarray(active[:, steps]),
                    queries.take(columns, axis=2) if queries.size else _NO_QUERIES,
                    solutions,
                )
        return solved

    def _blocks(self, solved: Solved, own_rows: bool) -> Iterator[tuple[int, Flags]]:
        """Each presample in use, with the windows and steps that use it."""
        if own_rows:
            for depth in np.unique(self.depths):
                yield int(depth), np.asarray(solved.usable[:, :, self.depths == depth].any(axis=2))
        else:
            starts, usable = solved.presample[:, :, 0], solved.usable.any(axis=2)
            for depth in np.flatnonzero(np.bincount(starts[usable])):
                yield int(depth), usable & (starts == depth)

    def layout(self, depth: int, exactly: bool) -> tuple[Ints, Layout]:
        """The columns and chains of the equations with this depth, or with at most this depth."""
        if (depth, exactly) not in self._layouts:
            included = np.flatnonzero(self.depths == depth if exactly else self.depths <= depth)
            self._layouts[depth, exactly] = self._arrange(included.tolist())
        return self._layouts[depth, exactly]

    def _arrange(self, included: list[int]) -> tuple[Ints, Layout]:
        chains: dict[tuple[int, ...], list[int]] = {}
        previous: tuple[int, ...] | None = None
        # In this order a prefix comes right after the longest run that it begins.
        for equation in sorted(included, key=self._members.__getitem__, reverse=True):
            member = self._members[equation]
            if previous is None or previous[: len(member)] != member:
                previous = member
            chains.setdefault(previous, []).append(equation)
        flat = np.array([column for chain in chains for column in chain], dtype=np.int64)
        columns = np.unique(flat)
        return columns, Layout(
            sources=self.columns.sources[columns],
            lags=self.columns.lags[columns],
            chain_offsets=offsets_of(np.array([len(chain) for chain in chains], dtype=np.int64)),
            chain_columns=np.searchsorted(columns, flat),
            member_offsets=offsets_of(np.array([len(group) for group in chains.values()])),
            members=np.array([e for group in chains.values() for e in group], dtype=np.int64),
            sizes=self.sizes,
            places=self.places,
        )

    def at_origin(self, windows: Windows, horizon: int) -> Floats:
        """Shape (windows, horizon, columns): the values that each direct forecast is made from."""
        steps = range(horizon if self.columns.known_ahead(windows).any() else 1)
        values = [
            self.columns.at_origin(windows, self.columns.samples(windows, s), s) for s in steps
        ]
        return np.broadcast_to(np.stack(values, axis=1), (len(windows), horizon, len(self.terms)))

    def combine(self, coefficients: Floats, values: Floats) -> Floats:
        """Each equation's coefficients times `values`, which is given by column."""
        products = coefficients * values[..., self.coefficient_columns]
        sums = np.zeros((*products.shape[:2], len(self.sizes)))
        if products.size:
            filled = self.sizes > 0
            sums[:, :, filled] = np.add.reduceat(products, self.places[:-1][filled], axis=2)
        return sums
