"""The training data at some origins, as every pool gets it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.preparation.prepared import Prepared
from foresift.windows import Windows


@dataclass(frozen=True)
class Training:
    windows: Windows
    """As prepared."""
    raw: Windows
    prepared: dict[int, Prepared]
    """By window, for those that were looked at closely."""
    behaviour: Codes
    lows: Floats
    highs: Floats
    first_rows: Ints
    """By window: the first row at which every transformed regressor can have a value."""

    @cached_property
    def with_gaps(self) -> Windows:
        """With NaN wherever there is nothing to learn from."""
        windows = self.windows
        known = [
            self.prepared[w].known
            if w in self.prepared
            else np.where(windows.observed[row - size : row], windows.sample(w), np.nan)
            for w, (row, size) in enumerate(zip(windows.rows, windows.lengths, strict=True))
        ]
        return with_samples(windows, dict(enumerate(known)))


def with_samples(windows: Windows, samples: dict[int, Floats]) -> Windows:
    """The windows, some of them with other values that end at the same origin."""
    if not samples:
        return windows
    index, lengths = list(samples), np.array([len(sample) for sample in samples.values()])
    kept = windows.values if len(samples) < len(windows) else windows.values[:0]
    starts, stops = windows.starts.copy(), windows.stops.copy()
    stops[index] = len(kept) + np.cumsum(lengths)
    starts[index] = stops[index] - lengths
    values = np.concatenate([kept, *samples.values()])
    return replace(windows, values=values, starts=starts, stops=stops)


def without_first_rows(windows: Windows, first_rows: Ints, rows: Ints) -> Windows:
    """Drop the leading points at which a differenced regressor has no value yet."""
    late = np.clip(first_rows - (rows - windows.lengths), 0, windows.lengths)
    return replace(windows, starts=windows.starts + late)
