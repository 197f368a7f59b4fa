"""Training windows: the unit that transforms, estimators and criteria work on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Index, Ints


@dataclass(frozen=True)
class Regressors:
    """Transformed regressors, one column each. NaN marks a value that is not known."""

    names: tuple[str, ...]
    values: Floats
    """Shape (rows, regressors). Each series has its own rows, then `horizon` future rows."""
    known_ahead: Flags
    """Per regressor: whether values after an origin may be used at that origin."""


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
        )

    def within(self, parents: Ints, firsts: Ints, lengths: Ints) -> Windows:
        """Stretches of `lengths` points that begin `firsts` points into the `parents` windows.

        They keep their parent's mean.
        """
        outer = self.take(parents)
        starts = outer.starts + firsts
        stops = starts + lengths
        return replace(outer, starts=starts, stops=stops, rows=outer.rows - (outer.stops - stops))

    def chunks(self, size: int) -> Iterator[tuple[slice, Windows]]:
        """Consecutive groups of at most `size` windows, with their positions."""
        for first in range(0, len(self), max(size, 1)):
            place = slice(first, first + max(size, 1))
            yield place, self.take(place)
