"""The gate: all that is checked between reading a job's data and publishing its forecasts.

It needs neither MLflow nor Prefect. What it remembers between runs is the ledger.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.chain.refit import Mapper
from foresift.data.panel import Panel
from foresift.data.reading import Dataset
from foresift.errors import ForesiftWarning
from foresift.hierarchy.aggregation import parts_by_total
from foresift.production import revisions, scoring
from foresift.production.alerts import OF_THE_MODELS, Alert, Hold, are_many, hold_of
from foresift.production.delivery import Delivery
from foresift.production.draft import Draft, make_draft
from foresift.production.driver_checks import Plan, with_plan
from foresift.production.expectations import Sizes, new_value_alerts
from foresift.production.issued import FLAG
from foresift.production.ledger import Ledger, calendar_of, joined
from foresift.production.mismatch import mismatches
from foresift.production.models import Models
from foresift.production.monitoring import error_alerts, model_alerts
from foresift.production.moves import flags_of_unchanged, move_alerts, share_moved, with_reference
from foresift.production.rows import only, series_in, without
from foresift.settings.schema import Settings
from foresift.tables import text

TOLERATED_MOVE = 0.25
"""Doubtful drivers hold a forecast back if it has moved by more than this share since the last."""
_OF_ONE_RUN = {"revised", "suspect", "unusual", "drivers", "surprise", "moved"}
"""These findings rest on a comparison with the run before."""


@dataclass(frozen=True)
class Verdict:
    forecasts: pa.Table
    """To be published, each with its `flag`."""
    totals: pa.Table | None
    """The same for the sums over lead times, if the job has `totals`."""
    held: pa.Table
    """Forecasts that were made, and are not to be published."""
    spared: list[str]
    """The series whose earlier rows stay in the output."""
    alerts: list[Alert]
    notes: list[Alert]
    hold: Hold | None
    scored: pa.Table
    """The earlier forecasts whose actual `y` has arrived since the last run."""
    ledger: Ledger


def read_delivery(
    champion: Models, settings: Settings, data: Any = None, planned: bool = True
) -> Dataset:
    """A hierarchy's short series end in gaps, since the gate decides which of them have ended.
    Unless `planned`, only the history is read."""
    changes: dict[str, Any] = {"align_ends": True} if champion.settings.hierarchy else {}
    if not planned:
        changes |= {"future": None, "future_query": None}
        champion = replace(champion, recorded=champion.recorded | {"horizon": None})
    # What the champion would warn of becomes an alert.
    with warnings.catch_warnings(action="ignore", category=ForesiftWarning):
        return champion.read(data, settings.model_copy(update=changes))


def first_ledger(
    panel: Panel, selected_on: Panel | None, forecasts: pa.Table | None, moment: int
) -> Ledger:
    """Before a job's first forecast, the data and forecasts of its selection take their place."""
    ledger = Ledger.empty(panel)
    if forecasts is not None and forecasts["ds"].type == ledger.latest["ds"].type:
        ledger = replace(ledger, latest=with_plan(forecasts, selected_on))
    if selected_on is not None and calendar_of(selected_on) == ledger.calendar:
        series, values = revisions.snapshot(selected_on, ledger, moment)
        ledger = replace(ledger, series=series, values=values)
    return ledger


