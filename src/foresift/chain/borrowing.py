"""What a series' borrowed history cannot tell: its level, and its part in its totals."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.decide import Decision
from foresift.chain.prepare import Batch
from foresift.evaluation.support import Support
from foresift.hierarchy.methods import Base
from foresift.hierarchy.structure import Structure


def with_doubted_levels(batch: Batch, decision: Decision) -> Decision:
    """The level of a new series is lognormal around its peers'. The doubt is in the forecast and
    not in its calibration, which a champion would keep after the first values have come."""
    panel, forecasts = batch.panel, decision.forecasts
    if not panel.borrowed or batch.in_backtest:
        return decision
    doubts = np.array([panel.borrowed.get(name, (0.0,))[0] for name in panel.ids])
    doubts = doubts[batch.origins.series, None]
    added = doubts * np.abs(forecasts.median)
    spread = np.hypot(forecasts.spread, added)
    share = np.divide(added, spread, out=np.zeros(added.shape), where=added > 0) ** 2
    power = forecasts.power * (1 - share * panel.is_new[batch.origins.series, None])
    doubted = replace(
        forecasts, value=forecasts.median, spread=spread, power=power, raised=np.zeros(added.shape)
    )
    doubted = doubted.at_mean() if batch.plan.settings.point == "mean" else doubted
    is_doubted = (added > 0) & ~decision.support.sparse[:, None]
    support = _with_doubted_demand(decision.support, doubts, forecasts.median)
    return replace(decision, forecasts=forecasts.where(~is_doubted, doubted), support=support)


def _with_doubted_demand(support: Support, doubts: Floats, means: Floats) -> Support:
    """A gamma level makes a period without demand likelier, and the sizes more varied."""
    mixing = np.fmax(doubts**2 * support.rate * means.mean(axis=1, keepdims=True), 1e-300)
    variation = support.variation + (1 + support.variation) * doubts**2
    return replace(support, rate=support.rate * (np.log1p(mixing) / mixing), variation=variation)


def beside_new_series(structure: Structure, base: Base, is_new: Flags) -> Base:
    """The totals have never held a new series, so it is added to them and is not moved itself."""
    new = (base.means * is_new[:, None])[structure.totals :]
    means = base.means * ~is_new[:, None] + structure.summed(new)
    return replace(base, means=means, spreads=base.spreads * ~is_new[:, None])
