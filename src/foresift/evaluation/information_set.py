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
        """By origin in `now` and step: how much of an error is not shared with the one before.

        It goes by the mean gap between the earlier origins, which a rival's table may make uneven.
        """
        past, now = self.past, self.now
        bounds = past.bounds(now.series.max(initial=0) + 1)
        first, count = bounds[now.series], np.diff(bounds)[now.series]
        size = max(past.ends.max(initial=0), now.ends.max(initial=0)) + 1
        earlier = (
            np.searchsorted(past.series * size + past.ends, now.series * size + now.ends) - first
        )
        gaps = np.minimum(np.maximum(earlier, 2), count) - 1
        ends = np.append(past.ends, 0)
        mean = np.where(gaps > 0, (ends[first + gaps] - ends[first]) / np.maximum(gaps, 1), 1)
        return np.minimum(mean[:, None] / np.arange(1, horizon + 1), 1)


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
