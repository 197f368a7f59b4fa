"""A series that has a plan but no history borrows one from its peers: each row from one of them.

The borrowed rows are not `observed`. The models learn from them, so the series gets its peers'
seasons, closures and responses to its own plan, but nothing is scored, pooled or added up from
them. No single peer's habits pass for certain.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from foresift.arrays import Floats, Ints, ranges
from foresift.data.panel import Borrowed, Panel
from foresift.data.report import Notes, listed

NO_HISTORY = "It has a plan but no history"
USUAL_SPREAD, USUAL_PEERS = 0.5, 2
"""The standard deviation of the series' log levels before any is seen, and its worth in series.
Two shops of a chain commonly differ by half."""
FEWEST_RECENT_PERIODS = 28
"""A level is the mean of these, or of a season if that is longer."""
FEW_UNITS = 10
"""Counts below this level are lent as they are, since scaling would spoil their whole units."""
MOST_LENDERS = 20


class Planned(NamedTuple):
    """A series with a plan and no history."""

    name: str
    facts: dict[str, Any]
    """By id column or static column."""
    plan: Floats
    """Shape (horizon, regressors)."""
    first_step: int
    """Before this step, from 0, it has no plan and is not open yet."""


def with_new_series(
    panel: Panel, planned: Sequence[Planned], country: str | None, notes: Notes
) -> Panel:
    """The panel with borrowed rows for each. One that it lacks comes last. `country` is the column
    that says whose holidays a series keeps."""
    assert panel.future is not None
    peers, ids = _Peers(panel), list(panel.ids)
    if not len(peers.series):
        notes.warn(f"No series has recent values to stand for {listed(p.name for p in planned)}.")
        return panel
    places = {name: place for place, name in enumerate(ids)}
    ids += [one.name for one in planned if one.name not in places]
    targets = [places.setdefault(one.name, len(places)) for one in planned]
    described = _described(panel)
    for place, one in zip(targets, planned, strict=True):
        if place < len(panel):
            one.facts.update({column: cells[place] for column, cells in described.items()})
    choices = [peers.choose(one) for one in planned]
    sources = np.arange(len(ids))
    sources[targets] = [choice.lenders[0] for choice in choices]
    grown = replace(panel.take(sources), ids=ids, borrowed={})
    assert grown.future is not None
    coming = grown.future_stamps(panel.future.shape[1])
    for place, one, choice in zip(targets, planned, choices, strict=True):
        _lend(panel, choice, one, grown, place)
        for column, cells in _described(grown).items():
            cells[place] = one.facts.get(column)
        if panel.holidays and grown.holidays:
            countries, home = described.get(country or "", []), one.facts.get(country or "")
            like = countries.index(home) if home in countries else choice.lenders[0]
            grown.holidays.region[place] = panel.holidays.region[
                place if place < len(panel) else like
            ]
        opens = int(coming[place, one.first_step])
        grown.borrowed[one.name] = Borrowed(choice.doubt, opens)
        later = f" It counts as closed before {panel.calendar.label(opens)}." * bool(one.first_step)
        grown.warnings[place] = (
            f"{NO_HISTORY}. It is forecast like a typical one of {choice.group}, and its interval "
            f"allows for another level.{later} Check it against what you expect, or set "
            "`new_series: skip`.",
        )
    notes.warn(
        f"Series {listed((one.name for one in planned), 3)} had a plan but no history, and got a "
        "forecast from the other series."
    )
    return grown


def _described(panel: Panel) -> dict[str, list[Any]]:
    return {**panel.static, **panel.keys}


class _Choice(NamedTuple):
    lenders: Ints
    """The longest first."""
    factors: Floats
    """They bring each to the typical level."""
    doubt: float
    group: str


def _lend(panel: Panel, choice: _Choice, new: Planned, grown: Panel, series: int) -> None:
    """Write the borrowed rows and the plan of a series of `grown`, which has the first lender's."""
    assert panel.regressors is not None and grown.regressors is not None
    assert grown.future is not None
    rows = np.arange(*grown.offsets[series : series + 2])
    # Counted from the end and drawn at random, so that no lender keeps to a weekday.
    back = np.arange(len(rows), 0, -1)
    turns = np.random.default_rng(0).integers(len(choice.lenders), size=len(rows))[::-1]
    sources = panel.offsets[choice.lenders[turns] + 1] - back
    is_lent = sources >= panel.offsets[choice.lenders[turns]]
    is_lent &= panel.observed[sources * is_lent] & (
        panel.stamps[sources * is_lent] == grown.stamps[rows]
    )
    turns = turns * is_lent
    sources = panel.offsets[choice.lenders[turns] + 1] - back
    future, plan = grown.future[series], new.plan[new.first_step :]
    ratios = np.array([_driver_ratios(panel, lender, plan) for lender in choice.lenders])
    grown.values[rows], grown.observed[rows] = panel.values[sources] * choice.factors[turns], False
    grown.regressors[rows] = panel.regressors[sources] * ratios[turns]
    future *= ratios[0]
    future[new.first_step :] = np.where(np.isnan(plan), future[new.first_step :], plan)


