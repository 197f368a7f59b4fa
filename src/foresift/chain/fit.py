"""The stage `fit`: every candidate of every pool, at each origin."""

from dataclasses import dataclass

import numpy as np

from foresift.chain.detrend import DetrendedPools
from foresift.chain.prepare import Batch
from foresift.criteria.scores import FittedPool
from foresift.transforms.detrend import Detrended


@dataclass(frozen=True)
class PoolFits:
    detrended: Detrended
    by_sample: dict[bool, FittedPool]
    """Under True each candidate is fitted on all its own rows; under False, on common ones."""


def fit(batch: Batch, pools: DetrendedPools) -> list[PoolFits | None]:
    """Fit every candidate of every pool."""
    return [_fit_pool(batch, i, found) if found else None for i, found in enumerate(pools)]


def _fit_pool(batch: Batch, position: int, detrended: Detrended) -> PoolFits:
    plan, windows, fitted = batch.plan, detrended.windows, {}
    pool, estimator, horizon = plan.pools[position], plan.estimators[position], plan.horizon
    samples = {s.criterion.out_of_sample for s in plan.selectors if s.pool == position}
    with np.errstate(all="ignore"):
        for own_rows in samples | ({True} if pool.refit else set()):
            presample = None if own_rows else estimator.presample(windows, horizon)
            fits = estimator.fit(windows, horizon, presample)
            fitted[own_rows] = FittedPool(
                pool.entries(), estimator, windows, horizon, presample, fits
            )
    return PoolFits(detrended, fitted)
