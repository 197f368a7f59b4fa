"""What the backtest has shown by a given origin, and nothing later."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.evaluation.origins import Origins


@dataclass(frozen=True)
class InformationSet:
    past: Origins
    """The backtest's origins."""
    now: Origins
    """The origins at which something is to be decided."""

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """Sum and count of the values whose actuals had arrived, by origin in `now` and horizon.

        `values` has shape (·, origins in `past`, horizon); a NaN is skipped.
        """
        return _known(
            np.ascontiguousarray(values),
            self.past.series,
            self.past.ends,
            self.now.series,
            self.now.ends,
        )

    def independence(self, horizon: int) -> Floats:
        """By origin in `now` and step: how much of an error is not shared with the one before."""
        gaps = np.ones(self.now.series.max(initial=0) + 1)
        same = np.diff(self.past.series) == 0
        gaps[self.past.series[1:][same]] = np.diff(self.past.ends)[same]
        return np.minimum(gaps[self.now.series, None] / np.arange(1, horizon + 1), 1)


@kernel
def _known(
    values: Floats, past_series: Ints, past_ends: Ints, series: Ints, ends: Ints
) -> tuple[Floats, Floats]:
    layers, past, horizon = values.shape
    sums = np.zeros((layers, len(ends), horizon))
    counts = np.zeros((layers, len(ends), horizon))
    for layer in range(layers):
        for step in range(horizon):
            taken, total, count = 0, 0.0, 0.0
            for now in range(len(ends)):
                if now == 0 or series[now] != series[now - 1]:
                    total = count = 0.0
                    while taken < past and past_series[taken] < series[now]:
                        taken += 1
                while (
                    taken < past
                    and past_series[taken] == series[now]
                    and past_ends[taken] + step < ends[now]
                ):
                    if not np.isnan(values[layer, taken, step]):
                        total += values[layer, taken, step]
                        count += 1
                    taken += 1
                sums[layer, now, step], counts[layer, now, step] = total, count
    return sums, counts
