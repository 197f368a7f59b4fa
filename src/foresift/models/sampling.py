"""What the models that are fitted to a whole panel share."""

from collections.abc import Iterator

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.transforms.power import WIDEST_SPREAD, inverse_boxcox
from foresift.windows import Windows

FEWEST_KNOWN = 3
IN_SAMPLE = 1.15
"""New errors are taken to be this much larger than those that were fitted."""


def sample_rows(windows: Windows, horizon: int, most: int) -> Iterator[tuple[int, Ints, Ints]]:
    """For each window, a seeded sample of origins (as counts of known points) and steps whose
    targets lie inside it. The chance of a target rises in a straight line toward the end."""
    rng, room = np.random.default_rng(windows.seed), np.maximum(windows.lengths - FEWEST_KNOWN, 0)
    pairs = room * np.minimum(room, horizon)
    counts = np.ceil(pairs * min(most / max(pairs.sum(), 1), 0.5)).astype(np.int64)
    for window in np.flatnonzero(counts).tolist():
        places, reaches = rng.random((2, counts[window]))
        targets = (np.sqrt(places) * room[window]).astype(np.int64)
        steps = 1 + (reaches * np.minimum(targets + 1, horizon)).astype(np.int64)
        yield window, FEWEST_KNOWN + targets + 1 - steps, steps


def spreads_by_step(errors: Floats, steps: Ints, horizon: int) -> Floats:
    """Standard deviations from the errors' sizes, smoothed to a power of the step."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.99))
    counts = np.bincount(steps, minlength=horizon + 1)[1:]
    means = np.bincount(steps, sizes, horizon + 1)[1:] / np.maximum(counts, 1)
    logs = np.column_stack([np.ones(horizon), np.log(np.arange(1, horizon + 1))])
    weights = np.sqrt(counts)
    line = np.linalg.lstsq(logs * weights[:, None], np.log(means + 1e-12) * weights)[0]
    return IN_SAMPLE * np.sqrt(np.pi / 2) * np.exp(logs @ line)


def power_for_means(medians: Floats, spreads: Floats, errors: Floats) -> float:
    """The Box-Cox power, from 0 to 1, at which the forecasts' means have no bias in the sample."""
    positive, powers = medians > 0, np.linspace(0.9, 0, 10)
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    shocks = np.minimum(spreads[positive] / medians[positive], WIDEST_SPREAD)[:, None] * nodes
    ratios = (inverse_boxcox(shocks, np.array(power)) @ weights / weights.sum() for power in powers)
    lifts = np.maximum.accumulate([0, *((ratio - 1) @ medians[positive] for ratio in ratios)])
    return float(np.interp(errors[positive].sum(), lifts, [1, *powers]).round(3))
