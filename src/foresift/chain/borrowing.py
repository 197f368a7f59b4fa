"""What no history can tell: a new series' level, a first closure, and their part in totals."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Floats, Index
from foresift.chain.decide import Decision
from foresift.chain.prepare import Batch
from foresift.data.panel import Panel
from foresift.evaluation.support import Support
from foresift.hierarchy.methods import Base
from foresift.hierarchy.structure import Structure
from foresift.settings.reading import CLOSURE

LOSS_DOUBT = 0.5
"""Closed days may be quiet or busy ones: the doubt, as a share of the lesser of loss and rest."""


def with_the_unseen(batch: Batch, decision: Decision) -> Decision:
    return with_doubted_levels(batch, _with_part_closures(batch, decision))


def _with_part_closures(batch: Batch, decision: Decision) -> Decision:
    """The regression follows a closed share up to twice the largest that it has seen. Beyond that,
    a period loses in proportion to its closed days."""
    if CLOSURE not in batch.panel.regressor_names:
        return decision
    timeline, origins, forecasts = batch.history.timeline, batch.origins, decision.forecasts
    shares, kept = timeline.closed_shares % 1, np.ones(forecasts.value.shape)
    if not shares.any():
        return decision
    firsts = timeline.first_rows[origins.series]
    for origin, (first, stop) in enumerate(zip(firsts, firsts + origins.ends, strict=True)):
        coming = shares[stop : stop + timeline.horizon]
        learned = np.minimum(coming, 2 * shares[first:stop].max(initial=0))
        kept[origin] = (1 - coming) / (1 - learned)
    doubt = LOSS_DOUBT * np.minimum(kept, 1 - kept) * forecasts.median
    spread = np.hypot(forecasts.spread * kept, doubt)
    lessened = replace(
        forecasts, value=forecasts.value * kept, spread=spread, raised=forecasts.raised * kept
    )
    return replace(decision, forecasts=lessened.where(kept < 1, forecasts))


def with_doubted_levels(batch: Batch, decision: Decision) -> Decision:
    """The level of a new series is lognormal around its peers'. The doubt is in the forecast and
    not in its calibration, which a champion would keep after the first values have come."""
    panel, forecasts = batch.panel, decision.forecasts
    if not panel.borrowed or batch.in_backtest:
        return decision
    doubts = _doubts(batch)
    added = doubts * np.abs(forecasts.median)
    spread = np.hypot(forecasts.spread, added)
    share = np.divide(added, spread, out=np.zeros(added.shape), where=added > 0) ** 2
    power = forecasts.power * (1 - share * panel.is_new[batch.origins.series, None])
    doubted = replace(forecasts, spread=spread, power=power)
    if batch.plan.settings.point == "mean":
        centred = replace(doubted, value=doubted.median, raised=np.zeros(added.shape))
        doubted = doubted.where(decision.support.is_mixed, centred.at_mean())
    is_doubted = (added > 0) & ~decision.support.sparse[:, None]
    support = _with_doubted_demand(decision.support, doubts, forecasts.median)
    return replace(decision, forecasts=forecasts.where(~is_doubted, doubted), support=support)


def doubted_correlation(batch: Batch, decision: Decision, correlation: Floats) -> Floats:
    """All steps share the error in a new series' level, and so its share of their variance."""
    forecasts, support, doubts = decision.forecasts, decision.support, _doubts(batch)
    with np.errstate(all="ignore"):
        chances = -np.expm1(-support.rate * forecasts.median)
        of_demand = forecasts.median * np.sqrt((1 + support.variation) / chances - 1)
        spreads = np.where(support.rate > 0, np.nan_to_num(of_demand), forecasts.spread)
        shares = (doubts * np.abs(forecasts.median).cumsum(axis=1) / spreads.cumsum(axis=1)) ** 2
    return np.where(doubts > 0, np.fmax(correlation, np.minimum(shares, 1)), correlation)


def _doubts(batch: Batch) -> Floats:
    """Shape (origins, 1)."""
    borrowed = batch.panel.borrowed
    doubts = [borrowed[name].doubt if name in borrowed else 0.0 for name in batch.panel.ids]
    return np.array(doubts)[batch.origins.series, None]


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


def with_planned_changes(structure: Structure, base: Base, panel: Panel, nodes: Index) -> Base:
    """The final forecasts of the `nodes`, where the totals know what only their parts were told.

    While `events` closes a part, a total is the sum of its parts. Its own forecast would hand the
    closed part's trade to the others.
    """
    base = beside_new_series(structure, base, panel.is_new[nodes])
    if panel.future is None or CLOSURE not in panel.regressor_names:
        return base
    shares = panel.future[nodes, : base.means.shape[1], panel.regressor_names.index(CLOSURE)]
    sums = structure.summed(base.means[structure.totals :])
    return replace(base, means=np.where(shares > 0, sums, base.means))
