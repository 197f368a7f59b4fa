"""The stage `detrend`: each pool's transform, fitted and applied at each origin."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Codes, Floats
from foresift.chain.behaviour import BEHAVIOURS, CONSTANT
from foresift.chain.prepare import Batch
from foresift.chain.training import with_samples, without_first_rows
from foresift.models.plugged.settings import RIVAL
from foresift.settings.transforms import Step
from foresift.status import Status
from foresift.transforms.detrend import Detrended, Removed, apply_steps
from foresift.transforms.power import inverse_boxcox
from foresift.windows import Windows, window_bounds

DetrendedPools = list[Detrended | None]
"""By pool. None for one that suits none of the origins, and so need not run at all."""


def detrend(batch: Batch) -> DetrendedPools:
    """Fit each pool's transform to the training data, and apply it."""
    return [detrend_pool(batch, position) for position in range(len(batch.plan.pools))]


def _admission(batch: Batch, position: int) -> Codes:
    """By origin: why the whole pool cannot take part."""
    plan, training = batch.plan, batch.training
    pool, status = plan.pools[position], np.zeros(len(batch.origins), dtype=np.int8)
    if plan.fixed is not None:
        status[plan.fixed[position].labels[batch.origins.series, 0] == 0] = Status.NOT_SUITED
        return status
    if pool.entries()[0].family != RIVAL:
        status[training.behaviour == CONSTANT] = Status.CONSTANT
    if pool.suits is not None:
        suited = np.array([behaviour in pool.suits for behaviour in BEHAVIOURS])
        status[~suited[training.behaviour]] = Status.NOT_SUITED
    status[training.windows.lengths < pool.fewest_points] = Status.NOT_SUITED
    return status


def detrend_pool(batch: Batch, position: int, to_train: bool = False) -> Detrended | None:
    """A window in which the pool cannot take part is left empty, and its status says why."""
    plan, training, status = batch.plan, batch.training, _admission(batch, position)
    pool, fixed = plan.pools[position], plan.fixed[position] if plan.fixed else None
    learned = batch.pooled(pool.selector_names()[0]) if pool.cutoffs() and not to_train else None
    if learned is not None:
        status[(learned == "") & (status == Status.OK)] = Status.NOT_SUITED
    if (status == Status.NOT_SUITED).all():
        return None
    windows, steps, effects = training.windows, pool.steps(), None
    if step := pool.effects_step():
        (windows, effects, logs), steps = _without_effects(batch, step, status), steps[1:]
    elif not steps and all(entry.reads_gaps for entry in pool.entries()):
        windows = training.with_gaps
    starts = np.maximum(windows.starts, windows.stops - (pool.history or len(windows.values)))
    starts = np.where(status == Status.NOT_SUITED, windows.stops, starts)
    powers = fixed.powers[windows.series] if fixed else None
    windows = replace(windows, starts=starts, learned=learned)
    found = apply_steps(windows, steps, False, plan.horizon, powers)
    status = np.where(status == Status.OK, found.status, status)
    if effects:
        found = replace(found, effects=effects, powers=np.fmin(logs, found.powers))
    windows = found.windows
    windows = replace(windows, starts=np.where(status, windows.stops, windows.starts))
    if fixed.with_regressors if fixed else pool.uses_regressors():
        windows = without_first_rows(windows, training.first_rows, training.windows.rows)
    windows = windows.center() if pool.center else windows
    return replace(found, windows=windows, status=status)


def _without_effects(batch: Batch, step: Step, status: Codes) -> tuple[Windows, Removed, Floats]:
    """What the stage `prepare` left of each window, the way back, and 0 where that is in logs.

    Sets the status of a window that it could not fit.
    """
    training, shape = batch.training, (len(status), batch.plan.horizon)
    factors, addends, samples = np.ones(shape), np.zeros(shape), {}
    powers = np.full(len(status), np.nan)
    for window in range(len(status)):
        found = training.prepared.get(window)
        if adjusted := found and found.adjusted.get(step):
            samples[window], (factors[window], addends[window]) = (
                adjusted.values,
                adjusted.restoring(),
            )
            powers[window] = 0 if adjusted.in_logs else np.nan
        else:
            samples[window] = np.zeros(0)
            status[window] = status[window] or (Status.NO_PROPORTION if found else Status.TOO_SHORT)
    windows = with_samples(training.windows, samples)
    lows, highs = window_bounds(windows.values, windows.starts, windows.stops)
    lows, highs = inverse_boxcox(lows, powers), inverse_boxcox(highs, powers)
    return windows, Removed(step, factors, addends, lows, highs), powers
