"""The effects that a panel's series share: a random-coefficients model (Swamy, 1970).

Series i has the coefficients μ + δᵢ, with δᵢ of one variance for each set of terms. μ is the GLS
estimate, and becomes each series' prior mean. The variances say how far a series may leave it.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.effects.design import Design
from foresift.effects.fixed_dates import DATES, daily_surprises
from foresift.effects.regression import Effects, Prior, scales_of, started
from foresift.effects.ridge import Problem, inverse
from foresift.effects.terms import Layout

FEWEST_SERIES = 5
ROUNDS = 4
MOST_INDEPENDENT_SERIES = 20
"""Series share their shocks, so that any more are worth no more than this many."""
PENALTY = 2.0
USUAL_SHARE = 0.85
_SCALES = ("additive", "proportional")


class Sampled(NamedTuple):
    """One series' regression on one scale, without a prior."""

    varies: Flags
    days: Ints | None
    dates: Ints | None
    effects: Effects
    is_likeliest: bool


def sampled(design: Design, robust: Flags | bool = True) -> list[Sampled]:
    found = started(design, scales_of(design.values[~np.isnan(design.values)]), {}, robust)
    for regression in found:
        regression.improve()
    facts = (design.varies, design.days, design.dates)
    return [Sampled(*facts, one.finish("aic"), one is found[0]) for one in found]


def pool_effects(layout: Layout, fits: Sequence[Sampled]) -> str | None:
    """The priors as JSON."""
    found, count = {}, sum(fit.is_likeliest for fit in fits)
    for proportional, scale in enumerate(_SCALES):
        own = [fit for fit in fits if fit.effects.scale.proportional == proportional]
        if len(own) >= FEWEST_SERIES:
            means, variances = _common_coefficients(layout, own)
            names = [name for one in layout.sets for name in one.column_names()]
            known = zip(layout.sets, variances.tolist(), strict=True)
            found[scale] = {
                "means": {
                    name: mean for name, mean in zip(names, means.tolist(), strict=True) if mean
                },
                "variances": {one.key: variance for one, variance in known if variance > 0},
                "dates": _common_dates(own).tolist() if own[0].dates is not None else [],
                "ratio": float(np.median([fit.effects.ratio for fit in own])),
                "is_usual": sum(fit.is_likeliest for fit in own) >= USUAL_SHARE * count,
            }
    return json.dumps(found) if found else None


def read_priors(written: str, layout: Layout) -> dict[bool, Prior]:
    """By whether the scale is proportional."""

    def prior(own: dict[str, Any]) -> Prior:
        means = [own["means"].get(name, 0.0) for one in layout.sets for name in one.column_names()]
        variances = [own["variances"].get(one.key, np.nan) for one in layout.sets]
        dates = np.array(own["dates"] or [0.0] * DATES)
        return Prior(np.array(means), np.array(variances), dates, own["ratio"], own["is_usual"])

    return {scale == _SCALES[1]: prior(own) for scale, own in json.loads(written).items()}


def _common_coefficients(layout: Layout, fits: Sequence[Sampled]) -> tuple[Floats, Floats]:
    width, sets = len(layout.set_of), len(layout.sets)
    parts, information, counts = [], np.zeros(sets), np.zeros(sets)
    for one in fits:
        columns, moments = np.flatnonzero(one.varies), one.effects.moments
        size, own = len(columns), layout.set_of[columns]
        parts.append((columns, own, moments[:size, :size], moments[:size, -1]))
        information += np.bincount(own, np.log(moments.diagonal()[:size] + 1e-300), sets)
        counts += np.bincount(own, minlength=sets)
    noise = np.exp(-information / np.maximum(counts, 1))
    means, variances = np.zeros(width), noise.copy()
    shared = np.array([one.shared for one in layout.sets]) & (counts > 0)
    for _ in range(ROUNDS):
        pooled, posteriors = np.zeros((width + 1, width + 1)), []
        for columns, own, gram, cross in parts:
            covariance = inverse(gram + np.diag(1 / variances[own]))
            left = gram @ covariance / variances[own]
            pooled[columns[:, None], columns] += left
            pooled[columns, -1] += covariance @ cross / variances[own]
            posteriors.append(covariance)
        pooled *= min(MOST_INDEPENDENT_SERIES / len(fits), 1)
        # So large a total fixes the noise at one: the moments are already in its units.
        pooled[-1, -1] = 1e15
        problem = Problem(pooled, 1e15, layout.set_of, np.full(sets, np.nan))
        fit = problem.improve(problem.first_variances(layout.minor) * shared)
        for _ in range(4):
            fit = problem.improve(fit.variances)
        means = problem.trim(fit, PENALTY, layout.component_of).coefficients
        squares, freedom = np.zeros((2, len(parts), sets))
        for i, (columns, own, gram, cross) in enumerate(parts):
            deviations = posteriors[i] @ (cross - gram @ means[columns])
            squares[i] = np.bincount(own, deviations**2, sets)
            freedom[i] = np.bincount(own, 1 - posteriors[i].diagonal() / variances[own], sets)
        # A few series far from the rest must not free all the others.
        squares = np.minimum(squares, np.quantile(squares, 0.9, axis=0))
        variances = np.maximum(squares.sum(axis=0) / (freedom.sum(axis=0) + 1e-12), 1e-3 * noise)
    return means, variances * (counts > 0)


def _common_dates(fits: Sequence[Sampled]) -> Floats:
    """By date: the mean over the years of the panel's median surprise, as if one year had none."""
    import pandas as pd

    parts = []
    for _, every_day, every_date, effects, _ in fits:
        assert every_day is not None and every_date is not None
        used = np.flatnonzero(~np.isnan(effects.remainder))
        days, dates = every_day[used], every_date[used]
        surprises, own = daily_surprises(
            effects.remainder[used] + effects.dates[dates], days, dates
        )
        parts.append(np.column_stack([np.unique(days), own, surprises]))
    table = pd.DataFrame(np.concatenate(parts), columns=["day", "date", "surprise"])
    by_day = table.groupby(["day", "date"]).surprise.agg(["median", "var", "size"])
    by_day = by_day[by_day["size"] >= FEWEST_SERIES]
    medians, errors = by_day["median"].to_numpy(), (by_day["var"] / by_day["size"]).to_numpy()
    clear = medians * np.maximum(1 - 6 * errors / (medians**2 + 1e-300), 0)
    dates = by_day.index.get_level_values("date").to_numpy(np.int64)
    return np.bincount(dates, clear, DATES) / (np.bincount(dates, minlength=DATES) + 1)
