"""A rival among the selectors: it is judged as it is, and mixed in as far as it has earned."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.guards import implausible
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.data.rivals import fault_at
from foresift.evaluation.backtest import Backtest, BacktestErrors
from foresift.evaluation.decision import blend
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.rival_shares import rival_shares
from foresift.settings.schema import RULES
from foresift.windows import window_bounds


def _are_wild(batch: Batch, scored: Scored) -> Flags:
    """By selector and origin: a rival's forecast that the guard bars."""
    raw, offered = batch.training.raw, scored.offered
    wild = np.zeros_like(offered.available)
    for layer in np.flatnonzero(batch.plan.are_rivals & batch.plan.settings.guard):
        limits = raw.lengths, *window_bounds(raw.values, raw.starts, raw.stops)
        wild[layer] = offered.available[layer] & implausible(
            offered.forecasts.value[layer], *limits
        )
    return wild


def eligible(batch: Batch, scored: Scored) -> Flags:
    """By selector and origin: whether the decision may use it."""
    plan, panel = batch.plan, batch.panel
    if plan.decision not in RULES:
        return scored.offered.available
    usable = scored.offered.available & ~_are_wild(batch, scored)
    if plan.fixed is not None:
        return usable
    lasts = np.append(0, panel.stamps)[panel.offsets[1:]]
    for layer in np.flatnonzero(plan.are_rivals):
        # The backtest stands for the final forecast, so it does without a rival if that must.
        rival = plan.selectors[layer]
        faults = (
            fault_at(panel.rivals, rival.name, *end) for end in zip(panel.ids, lasts, strict=True)
        )
        usable[layer] &= np.array([rival.weight > 0 and not f for f in faults])[
            batch.origins.series
        ]
    return usable


def with_shares(
    batch: Batch, scored: Scored, usable: Flags, weights: Floats, past: BacktestErrors
) -> tuple[Floats, BacktestErrors]:
    """The pools' `weights`, with the rivals' shares taken out of them. Within a backtest, the
    errors of the pools' own combination are added to `past`."""
    plan, layers = batch.plan, np.flatnonzero(batch.plan.are_rivals)
    if scored.outcomes:
        errors = scored.outcomes.actuals - blend(scored.offered.forecasts, weights, 0).value
        past = replace(past, combined=np.concatenate([past.combined[: -len(errors)], errors]))
    priors = np.array([plan.selectors[layer].weight for layer in layers])[:, None] * usable[layers]
    information, power = (
        InformationSet(past.origins, batch.origins),
        1 + (plan.settings.point == "mean"),
    )
    shares = rival_shares(past.combined, past.errors[layers], priors, information, power)[..., None]
    weights = weights * (1 - shares.sum(axis=0))
    weights[layers] = shares
    return weights, past


def within_support(batch: Batch, scored: Scored, weights: Floats) -> Forecasts:
    """The forecasts to blend. A rival's keep to the series' bounds, and give way where the pools
    are certain, as on a closed day."""
    offered, rivals = scored.offered, np.append(batch.plan.are_rivals, False)[:, None, None]
    if not rivals.any():
        return offered.forecasts
    total = (weights * ~rivals).sum(axis=0)
    pools = blend(offered.forecasts, weights * ~rivals / np.where(total > 0, total, 1), 0)
    bounded = replace(offered.forecasts, value=offered.support.clip(offered.forecasts.value))
    return pools.where(rivals & (total > 0) & (pools.spread == 0), bounded)


def rival_events(
    batch: Batch, scored: Scored, backtest: Backtest | None
) -> Iterator[tuple[int, str, str, str]]:
    """The series, kind, message and selector of each."""
    panel, wild = batch.panel, _are_wild(batch, scored)
    for layer in np.flatnonzero(batch.plan.are_rivals):
        name = batch.plan.names[layer]

        def fault(series: int, end: int, name: str = name) -> str:
            cutoff = panel.stamps[panel.offsets[series] + end - 1]
            return fault_at(panel.rivals, name, panel.ids[series], cutoff)

        for series in np.flatnonzero(
            ~scored.offered.available[layer] & (panel.lengths > 0)
        ).tolist():
            cause = fault(series, panel.lengths[series])
            yield series, "dropped", f"{name} has no forecast: {cause}.", name
        for series in np.flatnonzero(wild[layer] & (batch.plan.decision != name)).tolist():
            yield (
                series,
                "guard",
                f"Guard: the forecast of {name} is explosive, and was barred.",
                name,
            )
        if backtest is not None:
            absent, tested = backtest.origins.take(backtest.substituted[layer]), backtest.origins
            totals = np.bincount(tested.series)
            for series, first, count in zip(
                *np.unique(absent.series, return_index=True, return_counts=True), strict=True
            ):
                where = (
                    f"at {count} of {totals[series]} origins: {fault(series, absent.ends[first])}"
                )
                yield series, "backtest", f"{name} is not scored {where}.", name
