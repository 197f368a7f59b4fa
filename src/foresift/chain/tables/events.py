"""What happened to each series, in sentences: repairs, guards, drop-outs and fallbacks."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.behaviour import BEHAVIOURS, CONSTANT, EXPLANATIONS, SHORT
from foresift.chain.decide import Decision
from foresift.chain.diagnose import Chosen
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.chain.rivals import rival_events
from foresift.chain.score import Scored, Selection
from foresift.chain.tables.findings import OPEN_KINDS, judgements
from foresift.data.new_series import NO_HISTORY
from foresift.data.panel import Panel
from foresift.evaluation.backtest import Backtest
from foresift.status import INELIGIBLE, REASONS, Status
from foresift.tables import text, words

HEADLINE_KINDS = (
    "no_history",
    "fallback",
    "data",
    "guard",
    "dropped",
    *OPEN_KINDS,
    "ended",
    "launch",
    "limit",
)
"""Events that are repeated in the `reason` of the series table."""
NO_FORECAST = " has no forecast: "


class Event(NamedTuple):
    selector: str
    kind: str
    message: str
    first: int | None = None
    last: int | None = None
    """The stamps of the periods that it is about."""


class Events:
    def __init__(self) -> None:
        self.by_series: dict[int, dict[Event, None]] = defaultdict(dict)

    def add(self, series: int | np.integer, kind: str, message: str, selector: str = "") -> None:
        self.by_series[int(series)][Event(selector, kind, message)] = None

    def table(self, panel: Panel) -> pa.Table:
        rows = [(s, event) for s in sorted(self.by_series) for event in self.by_series[s]]
        columns = {"unique_id": text([series for series, _ in rows], panel.ids)}
        for name in ("selector", "kind", "message"):
            columns[name] = words([getattr(event, name) for _, event in rows])
        undated = np.array([event.first is None for _, event in rows], dtype=np.bool_)
        for name, field in (("ds", "first"), ("ds_end", "last")):
            stamps = np.array([getattr(event, field) or 0 for _, event in rows], dtype=np.int64)
            columns[name] = panel.dates(stamps).take(pa.array(np.arange(len(rows)), mask=undated))
        return pa.table(columns)


def event_tables(
    batch: Batch,
    scored: Scored,
    backtest: Backtest | None,
    chosen: Chosen,
    decision: Decision,
    final: Forecast,
) -> dict[str, pa.Table]:
    tested = np.bincount(backtest.origins.series if backtest else [], minlength=len(batch.panel))
    events, live = Events(), batch.panel.lengths > 0
    for series in np.flatnonzero(live & (decision.weights[-1, :, 0] > 0)):
        label = batch.labels.vocabulary()[decision.forecasts.model[series, 0]]
        events.add(series, "fallback", f"{_fallback_cause(batch, series)} {label} is used.")
    for position, warnings in enumerate(batch.panel.warnings):
        for warning in warnings:
            events.add(position, "no_history" if NO_HISTORY in warning else "data", warning)
    for judgement in judgements(batch):
        events.by_series[judgement.series][Event("", *judgement[1:])] = None
    if any(pool.suits for pool in batch.plan.pools):
        for series in np.flatnonzero(live & np.isin(batch.training.behaviour, list(EXPLANATIONS))):
            events.add(series, "behaviour", EXPLANATIONS[batch.training.behaviour[series]])
    for layer, found in enumerate(scored.selections):
        if found is not None and not batch.plan.are_rivals[layer]:
            _note_selector(events, batch, scored, backtest, layer, found)
    for event in rival_events(batch, scored, backtest):
        events.add(*event)
    for model, series, layer in zip(chosen.models, chosen.series, chosen.selector, strict=True):
        for note in model.notes:
            events.add(series, "model", note, batch.plan.names[layer])
    for sentence in _regressor_assumptions(batch):
        for series in np.flatnonzero(live):
            events.add(series, "regressors", sentence)
    if batch.plan.settings.evaluation is not None:
        for series in np.flatnonzero(live & (tested == 0) & ~batch.panel.is_new):
            events.add(series, "backtest", "The series is too short for a backtest.")
    return {
        "series": _series_table(batch, decision, events, tested),
        "events": events.table(batch.panel),
    }


def _note_selector(
    events: Events,
    batch: Batch,
    scored: Scored,
    backtest: Backtest | None,
    layer: int,
    found: Selection,
) -> None:
    selector, live = batch.plan.selectors[layer], batch.panel.lengths > 0
    name, detrended = selector.name, scored.detrended[selector.pool]
    assert detrended is not None
    status = detrended.status

    def add(series: int | np.integer, kind: str, message: str) -> None:
        events.add(series, kind, message, name)

    taking_part = live & (status != Status.NOT_SUITED) & (status != Status.CONSTANT)
    for series in np.flatnonzero(taking_part & ~scored.offered.available[layer]):
        add(series, "dropped", f"{name}{NO_FORECAST}{_commonest_reason(found, series)}.")
    for series in np.flatnonzero(found.guarded & live):
        add(series, "guard", f"Guard: the first choice of {name} was explosive, and was barred.")
    for series in np.flatnonzero(scored.offered.clipped[layer]):
        add(series, "guard", f"Guard: a negative forecast of {name} was raised to zero.")
    for window, note in found.scores.notes:
        if scored.offered.available[layer, window]:
            add(window, "criterion", note)
    if backtest is not None:
        acts = np.bincount(backtest.origins.series[backtest.guarded[layer]], minlength=len(live))
        for series in np.flatnonzero(acts):
            message = f"Guard: an explosive choice of {name} was barred at {acts[series]} origins."
            add(series, "backtest", message)


def _commonest_reason(found: Selection, series: int | np.integer) -> str:
    status = found.status[series]
    hopeless = status[(status >= INELIGIBLE).all(axis=1)]
    if (hopeless == Status.EXPLOSIVE).any():
        return REASONS[Status.EXPLOSIVE]
    return REASONS[int(np.bincount(hopeless.ravel(), minlength=1).argmax()) or Status.NOT_SCORED]


def _fallback_cause(batch: Batch, series: np.integer) -> str:
    behaviour = batch.training.behaviour[series]
    if behaviour == CONSTANT:
        is_judged = (prepared := batch.training.prepared.get(int(series))) and prepared.findings
        return f"The series is constant{', but for what was left out' if is_judged else ''}."
    if behaviour == SHORT:
        count = int(batch.training.windows.lengths[series])
        return f"The series is too short for a model, with {count} point{'s' * (count != 1)}."
    return "No selector of the decision has a forecast."


def _regressor_assumptions(batch: Batch) -> list[str]:
    names = batch.panel.regressor_names
    ahead = [n for n in names if batch.plan.settings.options_of(n).known == "future"]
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


def _series_table(batch: Batch, decision: Decision, events: Events, tested: Ints) -> pa.Table:
    panel, reasons = batch.panel, list(batch.panel.problems)
    for series, own in events.by_series.items():
        reasons[series] = reasons[series] or _headline(own)
    status = np.where(panel.lengths == 0, 2, (decision.weights[-1, :, 0] > 0) | panel.is_new)
    filled = np.concatenate([[0], np.cumsum(~panel.observed)])[panel.offsets]
    return pa.table(
        {
            "unique_id": text(np.arange(len(panel)), panel.ids),
            "n": panel.lengths * ~panel.is_new,
            "status": text(status, ["ok", "fallback", "failed"]),
            "reason": words(reasons),
            "behaviour": text(batch.training.behaviour, BEHAVIOURS),
            "origins": tested,
            "filled": np.diff(filled) * ~panel.is_new,
        }
    )
