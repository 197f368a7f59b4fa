"""The arithmetic of accumulated prediction errors (Ing, 2004, §1 and §4)."""

from collections.abc import Iterator, Sequence

import numpy as np

from foresift.arrays import Floats, Ints, offsets_of, ranges
from foresift.compiled import kernel
from foresift.criteria.scores import TIE, Curve, FittedPool, lowest
from foresift.criteria.validation import prediction_errors
from foresift.errors import SettingsError
from foresift.models.estimator import CELL_BUDGET, Candidate
from foresift.status import INELIGIBLE

FEWEST_ERRORS = 3
"""A candidate that can be fitted only for the last one or two errors is not scored."""


def accumulated_errors(pool: FittedPool, start: float) -> Floats:
    windows, horizon = pool.windows, pool.horizon
    totals = np.full(pool.fits.forecast.shape, np.inf)
    lengths = windows.lengths
    earliest = np.maximum((start * lengths).astype(np.int64), 1)
    # Windows that extend one another have the same sequential errors, which are computed once.
    apart = (np.diff(windows.starts) != 0) | (np.diff(lengths) < 0) | (np.diff(windows.series) != 0)
    bounds = np.concatenate([[0], np.flatnonzero(apart) + 1, [len(windows)]])
    firsts, lasts = bounds[:-1], bounds[1:] - 1
    counts = np.maximum(lengths[lasts] - earliest[firsts], 0)
    rounds = np.cumsum(counts) * totals[0].size // CELL_BUDGET
    for groups in np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(rounds)) + 1):
        parents = np.repeat(lasts[groups], counts[groups])
        origins = ranges(earliest[firsts[groups]], counts[groups])
        prefixes = windows.within(parents, np.zeros_like(origins), origins)
        errors = prediction_errors(pool.estimator, prefixes, windows.stops[parents], horizon)
        offsets = offsets_of(counts[groups])
        for place, group in enumerate(groups):
            own, base = slice(firsts[group], lasts[group] + 1), earliest[firsts[group]]
            shared = errors[offsets[place] : offsets[place + 1]]
            _accumulate(shared, earliest[own] - base, lengths[own] - base, totals[own])
    return totals


@kernel
def _accumulate(errors: Floats, firsts: Ints, ends: Ints, totals: Floats) -> None:
    """Sum squares from m_h, the first origin at which every scorable candidate has a forecast."""
    _, horizon, candidates = errors.shape
    for window in range(len(firsts)):
        for step in range(horizon):
            end, common = ends[window] - step, firsts[window]
            for candidate in range(candidates):
                origin = firsts[window]
                while origin < end and not np.isfinite(errors[origin, step, candidate]):
                    origin += 1
                if origin <= end - FEWEST_ERRORS:
                    common, totals[window, step, candidate] = max(common, origin), 0.0
            for origin in range(common, end):
                for candidate in range(candidates):
                    error = errors[origin, step, candidate]
                    if not np.isnan(error):
                        totals[window, step, candidate] += error * error


def choose_predictor(values: Floats, candidates: Sequence[Candidate]) -> Ints:
    """Steps 1 to 3: the best direct predictor against the best plug-in one that contains the
    one-step choice. The direct one wins a tie."""
    direct = np.array([candidate.method == "direct" for candidate in candidates])
    allowed = np.broadcast_to(~direct, values.shape).copy()
    one_step = lowest(values[:, :1], candidates)[:, 0]
    for choice in np.unique(one_step[one_step >= 0]):
        core = candidates[choice].terms
        if core is not None:
            allowed[one_step == choice] &= [c.terms is None or core <= c.terms for c in candidates]
    by_method = [np.where(mask, values, np.inf) for mask in (direct, allowed)]
    best_direct, best_plugin = (lowest(scores, candidates) for scores in by_method)
    direct_error, plugin_error = (scores.min(axis=2) for scores in by_method)
    return np.where(direct_error > plugin_error * (1 + 1000 * TIE), best_plugin, best_direct)


def efficiency_curves(pool: FittedPool, totals: Floats) -> Iterator[Curve]:
    """f₁ and f₂ of each window's one-step choice, where that is a stationary AR(p) with p ≥ 1."""
    from foresift.models.least_squares.efficiency import direct_constant, plugin_constant

    candidates, steps = pool.estimator.candidates, np.arange(1, pool.horizon + 1)
    winners = lowest(np.where(pool.fits.status < INELIGIBLE, totals, np.inf)[:, :1], candidates)
    for window, winner in enumerate(winners[:, 0].tolist()):
        if winner < 0 or candidates[winner].spec["family"] != "ar" or not candidates[winner].size:
            continue
        *phi, variance = pool.fits.describe(window, 0, winner).estimates.tolist()
        for name, constant in (("f1", plugin_constant), ("f2", direct_constant)):
            try:
                values = [variance * constant(phi, step) for step in steps.tolist()]
            except SettingsError:
                break
            yield Curve(window, name, steps.astype(np.float64), np.array(values))
