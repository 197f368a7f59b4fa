"""The size of each driver and holiday in one series, with a 95% interval.

A size is a contrast of the joint regression's coefficients. That regression is fitted once more for
this, with all years counting alike and no penalty on a driver's plain effect, since an estimate
that is shrunk or dropped suits a forecast but has no honest interval.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.effects.design import Design
from foresift.effects.regression import Regression
from foresift.effects.ridge import inverse
from foresift.effects.terms import HOLIDAY
from foresift.timeline import Timeline
from foresift.windows import Regressors

SMALL = 1e-6
"""The change over which a slope is taken."""
NEARLY_FLAT = 1e-4
"""The penalty on a free column, over its information. Two equal drivers get wide intervals."""
UNKNOWN = (np.nan,) * 3


class Size(NamedTuple):
    """Each triple is an estimate and its lower and upper bound."""

    driver: str
    kind: str
    n: int
    absolute: tuple[float, ...]
    relative: tuple[float, ...]
    elasticity: tuple[float, ...] = UNKNOWN


class Question(NamedTuple):
    driver: str
    kind: str
    component: str
    values: Floats
    """By past row of the design: the driver, or 1 where a category or a holiday holds."""
    reference: Flags | None = None
    """The rows to compare with, if some category always holds."""


def questions(
    design: Design, timeline: Timeline, given: Regressors | None, series: int
) -> Iterator[Question]:
    panel, rows = timeline.panel, design.rows[: len(design.values)]
    for place in np.flatnonzero(given.known_ahead) if given else ():
        assert given is not None
        name, values = given.names[place], given.values[rows, place]
        driver = panel.driver_of(name)
        if name == driver:
            is_switch = np.isin(values[~np.isnan(values)], (0, 1)).all()
            yield Question(name, "switch" if is_switch else "number", driver, values)
            continue
        table = np.nan_to_num(given.values[rows][:, np.array(panel.drivers) == driver])
        commonest = table[:, table.sum(axis=0).argmax()] > 0
        is_reference = table.any(axis=1).all() or commonest.mean() > 0.5
        if not (is_reference and np.array_equal(commonest, values > 0)):
            yield Question(name, "category", driver, values, commonest if is_reference else None)
    if holidays := panel.holidays:
        region, (firsts, stops) = holidays.region[series], timeline.days_covered(rows)
        dates = {
            name: holidays.days[region][holidays.which[region] == place]
            for place, name in enumerate(holidays.names)
        }
        for name, days in (timeline.workdays(series).customs.occasions | dates).items():
            within = np.searchsorted(days, stops) > np.searchsorted(days, firsts)
            yield Question(name, HOLIDAY, HOLIDAY, within.astype(np.float64))


def sizes(regression: Regression, asked: list[Question], closed: Flags) -> Iterator[Size]:
    """`closed` tells the past rows that are zeros and were not learned from."""
    design, layout = regression.design, regression.design.layout
    used = ~np.isnan(design.values)
    is_asked = np.isin(layout.components, [question.component for question in asked])
    free = is_asked[layout.component_of] & ~layout.minor
    # One holiday differs from the next, but only data by the day can tell it from the season.
    free |= np.array([one.name == "each holiday" for one in layout.sets]) & (
        design.days is not None
    )
    estimate, fitted = _estimator(regression, free[layout.set_of]), regression.fitted()
    columns = design.columns[: len(used)][used]
    for name, kind, component, values, reference in asked:
        own = columns * layout.membership[:, layout.components.index(component)]
        x, known = values[used], ~np.isnan(values[used])
        if kind == "number" and known.any() and np.ptp(x[known]) > 0:
            slopes = [_slope(own[known], x[known])]
            slopes += [_slope(own[known], np.log(x[known]))] if x[known].min() > 0 else []
            lifts = [_lift(regression, fitted, SMALL * estimate(slope)) / SMALL for slope in slopes]
            elasticity = tuple(lifts[1][1]) if lifts[1:] else UNKNOWN
            yield Size(
                name, kind, int(known.sum()), tuple(lifts[0][0]), tuple(lifts[0][1]), elasticity
            )
        elif kind != "number" and 0 < (count := int((on := x > 0).sum())) < len(x):
            others = own[reference[used]] if reference is not None else own[:0]
            effect = estimate(own[on].mean(axis=0) - others.sum(axis=0) / max(len(others), 1))
            lift = _lift(regression, fitted[on] - effect[0], effect)
            yield Size(name, kind, count, tuple(lift[0]), tuple(lift[1]))
        elif kind != "number" and not (x > 0).any() and (closed & (values > 0)).any():
            usual = -float(regression.scale.invert(fitted).mean())
            yield Size(name, kind, int((closed & (values > 0)).sum()), (usual,) * 3, (-1.0,) * 3)


def _estimator(regression: Regression, free: Flags) -> Callable[[Floats], Floats]:
    """It takes a weight for each column, and gives that sum of the coefficients with its bounds.

    The variance is the posterior's, raised by as much as Newey and West's (1987) estimate exceeds
    that for independent errors. Such an estimate has one degree of freedom for each bandwidth.
    """
    from scipy.special import stdtrit

    (white, variances), varies = regression.whitened(), regression.design.varies
    columns, target = white[:, :-1], white[:, -1]
    products = columns.T @ columns
    priors = np.where(free[varies], 0, 1 / np.maximum(variances, 1e-12))
    covariance = inverse(products + np.diag(priors + NEARLY_FLAT * products.diagonal() + 1e-12))
    coefficients = covariance @ (target @ columns)
    residuals = target - columns @ coefficients
    freedom = max(len(target) - float((covariance * products).sum()), 1)
    noise, lags = residuals @ residuals / freedom, int(2 * len(target) ** (1 / 3))
    bartlett = np.bartlett(2 * lags + 3)[1:-1]

    def estimate(weights: Floats) -> Floats:
        through = covariance @ weights[varies]
        loadings = columns @ through
        influence = loadings * residuals
        robust = influence @ np.convolve(influence, bartlett)[lags : lags + len(influence)]
        plain = loadings @ loadings * (residuals**2).mean()
        variance = noise * (weights[varies] @ through) * max(robust / (plain + 1e-300), 1)
        margin = stdtrit(min(freedom, len(target) / lags), 0.975) * np.sqrt(variance)
        return weights[varies] @ coefficients + np.array([0, -margin, margin])

    return estimate


def _slope(columns: Floats, x: Floats) -> Floats:
    return (x - x.mean()) @ columns / ((x - x.mean()) ** 2).sum()


def _lift(regression: Regression, without: Floats, effects: Floats) -> Floats:
    """Rows: what the effects add to these fitted values in units, and as a share of them."""
    invert = regression.scale.invert
    base = invert(without).mean()
    added = invert(without[:, None] + np.clip(effects, -50, 50)).mean(axis=0) - base
    return np.array([added, added / base if base > 0 else np.full(3, np.nan)])
