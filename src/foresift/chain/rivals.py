"""A rival among the selectors: it is judged as it is, and mixed in as far as it has earned."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.guards import implausible
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.data.panel import Panel
from foresift.data.rivals import fault_at
from foresift.errors import ForesiftError
from foresift.evaluation.backtest import Backtest, BacktestErrors
from foresift.evaluation.decision import blend
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.origins import Origins
from foresift.evaluation.rival_shares import rival_shares
from foresift.rivals.gathering import with_offers
from foresift.settings.rivals import Rival
from foresift.settings.schema import RULES, Settings
from foresift.windows import window_bounds

WILD = "the guard barred it, since it lies far outside the range of the history"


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


def final_faults(panel: Panel, name: str, guard: bool) -> list[str]:
    """By series: why the rival cannot be used from its end, or the empty string."""
    faults = []
    for one, start, stop in zip(panel.ids, panel.offsets, panel.offsets[1:], strict=False):
        history, offers = panel.values[start:stop], panel.rivals.get(name, {}).get(one)
        if stop == start:
            faults.append("the series has failed")
        elif offers is None or (row := offers.place(panel.stamps[stop - 1])) < 0:
            faults.append(
                f"it has none from the cutoff {panel.calendar.label(panel.stamps[stop - 1])}"
            )
        else:
            limits = (
                np.array([len(history)]),
                history.min(keepdims=True),
                history.max(keepdims=True),
            )
            is_wild = guard and implausible(offers.values[row, None], *limits)[0]
            faults.append(offers.faults[row] or (WILD if is_wild else ""))
    return faults


def with_latest_offers(
    panel: Panel,
    rivals: Mapping[str, Rival],
    settings: Settings,
    needs: Mapping[str, Iterable[str]],
) -> tuple[Panel, list[str]]:
    """For a forecast from the series' ends. `needs` names the series in which each rival has
    weight. A fault stops nothing, but gives a sentence for each rival that cannot be used."""
    live, absent = np.flatnonzero(panel.lengths), []
    ends = Origins(live, panel.lengths[live], 0 * live)
    kept = {name: offers for name, offers in panel.rivals.items() if name not in rivals}
    panel = replace(panel, rivals=kept)
    for name, ids in needs.items():
        fault = "" if name in rivals or name in kept else "it is not among the `rivals` given"
        try:
            if name in rivals:
                panel = with_offers(panel, {name: rivals[name]}, settings, lambda _: ends)
        except (ForesiftError, OSError) as error:
            fault = str(error).removeprefix(f"In the rival '{name}': ").rstrip(".")
        faults, wanted = final_faults(panel, name, settings.guard), set(ids)
        if lacking := [i for i in live if faults[i] and panel.ids[i] in wanted]:
            absent.append(
                f"The rival '{name}' has no forecast for {len(lacking):,} series, so the other "
                f"models share its weight. For '{panel.ids[lacking[0]]}': "
                f"{fault or faults[lacking[0]]}."
            )
    return panel, absent


def eligible(batch: Batch, scored: Scored) -> Flags:
    """By selector and origin: whether the decision may use it."""
    plan, panel = batch.plan, batch.panel
    if plan.decision not in RULES:
        return scored.offered.available
    usable = scored.offered.available & ~_are_wild(batch, scored)
    if plan.fixed is not None:
        return usable
    for layer in np.flatnonzero(plan.are_rivals):
        # The backtest stands for the final forecast, so it does without a rival if that must.
        rival = plan.selectors[layer]
        faults = np.array(final_faults(panel, rival.name, plan.settings.guard))
        usable[layer] &= (faults == "")[batch.origins.series] & (rival.weight > 0)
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
    plan, panel, wild = batch.plan, batch.panel, _are_wild(batch, scored)
    for layer in np.flatnonzero(plan.are_rivals):
        name = plan.names[layer]
        is_guarded = plan.decision in RULES and plan.selectors[layer].weight > 0
        for series, fault in enumerate(final_faults(panel, name, guard=False)):
            cause = fault or WILD * bool(wild[layer, series] and is_guarded)
            if cause and panel.lengths[series]:
                yield series, "dropped", f"{name} has no forecast: {cause}.", name
        if backtest is not None:
            absent = backtest.origins.take(backtest.substituted[layer])
            cutoffs, totals = batch.history.stamps(absent), np.bincount(backtest.origins.series)
            distinct = np.unique(absent.series, return_index=True, return_counts=True)
            for series, first, count in zip(*distinct, strict=True):
                cause = fault_at(panel.rivals, name, panel.ids[series], cutoffs[first])
                where = f"at {count} of {totals[series]} origins"
                yield series, "backtest", f"{name} is not scored {where}: {cause}.", name
