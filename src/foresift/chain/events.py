"""What happened to each series, in sentences: repairs, guards, drop-outs and fallbacks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from foresift.chain.behaviour import BEHAVIOURS, CONSTANT, EXPLANATIONS, SHORT
from foresift.chain.selection import Selection
from foresift.chain.training import regressor_options
from foresift.models.status import INELIGIBLE, REASONS, Status
from foresift.tables import text, words

if TYPE_CHECKING:
    from foresift.chain.job import Job

HEADLINE_KINDS = ("fallback", "data", "guard", "dropped")
"""Events that are repeated in the `reason` of the series table."""
NO_FORECAST = " has no forecast: "


class Event(NamedTuple):
    selector: str
    kind: str
    message: str


class Events:
    def __init__(self) -> None:
        self.by_series: dict[int, dict[Event, None]] = defaultdict(dict)

    def add(self, series: int | np.integer, kind: str, message: str, selector: str = "") -> None:
        self.by_series[int(series)][Event(selector, kind, message)] = None

    def table(self, ids: Sequence[str]) -> pa.Table:
        rows = [(s, event) for s in sorted(self.by_series) for event in self.by_series[s]]
        columns = {name: words([row[i] for _, row in rows]) for i, name in enumerate(Event._fields)}
        return pa.table({"unique_id": text([series for series, _ in rows], ids), **columns})


def note_selection(job: Job) -> None:
    events, live = job.events, job.panel.lengths > 0
    for series in np.flatnonzero(live & (job.verdict.weights[-1, :, 0] > 0)):
        label = job.labels.vocabulary()[job.verdict.forecasts.model[series, 0]]
        events.add(series, "fallback", f"{_fallback_cause(job, series)} {label} is used.")
    for position, warnings in enumerate(job.panel.warnings):
        for warning in warnings:
            events.add(position, "data", warning)
    if any(pool.suits for pool in job.plan.pools):
        for series in np.flatnonzero(live & np.isin(job.training.behaviour, list(EXPLANATIONS))):
            events.add(series, "behaviour", EXPLANATIONS[job.training.behaviour[series]])
    for layer, found in enumerate(job.selections):
        if found is not None:
            _note_selector(job, layer, found)
    for model, series, layer in zip(
        job.chosen.models, job.chosen.series, job.chosen.selector, strict=True
    ):
        for note in model.notes:
            events.add(series, "model", note, job.plan.names[layer])
    for sentence in _regressor_assumptions(job):
        for series in np.flatnonzero(live):
            events.add(series, "regressors", sentence)
    if job.plan.settings.evaluation is not None:
        for series in np.flatnonzero(live & (np.diff(job.origins.bounds(len(live))) == 0)):
            events.add(series, "backtest", "The series is too short for a backtest.")


def _note_selector(job: Job, layer: int, found: Selection) -> None:
    selector, live = job.plan.selectors[layer], job.panel.lengths > 0
    name, status = selector.name, job.runs[selector.pool].status

    def add(series: int | np.integer, kind: str, message: str) -> None:
        job.events.add(series, kind, message, name)

    taking_part = live & (status != Status.NOT_SUITED) & (status != Status.CONSTANT)
    for series in np.flatnonzero(taking_part & ~job.lineup.available[layer]):
        add(series, "dropped", f"{name}{NO_FORECAST}{_commonest_reason(found, series)}.")
    for series in np.flatnonzero(found.guarded & live):
        add(series, "guard", f"Guard: the first choice of {name} was explosive, and was barred.")
    for series in np.flatnonzero(job.lineup.clipped[layer]):
        add(series, "guard", f"Guard: a negative forecast of {name} was raised to zero.")
    for window, note in found.scores.notes:
        if job.lineup.available[layer, window]:
            add(window, "criterion", note)
    if job.backtest is not None:
        acts = np.bincount(job.origins.series[job.backtest.guarded[layer]], minlength=len(live))
        for series in np.flatnonzero(acts):
            message = f"Guard: an explosive choice of {name} was barred at {acts[series]} origins."
            add(series, "backtest", message)


def _commonest_reason(found: Selection, series: int | np.integer) -> str:
    status = found.status[series]
    hopeless = status[(status >= INELIGIBLE).all(axis=1)]
    if (hopeless == Status.EXPLOSIVE).any():
        return REASONS[Status.EXPLOSIVE]
    return REASONS[int(np.bincount(hopeless.ravel(), minlength=1).argmax()) or Status.NOT_SCORED]


def _fallback_cause(job: Job, series: np.integer) -> str:
    behaviour = job.training.behaviour[series]
    if behaviour == CONSTANT:
        return "The series is constant."
    if behaviour == SHORT:
        return f"The series is too short for a model, with {job.panel.lengths[series]} points."
    return "No selector of the decision has a forecast."


def _regressor_assumptions(job: Job) -> list[str]:
    names = job.panel.regressor_names
    ahead = [n for n in names if regressor_options(job.plan.settings, n).known == "future"]
    groups = (
        (ahead, "known in advance: the backtest used their true values after each origin"),
        ([n for n in names if n not in ahead], "known only up to each origin"),
    )
    return [
        f"Regressors {meaning}: {', '.join(group[:8])}"
        + (f" and {len(group) - 8} more." if len(group) > 8 else ".")
        for group, meaning in groups
        if group
    ]


def _headline(events: Iterable[Event]) -> str:
    """Selectors that dropped out for one cause share a sentence."""
    sentences, dropped = [], defaultdict(list)
    for event in events:
        if event.kind == "dropped":
            dropped[event.message.partition(NO_FORECAST)[2]].append(event.selector)
        elif event.kind in HEADLINE_KINDS:
            sentences.append(event.message)
    sentences += [f"Left out {', '.join(names)}: {cause}" for cause, names in dropped.items()]
    return " ".join(sentences)


def series_table(job: Job) -> pa.Table:
    panel, reasons = job.panel, list(job.panel.problems)
    for series, events in job.events.by_series.items():
        reasons[series] = reasons[series] or _headline(events)
    status = np.where(panel.lengths == 0, 2, job.verdict.weights[-1, :, 0] > 0)
    filled = np.concatenate([[0], np.cumsum(~panel.observed)])[panel.offsets]
    return pa.table(
        {
            "unique_id": text(np.arange(len(panel)), panel.ids),
            "n": panel.lengths,
            "status": text(status, ["ok", "fallback", "failed"]),
            "reason": words(reasons),
            "behaviour": text(job.training.behaviour, BEHAVIOURS),
            "origins": np.diff(job.origins.bounds(len(panel))),
            "filled": np.diff(filled),
        }
    )