def _driver_ratios(panel: Panel, lender: int, plan: Floats) -> Floats:
    """What brings a lender's driver to the plan's scale, where they are apart, as prices may be."""
    assert panel.regressors is not None and panel.future is not None
    past = panel.regressors[slice(*panel.offsets[lender : lender + 2])]
    lent, future = np.vstack([past, panel.future[lender]]), panel.future[lender]
    (low, high), (lowest, highest) = ((np.fmin.reduce(a), np.fmax.reduce(a)) for a in (lent, plan))
    is_apart = (low > 0) & (lowest > 0) & ((lowest > high) | (highest < low))
    with np.errstate(all="ignore"):
        ratios = (lowest + highest) / (np.fmin.reduce(future) + np.fmax.reduce(future))
    return np.where(is_apart & np.isfinite(ratios), ratios, 1.0)


class _Peers:
    """The series that are still going, and are not much younger than most."""

    def __init__(self, panel: Panel) -> None:
        live = np.flatnonzero(panel.lengths)
        lasts = panel.offsets[live + 1] - 1
        is_current = panel.stamps[lasts] == panel.stamps[lasts].max()
        live = live[is_current & panel.observed[lasts]]
        live = (
            live[2 * panel.lengths[live] >= np.median(panel.lengths[live])] if len(live) else live
        )
        count = panel.lengths[live].min(initial=max((FEWEST_RECENT_PERIODS, *panel.seasons[:1])))
        rows = ranges(panel.offsets[live + 1] - count, np.full(len(live), count))
        recent = panel.values[rows].reshape(len(live), count)
        levels = np.abs(recent).mean(axis=1)
        self._lengths, self.series = panel.lengths, live[levels > 0]
        self._logs = np.log(levels[levels > 0])
        self._are_whole = (recent[levels > 0] % 1 == 0).sum(axis=1) == count
        described = _described(panel).items()
        self._facts = {name: np.array(cells, object)[self.series] for name, cells in described}

    def choose(self, new: Planned) -> _Choice:
        """From the peers that share a fact with it, or all facts, if their levels agree better."""
        shared = {
            f"{column} {fact}": self._facts[column] == fact
            for column, fact in new.facts.items()
            if fact is not None and (self._facts[column] == fact).any()
        }
        shared[" and ".join(shared)] = np.all([self._logs < np.inf, *shared.values()], axis=0)
        overall = _variance(self._logs, USUAL_SPREAD**2)
        usual = min(overall, USUAL_SPREAD**2)
        groups = [(overall, "all series", np.arange(len(self._logs)))] + [
            (_variance(self._logs[is_in], usual), f"the series with {name}", np.flatnonzero(is_in))
            for name, is_in in shared.items()
            if name and is_in.any()
        ]
        variance, group, members = min(groups, key=lambda g: g[0] * (1 + 1 / len(g[2])))
        level = np.median(self._logs[members])
        nearest = np.argsort(np.abs(self._logs[members] - level).round(9), kind="stable")
        lenders = members[nearest[: min(len(members) // 2 + 1, MOST_LENDERS)]]
        lenders = lenders[np.argsort(-self._lengths[self.series[lenders]], kind="stable")]
        is_few = level < np.log(FEW_UNITS) and self._are_whole[lenders].all()
        factors = np.ones(len(lenders)) if is_few else np.exp(level - self._logs[lenders])
        doubt = float(np.sqrt(variance * (1 + 1 / len(members))))
        return _Choice(self.series[lenders], factors, doubt, group)


def _variance(logs: Floats, usual: float) -> float:
    return float((len(logs) * logs.var() + USUAL_PEERS * usual) / (len(logs) - 1 + USUAL_PEERS))
