"""The scale of MASE: the error that a naive forecast made in the history."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel


@kernel
def mean_changes(values: Floats, starts: Ints, stops: Ints, season: int) -> Floats:
    """Each window's mean absolute change over a season, or over one step if it is too short."""
    changes = np.zeros(len(starts))
    total, start, reached, lag = 0.0, -1, 0, 0
    for window in range(len(starts)):
        wanted = season if stops[window] - starts[window] > season else 1
        # A window that extends the one before goes on with its sum.
        if starts[window] != start or wanted != lag or stops[window] < reached:
            total, start, reached, lag = 0.0, starts[window], starts[window] + wanted, wanted
        for t in range(reached, stops[window]):
            total += abs(values[t] - values[t - lag])
        reached = max(reached, stops[window])
        changes[window] = total / max(stops[window] - start - lag, 1)
    return changes
