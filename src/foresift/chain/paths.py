"""Sample paths that agree with the intervals, with the totals over steps, and with a hierarchy.

Each step takes the quantiles of its own distribution, so only their order among the paths is
random. That order comes from Gaussian scores, which are correlated until each sum is as spread out
as its own forecast says: a copula by reordering, after Iman and Conover (1982).
"""

import numpy as np

from foresift.arrays import Floats
from foresift.chain.forecast import Forecast
from foresift.chain.totals import total_forecast
from foresift.hierarchy.structure import Structure

STRONGEST_LINK = 0.97
"""The correlation of a step's score with the sum before it."""
ROUNDS, LARGEST_CHANGE = 6, 2.0
"""Of fitting a hierarchy's totals, and of one total's spread in one round."""
NODES = (np.arange(200) + 0.5) / 200
"""The probabilities at which a distribution's mean absolute deviation is measured."""
FEWEST_PATHS = 200
"""Fewer do not show how spread out a sum is, so they are taken from this many."""


def sample_paths(final: Forecast, structure: Structure | None, paths: int, seed: int) -> Floats:
    """Shape (origins, horizon, paths). With a `structure`, the origins are its nodes."""
    rng, count = np.random.default_rng(seed), max(paths, FEWEST_PATHS)
    first, horizon = structure.totals if structure else 0, final.forecasts.value.shape[1]
    series = final.take(slice(first, None))
    values = _quantiles(series, (np.arange(count) + 0.5) / count)
    with np.errstate(all="ignore"):
        wanted = _spread(_quantiles(total_forecast(series, range(1, horizon + 1)), NODES))
        scores = _along_steps(values, wanted, rng)
        if structure:
            wanted = _spread(_quantiles(final.take(slice(first)), NODES))
            for step in range(horizon):
                _across_nodes(structure, values[:, step], scores[:, step], wanted[:, step])
    drawn = _in_order(values, scores)[:, :, :paths]
    if structure is None:
        return drawn
    return structure.summed(drawn.reshape(len(drawn), -1)).reshape(-1, horizon, paths)


def _quantiles(forecast: Forecast, probabilities: Floats) -> Floats:
    return np.sort(np.stack([forecast.quantile(share) for share in probabilities], axis=-1))


def _spread(values: Floats) -> Floats:
    """The mean absolute deviation, which a few far paths move less than they do the variance."""
    return np.abs(values - values.mean(axis=-1, keepdims=True)).mean(axis=-1)


def _in_order(values: Floats, scores: Floats) -> Floats:
    """The sorted `values`, so that the path with the highest score has the highest."""
    ordered = np.empty(values.shape)
    np.put_along_axis(ordered, scores.argsort(axis=-1), values, axis=-1)
    return ordered


def _standardised(scores: Floats) -> Floats:
    centred = scores - scores.mean(axis=-1, keepdims=True)
    return np.nan_to_num(centred / centred.std(axis=-1, keepdims=True))


def _along_steps(values: Floats, wanted: Floats, rng: np.random.Generator) -> Floats:
    """Each step's scores follow the sum before it as far as the next total's spread asks."""
    scores, sums, latent = rng.standard_normal(values.shape), *np.zeros((2, *values[:, 0].shape))
    for step in range(values.shape[1]):
        before, fresh = _standardised(latent), scores[:, step]
        apart, together = (
            _spread(sums + _in_order(values[:, step], one)) ** 2
            for one in (fresh, before + 1e-6 * fresh)
        )
        link = np.nan_to_num(
            (wanted[:, step] ** 2 - apart) / (together - apart), posinf=0, neginf=0
        )
        link = np.clip(link, -STRONGEST_LINK, STRONGEST_LINK)[:, None]
        scores[:, step] = link * before + np.sqrt(1 - link**2) * fresh
        sums += _in_order(values[:, step], scores[:, step])
        latent += scores[:, step] * _spread(values[:, step])[:, None]
    return scores


def _across_nodes(structure: Structure, values: Floats, scores: Floats, wanted: Floats) -> None:
    """Stretch, in place, the part of the series' scores that each of their totals shares."""
    sizes, levels = _spread(values)[:, None], structure.level[: structure.totals]
    for level in np.tile(np.unique(levels)[::-1], ROUNDS):
        sums = structure.sums[np.flatnonzero(levels == level)]
        change = wanted[levels == level] / _spread(sums @ _in_order(values, scores))
        change = np.clip(np.nan_to_num(change, nan=1), 1 / LARGEST_CHANGE, LARGEST_CHANGE)
        shared = sums.T @ _standardised(sums @ (sizes * scores))
        loadings = (scores * shared).mean(axis=1, keepdims=True)
        scores[:] = _standardised(scores + (sums.T @ (change - 1))[:, None] * loadings * shared)
