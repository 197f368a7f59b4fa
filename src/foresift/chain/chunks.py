"""Cut work into pieces that fit in memory."""

from collections.abc import Iterator

import numpy as np

from foresift.arrays import Ints


def chunks(series: Ints, costs: Ints, budget: int) -> Iterator[slice]:
    """Runs of items, which are in order of their `series`, whose costs stay within the budget.

    A series is cut only where its own size demands it, and always at the same places, because a
    fit may start from the one at the origin before.
    """
    starts = np.flatnonzero(np.diff(series, prepend=-1))
    stops, first, load = [*starts[1:].tolist(), len(series)], 0, 0
    totals = np.add.reduceat(costs, starts).tolist()
    for start, stop, cost in zip(starts.tolist(), stops, totals, strict=True):
        if load and load + cost > budget:
            yield slice(first, start)
            first, load = start, 0
        load += cost
        if cost > budget:
            size = max(budget // int(costs[stop - 1]), 1)
            yield from (slice(at, min(at + size, stop)) for at in range(start, stop, size))
            first, load = stop, 0
    if first < len(series):
        yield slice(first, len(series))
