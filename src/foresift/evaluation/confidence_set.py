"""The model confidence set of Hansen, Lunde and Nason (2011), with their T_max statistic."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import summing_kernel
from foresift.evaluation.diebold_mariano import SAME_LOSS
from foresift.evaluation.overlap import FEWEST_STRETCHES, reference, small_sample_factor

RESAMPLES = 500
FEWEST_ORIGINS = 8


def confidence_set(
    losses: Floats,
    bounds: Ints,
    overlaps: Ints,
    present: Flags,
    seed: int,
    resamples: int = RESAMPLES,
) -> Floats:
    """MCS p-values, shape (series, horizon, selectors); NaN where there are too few origins.

    The arguments are as for `compare_losses`; `present` has shape (selectors, series). Resampling
    is by circular blocks of max(overlap, ∛n) origins. The resamples share one variance, so they
    miss its error and its bias: the statistic is first brought from Student's t to their scale.
    """
    longest = int(np.diff(bounds).max(initial=1))
    # Each block has its own row, so a series draws the same numbers in any batch.
    draws = np.random.default_rng(seed).random((longest, resamples))
    known = np.isfinite(losses)
    return _p_values(np.where(known, losses, 0.0), known, bounds, overlaps, present, draws)


@summing_kernel
def _p_values(
    losses: Floats, known: Flags, bounds: Ints, overlaps: Ints, present: Flags, draws: Floats
) -> Floats:
    selectors, origins, horizon = losses.shape
    resamples = draws.shape[1]
    p_values = np.full((len(bounds) - 1, horizon, selectors), np.nan)
    sample, sums = np.empty((selectors, origins)), np.empty((selectors, 2 * origins + 1))
    means, deviations = np.empty(selectors), np.empty((selectors, resamples))
    twins, picks = np.empty(selectors, dtype=np.int64), np.empty(resamples, dtype=np.uint32)
    for series in range(len(bounds) - 1):
        for step in range(horizon):
            n, size = 0, 0.0
            for origin in range(bounds[series], bounds[series + 1]):
                complete = True
                for s in range(selectors):
                    if present[s, series]:
                        complete = complete and known[s, origin, step]
                        sample[s, n] = losses[s, origin, step]
                        size = max(size, abs(sample[s, n]))
                n += complete
            overlap = overlaps[series, step]
            if n < max(FEWEST_ORIGINS, FEWEST_STRETCHES * overlap):
                continue
            block = max(overlap, int(n ** (1 / 3) + 0.5))
            for s in range(selectors):
                twins[s] = _first_twin(sample, n, s, twins, size) if present[s, series] else -1
                if twins[s] == s:
                    means[s] = sums[s, 0] = 0.0
                    for t in range(n):
                        means[s] += sample[s, t] / n
                    for t in range(2 * n):
                        sums[s, t + 1] = sums[s, t] + (sample[s, t % n] - means[s]) / n
                    deviations[s, :] = 0.0
            for taken in range(0, n, block):
                length, row = np.uint32(min(block, n - taken)), taken // block
                for b in range(resamples):
                    picks[b] = np.uint32(draws[row, b] * n)
                for s in range(selectors):
                    if twins[s] == s:
                        for b in range(resamples):
                            deviations[s, b] += sums[s, picks[b] + length] - sums[s, picks[b]]
            factor, freedom = reference(float(n), overlap, block)
            factor *= small_sample_factor(float(n), block)
            _eliminate(means, deviations, twins, factor, freedom, p_values[series, step])
    return p_values


@summing_kernel
def _first_twin(sample: Floats, n: int, selector: int, twins: Ints, size: float) -> int:
    """The first selector with the same losses. Criteria often agree, and count once."""
    for other in range(selector):
        if twins[other] == other:
            largest = 0.0
            for t in range(n):
                largest = max(largest, abs(sample[selector, t] - sample[other, t]))
            if largest <= SAME_LOSS * size:
                return other
    return selector


@summing_kernel
def _eliminate(
    means: Floats, deviations: Floats, twins: Ints, factor: float, freedom: float, p_values: Floats
) -> None:
    """Drop the selector with the highest studentised loss against the rest, until one is left."""
    selectors, resamples = deviations.shape
    alive, count = np.zeros(selectors, dtype=np.bool_), 0
    for s in range(selectors):
        if twins[s] == s:
            alive[s], p_values[s] = True, 1.0
            count += 1
    centre, highest = np.empty(resamples), np.empty(resamples)
    running = 0.0
    for left in range(count, 1, -1):
        centre[:], highest[:], average, share = 0.0, -1e300, 0.0, 1 / left
        for s in range(selectors):
            if alive[s]:
                average += means[s] * share
                for b in range(resamples):
                    centre[b] += deviations[s, b] * share
        worst, statistic = -1, -np.inf
        for s in range(selectors):
            if alive[s]:
                squares = 1e-300
                for b in range(resamples):
                    squares += (deviations[s, b] - centre[b]) ** 2
                precision = np.sqrt(resamples) / np.sqrt(squares)
                for b in range(resamples):
                    value = (deviations[s, b] - centre[b]) * precision
                    highest[b] = value if value > highest[b] else highest[b]
                if worst < 0 or (means[s] - average) * precision > statistic:
                    worst, statistic = s, (means[s] - average) * precision
        # Wallace's (1959) approximation to the Gaussian value with the tail of Student's t.
        statistic = np.sqrt(freedom * np.log1p((factor * statistic) ** 2 / freedom))
        statistic *= (8 * freedom + 1) / (8 * freedom + 3)
        beyond = 0
        for b in range(resamples):
            beyond += highest[b] > statistic
        running = max(running, beyond / resamples)
        alive[worst], p_values[worst] = False, running
    for s in range(selectors):
        if twins[s] >= 0:
            p_values[s] = p_values[twins[s]]
