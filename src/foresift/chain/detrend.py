"""The stage `detrend`: each pool's transform, fitted and applied at each origin."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Codes
from foresift.chain.behaviour import BEHAVIOURS, CONSTANT
from foresift.chain.prepare import Batch
from foresift.chain.training import without_first_rows
from foresift.status import Status
from foresift.transforms.detrend import Detrended, apply_steps

DetrendedPools = list[Detrended | None]
"""By pool. None for one that suits none of the origins, and so need not run at all."""


def detrend(batch: Batch) -> DetrendedPools:
    """Fit each pool's transform to the training data, and apply it."""
    return [_detrend_pool(batch, position) for position in range(len(batch.plan.pools))]


def _admission(batch: Batch, position: int) -> Codes:
    """By origin: why the whole pool cannot take part."""
    plan, training = batch.plan, batch.training
    pool, status = plan.pools[position], np.zeros(len(batch.origins), dtype=np.int8)
    if plan.fixed is not None:
        status[plan.fixed[position].labels[batch.origins.series, 0] == 0] = Status.NOT_SUITED
        return status
    status[training.behaviour == CONSTANT] = Status.CONSTANT
    if pool.suits is not None:
        suited = np.array([behaviour in pool.suits for behaviour in BEHAVIOURS])
        status[~suited[training.behaviour]] = Status.NOT_SUITED
    status[training.windows.lengths < pool.fewest_points] = Status.NOT_SUITED
    return status


def _detrend_pool(batch: Batch, position: int) -> Detrended | None:
    """A window in which the pool cannot take part is left empty, and its status says why."""
    plan, windows, status = batch.plan, batch.training.windows, _admission(batch, position)
    if (status == Status.NOT_SUITED).all():
        return None
    pool, fixed = plan.pools[position], plan.fixed[position] if plan.fixed else None
    starts = np.maximum(windows.starts, windows.stops - (pool.history or len(windows.values)))
    windows = replace(windows, starts=np.where(status == Status.NOT_SUITED, windows.stops, starts))
    powers = fixed.powers[windows.series] if fixed else None
    found = apply_steps(windows, pool.steps(), False, plan.horizon, powers)
    status = np.where(status == Status.OK, found.status, status)
    windows = found.windows
    windows = replace(windows, starts=np.where(status, windows.stops, windows.starts))
    if fixed.with_regressors if fixed else pool.uses_regressors():
        windows = without_first_rows(windows, batch.training.first_rows)
    return replace(found, windows=windows.center() if pool.center else windows, status=status)
