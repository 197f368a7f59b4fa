"""The terms of a regression as columns: lags of the series itself and of its regressors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.errors import SettingsError, suggest
from foresift.models.least_squares.sweep import Samples
from foresift.windows import Windows, window_means

Term = tuple[str | None, int]
_NO_REGRESSORS = np.zeros((0, 0))


def term_name(term: Term) -> str:
    name, lag = term
    return f"ar{lag + 1}" if name is None else f"{name}[{lag}]"


def regressor_position(name: str, regressors: Sequence[str]) -> int:
    """Where a regressor stands among the data's, whatever its letter case and outer spaces."""
    if name in regressors:
        return regressors.index(name)
    folded = [other.strip().casefold() for other in regressors]
    if name.strip().casefold() not in folded:
        raise SettingsError(f"'{name}' is not a regressor. {suggest(name, regressors)}")
    return folded.index(name.strip().casefold())


@dataclass(frozen=True)
class Columns:
    sources: Ints
    """By column: the regressor, or -1 for the series itself."""
    lags: Ints

    @classmethod
    def of(cls, terms: Sequence[Term], regressors: Sequence[str]) -> Columns:
        sources = [-1 if n is None else regressor_position(n, regressors) for n, _ in terms]
        lags = [lag for _, lag in terms]
        return cls(np.array(sources, dtype=np.int64), np.array(lags, dtype=np.int64))

    def take(self, index: Ints) -> Columns:
        return Columns(self.sources[index], self.lags[index])

    def known_ahead(self, windows: Windows) -> Flags:
        if windows.regressors is None:
            return np.zeros(len(self.lags), dtype=np.bool_)
        return (self.sources >= 0) & windows.regressors.known_ahead[self.sources]

    def lags_at(self, windows: Windows, step: int) -> Ints:
        """Lags from the origin. Those of a regressor known in advance count from the target."""
        return self.lags - (step + 1) * self.known_ahead(windows)

    def samples(self, windows: Windows, step: int = 0) -> Samples:
        """The windows as the kernels take them. A column is missing if any value it needs is."""
        means = np.repeat(windows.means[:, None], len(self.lags), axis=1)
        missing = np.zeros(means.shape, dtype=np.bool_)
        table = _NO_REGRESSORS if windows.regressors is None else windows.regressors.values
        firsts, lags = windows.rows - windows.lengths, self.lags_at(windows, step)
        for source in np.unique(self.sources[self.sources >= 0]):
            values, own = np.ascontiguousarray(table[:, source]), self.sources == source
            if windows.centered:
                means[:, own] = window_means(values, firsts, windows.rows)[:, None]
            gaps = np.concatenate([[0], np.cumsum(np.isnan(values))])
            ends = np.clip(windows.rows[:, None] - lags[own], 0, len(values))
            missing[:, own] = gaps[ends] > gaps[firsts, None]
        return Samples(
            windows.values,
            windows.starts,
            windows.stops,
            windows.rows,
            windows.means,
            table,
            means,
            missing,
        )

    def at_origin(self, windows: Windows, samples: Samples, step: int) -> Floats:
        """Shape (windows, columns): the centred values that a forecast is made from."""
        lags, own = self.lags_at(windows, step), self.sources < 0
        values = np.zeros(samples.missing.shape)
        if own.any():
            values[:, own] = windows.latest(int(lags[own].max()) + 1)[:, lags[own]]
        if not own.all():
            rows = np.maximum(windows.rows[:, None] - 1 - lags[~own], 0)
            outside = samples.regressors[rows, self.sources[~own]]
            values[:, ~own] = np.nan_to_num(outside - samples.column_means[:, ~own])
        return np.where(samples.missing, 0.0, values)


@kernel
def design_of(
    samples: Samples,
    window: int,
    sources: Ints,
    lags: Ints,
    columns: Ints,
    presample: int,
    step: int,
) -> tuple[Floats, Floats]:
    """One window's centred design, shape (columns, rows), and its target; zeros if missing."""
    first = samples.starts[window] + presample - 1
    rows = samples.stops[window] - 1 - step - first
    shift = samples.rows[window] - samples.stops[window]
    design, target = np.zeros((len(columns), rows)), np.empty(rows)
    for t in range(rows):
        target[t] = samples.values[first + t + 1 + step] - samples.means[window]
    for j, column in enumerate(columns):
        if samples.missing[window, column]:
            continue
        at, mean = first - lags[column], samples.column_means[window, column]
        for t in range(rows):
            if sources[column] < 0:
                design[j, t] = samples.values[at + t] - mean
            else:
                design[j, t] = samples.regressors[at + shift + t, sources[column]] - mean
    return design, target
