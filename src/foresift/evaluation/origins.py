"""Where the backtest's forecasts are made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foresift.arrays import Index, Ints, offsets_of, ranges
from foresift.settings.evaluation import Evaluation

FEWEST_TRAINING_POINTS = 3
MOST_DEFAULT_ORIGINS = 60
LONG = 750
DEFAULT_POINT_BUDGET = 4_000_000
"""Training points over all default origins of one series; it thins those of a very long one."""


@dataclass(frozen=True)
class Origins:
    """Forecast origins, in order of series and then of time."""

    series: Ints
    ends: Ints
    """How many points of the series are known at the origin."""
    firsts: Ints
    """How many of them a sliding window leaves out."""

    def __len__(self) -> int:
        return len(self.series)

    def take(self, index: Index) -> Origins:
        return Origins(self.series[index], self.ends[index], self.firsts[index])

    def bounds(self, count: int) -> Ints:
        """Where the origins of each of `count` series start, and where the last ones end."""
        return offsets_of(np.bincount(self.series, minlength=count))


class Spacing(NamedTuple):
    """Where the default backtest has its origins."""

    most: int = MOST_DEFAULT_ORIGINS
    stride: int = 1
    """Origins lie a multiple of this many periods before the end, where the series is long."""
    most_if_long: int = MOST_DEFAULT_ORIGINS
    """From `LONG` points on, where each origin costs much and adds little to its neighbour."""


USUAL = Spacing()


def place_origins(
    lengths: Ints,
    horizon: int,
    evaluation: Evaluation | None,
    lost: int = 0,
    spacing: Spacing = USUAL,
) -> tuple[Origins, Origins]:
    """The backtest's origins, and the final one of each series.

    A share in `start` is of the points after the first `lost`.
    """
    every = np.arange(len(lengths))
    if evaluation is None:
        final = Origins(every, lengths, np.zeros_like(lengths))
        return final.take(slice(0)), final
    last, step = lengths - 1, np.full_like(lengths, evaluation.step)
    if evaluation.origins is not None:
        last = lengths - horizon
        first = last - (evaluation.origins - 1) * step
    elif evaluation.start is not None:
        share = lost + evaluation.start * (lengths - lost)
        points = share if evaluation.start < 1 else evaluation.start
        first = np.broadcast_to(points, lengths.shape).astype(np.int64)
    else:
        span = np.minimum(default_span(lengths, horizon), lengths // 2)
        most = np.clip(DEFAULT_POINT_BUDGET // np.maximum(lengths, 1), 8, spacing.most)
        most = np.where(lengths >= LONG, np.minimum(most, spacing.most_if_long), most)
        first, step = lengths - span, np.maximum(step, -(-span // most))
        if spacing.stride > 1:
            whole = spacing.stride * np.maximum(-(-step // spacing.stride), 1)
            count = np.minimum(most, lengths // 2 // whole)
            first, step = np.where(count >= 6, (lengths - count * whole, whole), (first, step))
    first = first + np.maximum(-((first - FEWEST_TRAINING_POINTS) // step), 0) * step
    counts = np.maximum((last - first) // step + 1, 0)
    series = np.repeat(every, counts)
    ends = first[series] + step[series] * ranges(np.zeros_like(counts), counts)
    if evaluation.window == "expanding":
        widths = lengths
    elif evaluation.window == "sliding":
        widths = np.where(counts > 0, first, lengths)
    else:
        widths = np.full_like(lengths, evaluation.window)
    return (
        Origins(series, ends, np.maximum(ends - widths[series], 0)),
        Origins(every, lengths, np.maximum(lengths - widths, 0)),
    )


def at_cutoffs(
    usual: Origins,
    final: Origins,
    cutoffs: Mapping[int, Ints],
    horizon: int,
    evaluation: Evaluation,
) -> Origins:
    """The `usual` origins, but for the series that have `cutoffs` to choose from, as `ends`."""
    bounds, parts = usual.bounds(len(final)), []
    for series, length in enumerate(final.ends):
        ends, start = cutoffs.get(series, usual.ends[:0]), evaluation.start or 0
        first = max(FEWEST_TRAINING_POINTS, int(start * length if start < 1 else start))
        ends = ends[(ends >= first) & (ends <= length - (horizon if evaluation.origins else 1))]
        ends = ends[:: -evaluation.step][: evaluation.origins][::-1]
        parts.append(ends if len(ends) else usual.ends[bounds[series] : bounds[series + 1]])
    owners, ends = np.repeat(final.series, list(map(len, parts))), np.concatenate(parts)
    return Origins(owners, ends, np.maximum(ends - (final.ends - final.firsts)[owners], 0))


def default_span(lengths: Ints, horizon: int) -> Ints:
    """How far back the default backtest starts: past the horizon, and further for long series."""
    return np.maximum(horizon + 4, np.minimum(lengths // 8, max(MOST_DEFAULT_ORIGINS, 4 * horizon)))
