"""The checks of one forecast run, and the alerts that they raise."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.evaluation.diebold_mariano import holm
from foresift.evaluation.origins import Origins
from foresift.hierarchy.ends import STOPS
from foresift.hierarchy.structure import are_totals
from foresift.production import data_checks as arrivals
from foresift.production import scoring
from foresift.production.checks import MOST_LOST_WEIGHT, coverage_p_values, error_p_values
from foresift.production.ledger import Ledger
from foresift.production.models import Models
from foresift.production.rows import Dates, series_in
from foresift.settings.notify import AlertKind
from foresift.settings.schema import Settings


class Alert(NamedTuple):
    kind: AlertKind
    unique_id: str
    """Empty for an alert about the whole job."""
    message: str

    def __str__(self) -> str:
        series = f", {self.unique_id!r}" if self.unique_id else ""
        return f"Alert ({self.kind}){series}: {self.message}"


@dataclass(frozen=True)
class Watch:
    alerts: list[Alert]
    scored: pa.Table
    """The earlier forecasts whose actual `y` has arrived since the last run."""
    ledger: Ledger
    before: Ledger | None
    """What the data was compared with."""


def calendar_of(panel: Panel) -> str:
    return f"{panel.calendar.name} {panel.calendar.timezone or ''}".strip()


def watch(
    panel: Panel,
    champion: Models,
    refitted: Refitted,
    issued: pa.Table,
    before: Ledger | None,
    settings: Settings,
    moment: int,
    selected_on: Panel | None = None,
) -> Watch:
    """`moment` is now, in microseconds since 1970. Without a ledger, the data is compared with
    that of the selection."""
    rules, dates, fresh = settings.monitoring, Dates(panel), scoring.with_spread(issued, refitted)
    if before is None and selected_on is not None:
        seen = arrivals.note_arrivals(selected_on, Dates(selected_on), None, moment)
        none = scoring.one_step_errors(scoring.settle(fresh[:0], panel, dates)[0], settings.levels)
        before = Ledger(calendar_of(panel), fresh[:0], none, *seen)
    scored, waiting = scoring.settle(before.waiting if before else fresh[:0], panel, dates)
    errors = scoring.one_step_errors(scored, settings.levels)
    errors = pa.concat_tables([before.errors, errors]) if before else errors
    unseen = champion.fact("unseen", panel.ids, np.iinfo(np.int64).max)
    errors = scoring.latest_errors(errors, panel.ids, unseen, rules.window)
    series, values = arrivals.note_arrivals(panel, dates, before, moment)

    alerts = [Alert("stale", *f) for f in arrivals.stale(panel, series, before, rules, moment)]
    if before is not None:
        alerts += [Alert("revised", *f) for f in arrivals.revised(panel, dates, before, rules)]
        alerts += [Alert("suspect", *f) for f in arrivals.suspect(panel, dates, before, rules)]
    if champion.settings.hierarchy:
        alerts = _of_hierarchy(panel, alerts)
    alerts += _error_alerts(panel.ids, errors, rules.significance)
    alerts += _model_alerts(panel, dates, champion, refitted, rules.significance)
    # A series that has gone is waited for until a selection retires it.
    waiting = waiting.filter(series_in([*panel.ids, *champion.ids], waiting) >= 0)
    waiting = pa.concat_tables([fresh, waiting], promote_options="default")
    ledger = Ledger(calendar_of(panel), waiting, errors, series, values)
    return Watch(alerts, scored.drop_columns(scoring.SPREAD), ledger, before)


def _of_hierarchy(panel: Panel, alerts: list[Alert]) -> list[Alert]:
    """A total's data changes with every new series, so only the series' own is judged. One that
    stops early has been continued with zeros, which must not hide that it is late."""
    totals = set(compress(panel.ids, are_totals(panel.keys)))
    late = {
        name: Alert("stale", name, said)
        for name, warnings in zip(panel.ids, panel.warnings, strict=True)
        for said in warnings
        if said.startswith(STOPS)
    }
    own = [a for a in alerts if not (a.kind == "stale" and a.unique_id in late)]
    return [alert for alert in (*late.values(), *own) if alert.unique_id not in totals]


def _failing(p_values: Floats, level: float) -> list[int]:
    """Holm's correction keeps a large panel as quiet as a single series."""
    return np.flatnonzero(holm(p_values) < level).tolist()


def _error_alerts(ids: list[str], errors: pa.Table, level: float) -> Iterator[Alert]:
    series, count = series_in(ids, errors), len(ids)
    error, freedom, missed, nominal = (
        errors[name].to_numpy() for name in ("error", "freedom", "missed", "nominal")
    )
    sizes = np.bincount(series, minlength=count)
    p_values = error_p_values(series, error, freedom, count)
    for i in _failing(p_values, level):
        message = f"Its last {sizes[i]} one-step errors are too large (p = {p_values[i]:.2g})."
        yield Alert("error", ids[i], message)
    p_values = coverage_p_values(series, missed, nominal, count)
    misses = np.bincount(series, np.nan_to_num(missed), count)
    for i in _failing(p_values, level):
        share = f"{misses[i]:.0f} of its last {sizes[i]} values"
        yield Alert(
            "coverage", ids[i], f"{share} fell outside the interval (p = {p_values[i]:.2g})."
        )


def _model_alerts(
    panel: Panel, dates: Dates, champion: Models, refitted: Refitted, level: float
) -> Iterator[Alert]:
    live = [panel.ids[i] for i in refitted.origins.series]
    known, lost = champion.has(live), refitted.lost_weight
    for i in np.flatnonzero(~known).tolist():
        stand_in = "the pooled models forecast" if lost[i] < 1 else "the baseline forecasts"
        yield Alert("no_champion", live[i], f"It has no champion, so {stand_in} it.")
    broken = known & (lost > MOST_LOST_WEIGHT)
    for i in np.flatnonzero(broken).tolist():
        message = f"Models with {lost[i]:.0%} of the weight cannot be fitted to the new data."
        yield Alert("fit", live[i], message)
    p_values = np.where(broken | champion.fact("fallback", live, True), np.nan, refitted.residual_p)
    failing = np.array(_failing(p_values, level), dtype=np.int64)
    series = refitted.origins.series[failing]
    for i in failing[_has_worsened(panel, dates, champion, series, p_values[failing])].tolist():
        message = f"The residuals have become dependent (p = {p_values[i]:.2g})."
        yield Alert("fit", live[i], message)


def _has_worsened(
    panel: Panel, dates: Dates, champion: Models, series: Ints, p_values: Floats
) -> np.ndarray:
    """Whether the fit is worse than on the data that the champion was chosen for.

    Under a flaw that stays as it is, -log p grows in step with the length. So it is taken per
    point, and must have doubled.
    """
    unseen = champion.fact("unseen", [panel.ids[i] for i in series], 0)
    ends = dates.first_from(series, unseen) - panel.offsets[series]
    known, then = ends > 0, np.full(len(series), np.nan)
    if known.any():
        origins = Origins(series[known], ends[known], np.zeros_like(ends[known]))
        then[known] = champion.refit(panel, origins).residual_p

    def surprise(p: Floats, lengths: Ints) -> Floats:
        return -np.log(np.maximum(p, np.finfo(float).tiny)) / np.maximum(lengths, 1)

    return ~(surprise(p_values, panel.lengths[series]) <= 2 * surprise(then, ends))