class Gate:
    def __init__(
        self,
        dataset: Dataset,
        champion: Models,
        version: int,
        before: Ledger,
        settings: Settings,
        moment: int,
    ) -> None:
        """Checks the input. `moment` is now, in microseconds since 1970."""
        if before.version != version:
            unretired = only(before.series, [*dataset.panel.ids, *champion.ids])
            before = replace(before, series=unretired)
        self._champion, self._version, self._settings = champion, version, settings
        self.delivery = delivery = Delivery(dataset.panel, champion, before, settings)
        self._before, self._sizes, self._plan = before, Sizes.of(delivery), Plan(delivery)
        self._series, self._values = revisions.snapshot(delivery.panel, before, moment)
        arrived = replace(before, series=self._series).fact("arrived", delivery.panel.ids, moment)
        self.alerts = [
            *(Alert("mismatch", "", m) for m in mismatches(champion, settings, dataset.panel.ids)),
            *delivery.presence_alerts(arrived, moment),
            *revisions.revision_alerts(delivery, settings.monitoring),
            *new_value_alerts(delivery, self._sizes),
            *self._plan.alerts(dataset.report.warnings),
        ]
        """Those about the input, to which a caller may add its own."""

    def hold(self, alerts: list[Alert], accepted: bool = False) -> Hold | None:
        ids = set(self.delivery.awaited) - self.delivery.ended
        return hold_of(alerts, ids, self._settings.monitoring, accepted)

    def lost(self) -> list[str]:
        """The series that cannot be forecast, if they are too many for it to be their own fault."""
        delivery = self.delivery
        lost = (delivery.missing - delivery.ended).intersection(self._champion.ids)
        return sorted(lost) if are_many(len(lost), len(delivery.awaited)) else []

    def judge(self, accepted: bool = False, mapper: Mapper = map) -> Verdict:
        """Forecast, check the forecasts too, and decide. `accepted` is --accept-data."""
        draft = self._draft(self.hold(self.alerts, accepted), mapper)
        alerts = [*self.alerts, *self._forecast_alerts(draft)]
        hold, rules = self.hold(alerts, accepted), self._settings.monitoring
        distrusted = self._distrusted(hold, draft)
        scored, waiting, errors = self._score(draft, distrusted)
        of_models = [
            *error_alerts(draft.panel.ids, errors, rules.significance),
            *model_alerts(draft.panel, self._champion, draft.refitted, rules.significance),
        ]
        alerts += [alert for alert in of_models if alert.unique_id not in distrusted]
        hold = self.hold(alerts, accepted)
        if self._left_out(hold) != draft.left_out:
            draft = self._draft(hold, mapper)
        alerts += draft.notes
        flagged: list[tuple[str, str]] = [(alert.unique_id, alert.kind) for alert in alerts]
        # A rerun finds nothing new, but its forecasts are as doubtful as they were.
        for name, kinds in flags_of_unchanged(self._before.latest, draft.forecasts).items():
            flagged += [(name, kind) for kind in kinds if kind in _OF_ONE_RUN]
        hold = self._widened(hold, draft, alerts)
        held = hold.series if hold else []
        made = _with_flags(draft.forecasts, flagged)
        forecasts = without(made, held)
        remembered = with_reference(forecasts, self._before.latest, self._doubted(alerts, draft))
        ledger = self._ledger(draft, remembered, self._distrusted(hold, draft), waiting, errors)
        return Verdict(
            forecasts=forecasts,
            totals=draft.totals and without(_with_flags(draft.totals, flagged), held),
            held=only(made, held),
            spared=sorted(self._kept_ids(draft) - set(forecasts["unique_id"].unique().to_pylist())),
            alerts=_distinct([alert for alert in alerts if not alert.is_note]),
            notes=[alert for alert in alerts if alert.is_note],
            hold=hold,
            scored=scored.drop_columns(scoring.SPREAD),
            ledger=ledger,
        )

    def _left_out(self, hold: Hold | None) -> set[str]:
        """Reconciliation would spread one part's fault over all the others."""
        delivery = self.delivery
        if not delivery.has_totals:
            return set()
        held = set(delivery.awaited).intersection(hold.series) if hold and not hold.whole else set()
        usable = set(delivery.awaited) - delivery.missing - delivery.overdue - delivery.newly_ended
        return set(delivery.awaited) - (usable - held or usable)

    def _draft(self, hold: Hold | None, mapper: Mapper) -> Draft:
        job = self._champion, self._version, self._settings
        return make_draft(self.delivery, self._left_out(hold), *job, mapper)

    def _forecast_alerts(self, draft: Draft) -> list[Alert]:
        has_changed = self._before.version not in (None, self._version)
        causes = {"": "The champion has changed."} if has_changed else {}
        causes |= self._plan.changes()
        causes |= {a.unique_id: a.message for a in self.alerts if a.kind in ("revised", "surprise")}
        forecasts = without(draft.forecasts, draft.unaccounted)
        alerts = list(move_alerts(self.delivery, self._sizes, forecasts, causes))
        alerts += [Alert("rival", "", sentence) for sentence in draft.absent_rivals]
        doubts = {alert.unique_id: alert for alert in self.alerts if alert.kind == "drivers"}
        doubted = only(forecasts, self.delivery.panel.ids if "" in doubts else doubts)
        if (share := share_moved(self._before.latest, doubted)) > TOLERATED_MOVE:
            moved = f"The forecasts have moved by {share:.0%} since the last ones."
            alerts += [Alert("suspect", name, f"{a.message} {moved}") for name, a in doubts.items()]
        return alerts

    def _doubted(self, alerts: list[Alert], draft: Draft) -> Collection[str]:
        """The series whose forecasts rest on input that may be wrong, and the totals above them."""
        names = {a.unique_id for a in alerts if a.kind in ("suspect", "unusual", "drivers")}
        names |= self._plan.changes().keys() & {a.unique_id for a in alerts if a.kind == "moved"}
        if "" in names:
            return draft.panel.ids
        return {*names, *parts_by_total(names, len(draft.panel.keys) or 1)}

    def _distrusted(self, hold: Hold | None, draft: Draft) -> set[str]:
        is_all = hold and hold.whole and hold.distrusted
        return {*(hold.distrusted if hold else ()), *(draft.panel.ids if is_all else ())}

    def _widened(self, hold: Hold | None, draft: Draft, alerts: list[Alert]) -> Hold | None:
        """The hold, with the series that it leaves no way to publish."""
        if hold and hold.whole:
            return replace(hold, series=sorted({*hold.series, *draft.panel.ids}))
        totals = sorted(draft.unaccounted.keys() & draft.panel.ids)
        if not (unpublished := [*totals, *self.lost()]):
            return hold
        series = sorted({*unpublished, *(hold.series if hold else ())})
        name = draft.unaccounted[totals[0]][0] if totals else unpublished[0]
        cause = next(alert for alert in alerts if alert.unique_id == name and not alert.is_note)
        among = f", {totals[0]!r} among them" if totals else ""
        reason = f"{len(series):,} series keep their earlier forecasts{among}. {cause}"
        if hold:
            return replace(hold, series=series, reason=f"{hold.reason} In all, {reason}")
        return Hold(series, False, [], reason)

    def _score(self, draft: Draft, distrusted: set[str]) -> tuple[pa.Table, pa.Table, pa.Table]:
        """The forecasts that have met their actuals, those still waiting, and the latest errors."""
        panel, before, settings = draft.panel, self._before, self._settings
        until = self.delivery.arrived_until(panel, distrusted | draft.left_out)
        fresh = scoring.with_spread(draft.forecasts, draft.refitted)
        fresh = without(fresh, {*distrusted, *draft.unaccounted})
        scored, waiting = scoring.settle(before.waiting, fresh, panel, until)
        errors = joined(before.errors, scoring.one_step_errors(scored, settings.levels))
        ids = sorted(self._kept_ids(draft))
        unseen = self._champion.fact("unseen", ids, np.iinfo(np.int64).max)
        errors = scoring.latest_errors(errors, ids, unseen, settings.monitoring.window)
        # A series on a timeline of its own is not continued, and may still get its actuals.
        is_padded = self.delivery.aligned.lengths > self.delivery.panel.lengths
        padded = set(compress(self.delivery.panel.ids, is_padded))
        return scored, only(waiting, set(ids) - (padded & self.delivery.ended)), errors

    def _kept_ids(self, draft: Draft) -> set[str]:
        """The series and totals that are still the job's, whether or not they can be forecast."""
        totals = parts_by_total(draft.left_out, len(draft.panel.keys) or 1)
        return {*draft.panel.ids, *self.delivery.awaited, *totals}

    def _ledger(
        self,
        draft: Draft,
        published: pa.Table,
        distrusted: set[str],
        waiting: pa.Table,
        errors: pa.Table,
    ) -> Ledger:
        """The data of a series that is distrusted or missing is remembered as it was before."""
        before, delivery = self._before, self.delivery
        unchanged = distrusted.intersection(delivery.awaited) | delivery.missing
        series = joined(without(self._series, unchanged), only(before.series, unchanged))
        ended = series_in(sorted(delivery.ended - distrusted), series) >= 0
        kept = self._kept_ids(draft) - set(published["unique_id"].unique().to_pylist())
        return replace(
            before,
            version=self._version,
            waiting=waiting,
            errors=errors,
            series=series.drop_columns("ended").append_column("ended", [ended]),
            values=joined(without(self._values, unchanged), only(before.values, unchanged)),
            latest=joined(with_plan(published, draft.panel), only(before.latest, kept)),
        )


def _distinct(alerts: list[Alert]) -> list[Alert]:
    """The first of each kind for each series."""
    firsts: dict[tuple[str, str], Alert] = {}
    for alert in alerts:
        firsts.setdefault((alert.kind, alert.unique_id or alert.message), alert)
    return list(firsts.values())


def _with_flags(table: pa.Table, flagged: Iterable[tuple[str, str]]) -> pa.Table:
    """`flagged` has the series and kind of each finding. Those about models are left out."""
    kinds = defaultdict(set)
    for name, kind in flagged:
        if kind not in (*OF_THE_MODELS, "tracking"):
            kinds[name].add(kind)
    shared = kinds.pop("", set())
    flags = [" ".join(sorted(own | shared)) for own in (set(), *kinds.values())]
    distinct, codes = np.unique(flags, return_inverse=True)
    return table.append_column(
        FLAG, text(codes[series_in(list(kinds), table) + 1], distinct.tolist())
    )
