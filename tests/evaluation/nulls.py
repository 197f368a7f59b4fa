import numpy as np

from foresift.evaluation.overlap import overlaps


def equal_losses(selectors, series, origins, spacing, horizon=12, common=0.0, seed=0):
    """Losses, bounds and overlaps in the worst case: each loss is the step of a random walk.

    `common` is the size of the shocks that all series share.
    """
    generator, periods = np.random.default_rng(seed), origins * spacing
    shocks = generator.standard_normal((selectors, series, periods + horizon + 1))
    walks = (shocks + common * generator.standard_normal(shocks[:, :1].shape)).cumsum(axis=2)
    starts = np.arange(origins)[:, None] * spacing
    ends = starts + np.arange(1, horizon + 1)
    losses = np.where(ends <= periods, 100 + walks[:, :, ends] - walks[:, :, starts], np.nan)
    losses = np.ascontiguousarray(losses.reshape(selectors, -1, horizon))
    return losses, np.arange(series + 1) * origins, overlaps(np.full(series, spacing), horizon)
