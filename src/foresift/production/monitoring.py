"""The checks of one forecast run, and the alerts that they raise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.evaluation.diebold_mariano import holm
from foresift.production import data_checks as arrivals
from foresift.production import scoring
from foresift.production.checks import MOST_LOST_WEIGHT, coverage_p_values, error_p_values
from foresift.production.ledger import Ledger
from foresift.production.models import Models
from foresift.production.rows import Dates, series_in
from foresift.settings.lifecycle import AlertKind
from foresift.settings.schema import Settings


class Alert(NamedTuple):
    kind: AlertKind
    unique_id: str
    message: str


@dataclass(frozen=True)
class Watch:
    alerts: list[Alert]
    scored: pa.Table
    """The earlier forecasts whose actual `y` has arrived since the last run."""
    ledger: Ledger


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
) -> Watch:
    """`moment` is now, in microseconds since 1970."""
    rules, dates, fresh = settings.monitoring, Dates(panel), scoring.with_spread(issued, refitted)
    scored, waiting = scoring.settle(before.waiting if before else fresh[:0], panel, dates)
    errors = scoring.one_step_errors(scored, settings.levels)
    errors = pa.concat_tables([before.errors, errors]) if before else errors
    unseen = champion.fact("unseen", panel.ids, np.iinfo(np.int64).max)
    errors = scoring.latest_errors(errors, panel.ids, unseen, rules.window)
    series, values = arrivals.note_arrivals(panel, dates, before, moment)

    alerts = [Alert("stale", *f) for f in arrivals.stale(panel, series, before, rules, moment)]
    if before is not None:
        alerts += [Alert("revised", *f) for f in arrivals.revised(panel, dates, before, rules)]
    alerts += _error_alerts(panel.ids, errors, rules.significance)
    alerts += _model_alerts(panel.ids, champion, refitted, rules.significance)
    waiting = pa.concat_tables([fresh, waiting], promote_options="default")
    ledger = Ledger(calendar_of(panel), waiting, errors, series, values)
    return Watch(alerts, scored.drop_columns(scoring.SPREAD), ledger)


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
    ids: list[str], champion: Models, refitted: Refitted, level: float
) -> Iterator[Alert]:
    live = [ids[i] for i in refitted.origins.series]
    known, lost = champion.has(live), refitted.lost_weight
    for i in np.flatnonzero(~known).tolist():
        yield Alert("no_champion", live[i], "It has no champion, so the baseline forecasts it.")
    broken = known & (lost > MOST_LOST_WEIGHT)
    for i in np.flatnonzero(broken).tolist():
        message = f"Models with {lost[i]:.0%} of the weight cannot be fitted to the new data."
        yield Alert("fit", live[i], message)
    p_values = np.where(broken | champion.fact("fallback", live, True), np.nan, refitted.residual_p)
    for i in _failing(p_values, level):
        yield Alert("fit", live[i], f"The residuals are dependent (p = {p_values[i]:.2g}).")
