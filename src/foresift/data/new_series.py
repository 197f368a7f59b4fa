"""A series that has a plan but no history borrows the history of a typical peer.

The borrowed rows are not `observed`. The models learn from them, so the series gets its peer's
seasons and responses to its own plan, but nothing is scored, pooled or added up from them.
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
MOST_CANDIDATES = 20


class Planned(NamedTuple):
    """A series with a plan and no history."""

    name: str
    facts: dict[str, Any]
    """By id column or static column."""
    plan: Floats
    """Shape (horizon, regressors)."""
    first_step: int
    """Before this step, from 0, it has no plan and is not open yet."""


def with_new_series(panel: Panel, planned: Sequence[Planned], notes: Notes) -> Panel:
    """The panel with borrowed rows for each. One that it lacks comes last."""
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
    sources[targets] = [choice.lender for choice in choices]
    grown = replace(panel.take(sources), ids=ids, borrowed={})
    assert grown.future is not None
    coming = grown.future_stamps(panel.future.shape[1])
    for place, one, choice in zip(targets, planned, choices, strict=True):
        rows = slice(*grown.offsets[place : place + 2])
        grown.values[rows] *= choice.factor
        grown.observed[rows] = False
        _give_plan(grown, place, one)
        for column, cells in _described(grown).items():
            cells[place] = one.facts.get(column)
        if panel.holidays and grown.holidays and place < len(panel):
            grown.holidays.region[place] = panel.holidays.region[place]
        opens = int(coming[place, one.first_step])
        grown.borrowed[one.name] = Borrowed(choice.doubt, opens)
        later = f" It counts as closed before {panel.calendar.label(opens)}." * bool(one.first_step)
        grown.warnings[place] = (
            f"{NO_HISTORY}. It is forecast like '{panel.ids[choice.lender]}', at the typical level "
            f"of {choice.group}, and its interval allows for another level.{later} Check it against"
            " what you expect, or set `new_series: skip`.",
        )
    notes.warn(
        f"Series {listed((one.name for one in planned), 3)} had a plan but no history, and got a "
        "forecast from the other series."
    )
    return grown


def _described(panel: Panel) -> dict[str, list[Any]]:
    return {**panel.static, **panel.keys}


def _give_plan(panel: Panel, series: int, new: Planned) -> None:
    """A driver that is on another scale than the lender's, as a price may be, keeps its scale."""
    assert panel.regressors is not None and panel.future is not None
    past = panel.regressors[slice(*panel.offsets[series : series + 2])]
    future, plan = panel.future[series], new.plan[new.first_step :]
    for column in range(past.shape[1]):
        lent, planned = (
            values[~np.isnan(values)]
            for values in (np.append(past[:, column], future[:, column]), plan[:, column])
        )
        if not (len(planned) and len(lent)) or min(lent.min(), planned.min()) <= 0:
            continue
        if planned.min() > lent.max() or planned.max() < lent.min():
            ratio = np.median(planned) / np.median(lent[-len(future) :])
            past[:, column] *= ratio
            future[:, column] *= ratio
    future[new.first_step :] = np.where(np.isnan(plan), future[new.first_step :], plan)


class _Choice(NamedTuple):
    lender: int
    factor: float
    doubt: float
    group: str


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
        self._panel, self.series = panel, live[levels > 0]
        self._logs = np.log(levels[levels > 0])
        self._shapes = recent[levels > 0] / levels[levels > 0, None]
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
            (_variance(self._logs[is_in], usual), f"those with {name}", np.flatnonzero(is_in))
            for name, is_in in shared.items()
            if name and is_in.any()
        ]
        variance, group, members = min(groups, key=lambda g: g[0] * (1 + 1 / len(g[2])))
        lender, level = self._most_typical(members), np.median(self._logs[members])
        # Counts of a few units would lose their grain.
        is_sparse = np.mean(self._shapes[lender] == 0) > 0.5
        factor = 1.0 if is_sparse else float(np.exp(level - self._logs[lender]))
        doubt = float(np.sqrt(variance * (1 + 1 / len(members))))
        return _Choice(int(self.series[lender]), factor, doubt, group)

    def _most_typical(self, members: Ints) -> int:
        """In level and in shape, among those that have seen the most drivers change."""
        panel, logs, shapes = self._panel, self._logs[members], self._shapes[members]
        central = np.argsort(np.abs(logs - np.median(logs)).round(9), kind="stable")
        central = central[:MOST_CANDIDATES]
        distances = np.abs(shapes[central] - np.median(shapes, axis=0)).mean(axis=1)

        def changing(member: int) -> int:
            assert panel.regressors is not None
            past = panel.regressors[slice(*panel.offsets[self.series[member] :][:2])]
            return int((np.nan_to_num(np.diff(past, axis=0)) != 0).any(axis=0).sum())

        return int(max(members[central[np.argsort(distances, kind="stable")]], key=changing))


def _variance(logs: Floats, usual: float) -> float:
    return float((len(logs) * logs.var() + USUAL_PEERS * usual) / (len(logs) - 1 + USUAL_PEERS))
