"""Least squares for many nested regressions at many origins, by updating one QR factor.

Row t of a regression holds the terms as they stood at time t; its targets are the values that
follow. All horizons share the rows, so one pass of Givens rotations over [1, X | targets] serves
every horizon and every later origin of the series. The column of ones makes centring on any mean
a change to a single row. No Gram matrix is formed, so the conditioning is that of X itself.
"""

from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel

COLLINEAR = 1e-10
"""A column is dropped if this share of its length, or less, is new."""
EXACT_FIT = 1e-26
"""The floor on a residual sum of squares, as a share of the target's: rounding, not fit."""


class Samples(NamedTuple):
    """The windows, and by window and column what is needed to centre or drop the column."""

    values: Floats
    starts: Ints
    stops: Ints
    rows: Ints
    means: Floats
    regressors: Floats
    column_means: Floats
    missing: Flags


class Layout(NamedTuple):
    """Candidates arranged as prefixes of chains of columns."""

    sources: Ints
    """By column: the regressor, or -1 for the series itself."""
    lags: Ints
    chain_offsets: Ints
    chain_columns: Ints
    member_offsets: Ints
    members: Ints
    """The candidates of each chain."""
    sizes: Ints
    """By candidate: how many of its chain's columns it uses."""
    places: Ints
    """By candidate: where its coefficients start."""


class Solutions(NamedTuple):
    """Shape (windows, regression steps, ·). A dropped column has the coefficient zero."""

    coefficients: Floats
    rss: Floats
    ranks: Floats
    leverage: Floats
    """q'(X'X)⁻¹q for each query q, with shape (windows, horizon, candidates)."""


@kernel
def insert_row(factor: Floats, row: Floats, columns: int, width: int) -> None:
    """Rotate `row` into an upper triangle. Entries from `columns` on are left as residuals."""
    for i in range(columns):
        if row[i] != 0.0:
            radius = np.sqrt(factor[i, i] ** 2 + row[i] ** 2)
            cosine, sine = factor[i, i] / radius, row[i] / radius
            factor[i, i] = radius
            for j in range(i + 1, width):
                above = factor[i, j]
                factor[i, j] = cosine * above + sine * row[j]
                row[j] = cosine * row[j] - sine * above


@kernel
def sweep(
    samples: Samples,
    layout: Layout,
    presample: int,
    first_step: int,
    active: Flags,
    queries: Floats,
    solutions: Solutions,
) -> None:
    """Solve the regression for step `first_step + s` of each window where `active[window, s]`.

    `queries` has shape (windows, horizon, columns), or no entries. With one regression step in
    `solutions` it answers all of a window's queries; otherwise each step answers its own.
    """
    values, starts, stops, rows, _, regressors, _, _ = samples
    sources, lags = layout.sources, layout.lags
    count, steps = active.shape
    columns = len(sources) + 1
    factor, row = np.empty((columns, columns + steps)), np.empty(columns + steps)
    tails, waiting = np.empty(steps), np.empty(steps, dtype=np.int64)
    small, work = np.empty((columns, columns)), np.empty((2, columns))
    first = 0
    while first < count:
        last = first + 1
        while last < count and starts[last] == starts[first] and stops[last] >= stops[last - 1]:
            if rows[last] - stops[last] != rows[first] - stops[first]:
                break
            last += 1
        end = 0
        for window in range(first, last):
            for s in range(steps):
                if active[window, s]:
                    end = stops[window]
        factor[:], tails[:], waiting[:] = 0.0, 0.0, first
        shift = rows[first] - stops[first]
        for t in range(starts[first] + presample - 1, end - 1 - first_step):
            row[0] = 1.0
            for j in range(columns - 1):
                if sources[j] < 0:
                    row[j + 1] = values[t - lags[j]]
                else:
                    value = regressors[t + shift - lags[j], sources[j]]
                    row[j + 1] = 0.0 if np.isnan(value) else value
            live = min(steps, end - 1 - first_step - t)
            for s in range(live):
                row[columns + s] = values[t + 1 + first_step + s]
            insert_row(factor, row, columns, columns + live)
            for s in range(live):
                tails[s] += row[columns + s] ** 2
                while waiting[s] < last and stops[waiting[s]] <= t + 2 + first_step + s:
                    window = waiting[s]
                    waiting[s] += 1
                    if active[window, s]:
                        place = (window, first_step + s, columns + s)
                        _solve(
                            factor,
                            tails[s],
                            place,
                            samples,
                            layout,
                            queries,
                            solutions,
                            small,
                            work,
                        )
        first = last


@kernel
def _solve(
    factor: Floats,
    tail: float,
    place: tuple[int, int, int],
    samples: Samples,
    layout: Layout,
    queries: Floats,
    solutions: Solutions,
    small: Floats,
    work: Floats,
) -> None:
    """Centre the factor, cut it down to each chain's columns, and solve every prefix."""
    window, step, target = place
    coefficients, rss, ranks, leverage = solutions
    row, kept = work[0], work[1]
    floor = tail
    for i in range(factor.shape[0]):
        floor += factor[i, target] ** 2
    floor = max(floor * EXACT_FIT, 1e-300)
    for chain in range(len(layout.chain_offsets) - 1):
        base = layout.chain_offsets[chain]
        size = layout.chain_offsets[chain + 1] - base
        for j in range(size):
            kept[j] = 0.0 if samples.missing[window, layout.chain_columns[base + j]] else 1.0
        remainder, settled = tail, False
        while not settled:
            for i in range(size):
                for j in range(i, size + 1):
                    small[i, j] = 0.0
            remainder = tail
            for turn in range(1, factor.shape[0] + 1):
                i = turn if turn < factor.shape[0] else 0  # the dense row goes last
                for j in range(size):
                    column = layout.chain_columns[base + j]
                    centring = factor[i, 0] * samples.column_means[window, column]
                    row[j] = (factor[i, column + 1] - centring) * kept[j]
                row[size] = factor[i, target] - factor[i, 0] * samples.means[window]
                insert_row(small, row, size, size + 1)
                remainder += row[size] ** 2
            settled = True
            for j in range(size):
                column, length = layout.chain_columns[base + j] + 1, 0.0
                for i in range(column + 1):
                    length += factor[i, column] ** 2
                if kept[j] and small[j, j] ** 2 <= COLLINEAR**2 * length:
                    kept[j], settled = 0.0, False
                    break
        for member in range(layout.member_offsets[chain], layout.member_offsets[chain + 1]):
            candidate = layout.members[member]
            used, at = layout.sizes[candidate], layout.places[candidate]
            total, rank = remainder, 0.0
            for i in range(used, size):
                total += small[i, size] ** 2
            for i in range(used - 1, -1, -1):
                value = small[i, size]
                for j in range(i + 1, used):
                    value -= small[i, j] * coefficients[window, step, at + j]
                coefficients[window, step, at + i] = value / small[i, i] if kept[i] else 0.0
                rank += kept[i]
            rss[window, step, candidate], ranks[window, step, candidate] = max(total, floor), rank
        for query in range(queries.shape[1]):
            if query != step and rss.shape[1] > 1:
                continue
            for j in range(size):
                value = queries[window, query, layout.chain_columns[base + j]]
                for i in range(j):
                    value -= small[i, j] * row[i]
                row[j] = value / small[j, j] if kept[j] else 0.0
            for member in range(layout.member_offsets[chain], layout.member_offsets[chain + 1]):
                candidate, total = layout.members[member], 0.0
                for j in range(layout.sizes[candidate]):
                    total += row[j] ** 2
                leverage[window, query, candidate] = total
