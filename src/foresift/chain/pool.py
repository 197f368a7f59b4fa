"""The stage `pool`: what the series of a panel share, fitted at a few dates on a sample of them.

A fit sees no value, of any series, that is dated after its cutoff, and an origin uses only the
latest fit that is no later than itself.
"""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from foresift.arrays import Ints
from foresift.chain.detrend import detrend_pool
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch, Preparer, prepare
from foresift.chain.refusals import refuse_series
from foresift.data.panel import Panel
from foresift.effects.design import FEWEST_ROWS
from foresift.effects.pooling import Sampled, pool_effects, sampled
from foresift.effects.rates import RateRegression
from foresift.evaluation.origins import Origins
from foresift.isolation import without_culprits
from foresift.pooled import EFFECTS, Pooled, PooledFit
from foresift.preparation.adjusting import rate_step
from foresift.preparation.lessons import LESSONS, Lessons, read_lessons, write_lessons
from foresift.preparation.prepared import Prepared

logger = logging.getLogger(__name__)

MOST_SERIES, MOST_POINTS = 600, 500_000
MOST_SERIES_FOR_EFFECTS, MOST_POINTS_FOR_EFFECTS = 150, 100_000
"""The size of the samples. It keeps this stage's cost from growing with the panel."""
FEWEST_SERIES = 20
"""In a sample, however long they are."""
EARLY_SHARE = 0.05
"""The share of the backtest's origins that may be left without a fit."""


def pool(plan: Plan, panel: Panel) -> Plan:
    """The plan, with what every batch is to know of the whole panel."""
    plan = plan.for_batches()
    trained = [position for position, own in enumerate(plan.pools) if own.cutoffs()]
    # A few series say little of the effects, but enough of what a driver such as `Open` means.
    has_peers = len(panel) > 2 and panel.regressor_names and (panel.values == 0).any()
    is_left_open = plan.settings.pooled == "auto" and not plan.settings.own_pools()
    shares_lessons = plan.recipe.pooling or (has_peers and is_left_open)
    if not (trained or shares_lessons):
        return plan
    logger.info("Learning across %s series", f"{len(panel):,}")
    dates = _OriginDates(plan, panel)
    panel = refuse_series(plan, panel)
    order = _shuffled(panel.ids, plan.settings.seed)
    order = order[((panel.lengths > 0) & ~panel.is_new)[order]]

    def learn(name: str, count: int, fit: Callable[[int, Ints], str | None]) -> Plan:
        fits = [
            PooledFit(name, cutoff, content)
            for cutoff in dates.cutoffs(count)
            if (content := without_culprits(partial(fit, cutoff), order, panel.ids))
        ]
        return replace(plan, pooled=Pooled((*plan.pooled.fits, *fits)))

    if shares_lessons and plan.recipe.is_on("regimes") and plan.effects_steps:
        plan = learn(LESSONS, 1, partial(_lessons, plan, panel))
    if plan.recipe.pooling and plan.effects_steps:
        plan = learn(EFFECTS, 1, partial(_effects, plan, panel))
    for position in trained:
        trainee, train = plan.pools[position], partial(_train, plan, panel, position)
        plan = learn(trainee.selector_names()[0], trainee.cutoffs(), train)
    return plan


class _OriginDates:
    def __init__(self, plan: Plan, panel: Panel) -> None:
        def stamps(origins: Origins) -> Ints:
            live = origins.take(origins.ends > 0)
            return np.sort(panel.stamps[panel.offsets[live.series] + live.ends - 1])

        self._earlier, self._final = map(stamps, plan.origins(panel))

    def cutoffs(self, count: int) -> list[int]:
        """`count` dates for the backtest; the last date; and more if the series end unevenly."""

        def quantiles(stamps: Ints, shares: np.ndarray) -> list[int]:
            return (
                stamps[(shares * (len(stamps) - 1)).astype(np.int64)].tolist()
                if len(stamps)
                else []
            )

        earlier = quantiles(self._earlier, np.linspace(EARLY_SHARE, 1, count + 1)[:-1])
        return sorted({*earlier, *quantiles(self._final, np.linspace(0.1, 1, count + 2))})


def _shuffled(ids: list[str], seed: int) -> Ints:
    """An order of the series that neither their rows' order nor their values can change."""
    keys = [hashlib.blake2b(f"{seed} {name}".encode(), digest_size=8).digest() for name in ids]
    return np.argsort(np.frombuffer(b"".join(keys), dtype=">u8"), kind="stable")


def _sample(
    panel: Panel, order: Ints, cutoff: int, most: int, points: int
) -> tuple[Panel, Origins]:
    """The first series in `order` that had started by the cutoff, each with its origin there."""
    started = order[panel.stamps[panel.offsets[order]] <= cutoff][:most]
    ends = np.array(
        [
            np.searchsorted(panel.stamps[panel.offsets[i] : panel.offsets[i + 1]], cutoff, "right")
            for i in started
        ]
    )
    count = max(int(np.searchsorted(np.cumsum(ends), points)), min(len(ends), FEWEST_SERIES))
    every = np.arange(count)
    return panel.take(started[:count]), Origins(every, ends[:count], np.zeros_like(every))


def _observed(
    plan: Plan, panel: Panel, cutoff: int, order: Ints, lessons: Lessons
) -> tuple[Preparer, list[Prepared]]:
    part, origins = _sample(panel, order, cutoff, MOST_SERIES_FOR_EFFECTS, MOST_POINTS_FOR_EFFECTS)
    preparer = Preparer(plan, part)
    raw = preparer.history.windows(origins)
    sample = (
        preparer.observe(raw, window, preparer.cleaner, lessons) for window in range(len(raw))
    )
    return preparer, [prepared for prepared in sample if prepared]


def _lessons(plan: Plan, panel: Panel, cutoff: int, order: Ints) -> str | None:
    preparer, sample = _observed(plan, panel, cutoff, order, Lessons(closures=None))
    return write_lessons(sample, preparer.history.timeline, preparer.zeros.year)


def _effects(plan: Plan, panel: Panel, cutoff: int, order: Ints) -> str | None:
    lessons = read_lessons(plan.pooled.at(LESSONS, np.array([cutoff]))[0])
    preparer, sample = _observed(plan, panel, cutoff, order, lessons)
    fits: list[Sampled] = []
    for prepared in sample:
        if prepared.ended or prepared.logit:
            continue
        design = preparer.adjuster.design(prepared, pooled=True)
        known = design.values[~np.isnan(design.values)]
        if len(known) < FEWEST_ROWS or np.ptp(known) == 0:
            continue
        if rate_step(prepared, plan.effects_steps):
            effects = RateRegression(design, None).finish("aic")
            fits.append(Sampled(design.varies, design.days, design.dates, effects, True))
        else:
            fits += sampled(design, ~preparer.adjuster.at_occasion(prepared, design.rows))
    return pool_effects(preparer.adjuster.designer.layout, fits)


def _train(plan: Plan, panel: Panel, position: int, cutoff: int, order: Ints) -> str | None:
    batch: Batch = prepare(plan, *_sample(panel, order, cutoff, MOST_SERIES, MOST_POINTS))
    detrended = detrend_pool(batch, position, to_train=True)
    with np.errstate(all="ignore"):
        estimator = plan.estimators[position]
        return estimator.train(detrended.windows, plan.horizon) if detrended else None
