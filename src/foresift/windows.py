"""Training windows: the unit that transforms, estimators and criteria work on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Index, Ints
from foresift.compiled import kernel
from foresift.timeline import Timeline


@dataclass(frozen=True)
class Regressors:
    """Transformed regressors, one column each. NaN marks a value that is not known."""

    names: tuple[str, ...]
    values: Floats
    """Shape (rows, regressors). Each series has its own rows, then `horizon` future rows."""
    known_ahead: Flags
    """Per regressor: whether values after an origin may be used at that origin."""
    as_given: Flags | None = None
    """Per regressor: whether it has no transform of its own."""


@dataclass(frozen=True)
class Windows:
    """Many training samples, from any number of series and origins, over one shared buffer.

    Window `w` is `values[starts[w]:stops[w]] - means[w]`. What lies past `stops[w]` may be the
    future and must not reach the result for `w`. Windows of one series are adjacent, oldest
    origin first. A window may be empty. Its result must not depend on another series.
    """

    values: Floats
    starts: Ints
    stops: Ints
    means: Floats
    """The training mean when `centered`, else zero."""
    series: Ints
    """Which series each window comes from."""
    rows: Ints
    """One past the window's last row in `regressors.values` and `observed`."""
    observed: Flags
    """By row: False where a gap was filled. Such a point is never scored."""
    regressors: Regressors | None = None
    centered: bool = False
    seasons: tuple[int, ...] = ()
    """Seasonal periods above 1, the main one first."""
    seed: int = 0
    timeline: Timeline | None = None
    """The dates of the rows."""
    learned: np.ndarray | None = None
    """By window: the text of the panel's model, for a family that has one."""

    @classmethod
    def of(cls, *samples: Floats, seasons: tuple[int, ...] = ()) -> Windows:
        """One uncentred window for each array."""
        lengths = np.array([len(sample) for sample in samples], dtype=np.int64)
        stops = np.cumsum(lengths)
        values = np.concatenate(samples).astype(np.float64)
        return cls(
            values=values,
            starts=stops - lengths,
            stops=stops,
            means=np.zeros(len(samples)),
            series=np.arange(len(samples)),
            rows=stops,
            observed=np.ones(len(values), dtype=np.bool_),
            seasons=seasons,
        )

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1

    def sample(self, window: int) -> Floats:
        """A copy of one window's values, centred."""
        return self.values[self.starts[window] : self.stops[window]] - self.means[window]

    def take(self, index: Index) -> Windows:
        return replace(
            self,
            starts=self.starts[index],
            stops=self.stops[index],
            means=self.means[index],
            series=self.series[index],
            rows=self.rows[index],
            learned=None if self.learned is None else self.learned[index],
        )

    def within(self, parents: Ints, firsts: Ints, lengths: Ints) -> Windows:
        """Stretches of `lengths` points that begin `firsts` points into the `parents` windows.

        If the parents are centred, each stretch is centred on its own mean.
        """
        outer = self.take(parents)
        starts = outer.starts + firsts
        stops = starts + lengths
        inner = replace(outer, starts=starts, stops=stops, rows=outer.rows - (outer.stops - stops))
        return inner.center() if self.centered else inner

    def center(self) -> Windows:
        means = window_means(self.values, self.starts, self.stops)
        return replace(self, means=means, centered=True)

    def uncentered(self) -> Windows:
        return replace(self, means=np.zeros(len(self)), centered=False)

    def latest(self, count: int) -> Floats:
        """Shape (windows, count): the last values, newest first, centred; zero before the start."""
        places = self.stops[:, None] - 1 - np.arange(count)
        inside = places >= self.starts[:, None]
        if not inside.any():
            return np.zeros(places.shape)
        return np.where(inside, self.values[np.where(inside, places, 0)] - self.means[:, None], 0.0)

    def chunks(self, size: int) -> Iterator[tuple[slice, Windows]]:
        """Consecutive groups of at most `size` windows, with their positions."""
        for first in range(0, len(self), max(size, 1)):
            place = slice(first, first + max(size, 1))
            yield place, self.take(place)


@kernel
def window_means(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The mean of the values in each window that are not NaN, or zero if there are none."""
    means = np.zeros(len(starts))
    start, reached, count, total = -1, -1, 0, 0.0
    for window in range(len(starts)):
        # A window that extends the one before it carries on with its sum.
        if starts[window] != start or stops[window] < reached:
            start, reached, count, total = starts[window], starts[window], 0, 0.0
        while reached < stops[window]:
            if not np.isnan(values[reached]):
                total += values[reached]
                count += 1
            reached += 1
        if count:
            means[window] = total / count
    return means


@kernel
def window_bounds(values: Floats, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """The lowest and highest value in each window; zeros for an empty one."""
    lows, highs = np.zeros(len(starts)), np.zeros(len(starts))
    start, reached, low, high = -1, -1, np.inf, -np.inf
    for window in range(len(starts)):
        if starts[window] != start or stops[window] < reached:
            start, reached, low, high = starts[window], starts[window], np.inf, -np.inf
        while reached < stops[window]:
            low, high = min(low, values[reached]), max(high, values[reached])
            reached += 1
        if reached > start:
            lows[window], highs[window] = low, high
    return lows, highs
