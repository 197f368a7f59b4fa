"""The gate: all that is checked between reading a job's data and publishing its forecasts.

It needs neither MLflow nor Prefect. What it remembers between runs is the ledger.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.refit import Mapper, Refitted
from foresift.data.panel import Panel
from foresift.data.reading import Dataset
from foresift.data.report import listed
from foresift.errors import ForesiftWarning
from foresift.hierarchy.aggregation import parts_by_total, with_totals
from foresift.hierarchy.ends import ending_in_zeros
from foresift.production import revisions, scoring
from foresift.production.alerts import OF_THE_INPUT, OF_THE_MODELS, Alert, Hold, are_many, hold_of
from foresift.production.delivery import Delivery
from foresift.production.driver_checks import Plan, with_plan
from foresift.production.expectations import Sizes, move_alerts, new_value_alerts, share_moved
from foresift.production.issued import FLAG, issued_table, issued_totals
from foresift.production.ledger import Ledger, calendar_of, joined
from foresift.production.mismatch import mismatches
from foresift.production.models import Models
from foresift.production.monitoring import error_alerts, model_alerts
from foresift.production.rows import NEVER, Dates, only, series_in, without
from foresift.production.stand_ins import StandIns, bridged
from foresift.settings.schema import Settings
from foresift.tables import text

TOLERATED_MOVE = 0.25
"""Doubtful drivers hold a forecast back if it has moved by more than this share since the last."""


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


@dataclass(frozen=True)
class _Draft:
    """Forecasts before they are judged."""

    panel: Panel
    refitted: Refitted
    forecasts: pa.Table
    totals: pa.Table | None
    left_out: set[str]
    """The parts of a hierarchy that have had no say in the forecasts."""
    estimated: dict[str, list[str]]
    """By total: the parts for which an earlier forecast stands in."""
    unaccounted: dict[str, list[str]]
    """By total: the parts for which nothing can."""
    absent_rivals: list[str]
    """A sentence for each."""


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
            # A selection has retired the others.
            before = replace(
                before, series=only(before.series, [*dataset.panel.ids, *champion.ids])
            )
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
        for total, parts in draft.estimated.items():
            said = f"An earlier forecast stands in for {listed(parts, 3)}."
            alerts += [Alert("estimated", total, said)] * (total in draft.panel.ids)
        hold = self._widened(hold, draft, alerts)
        held = hold.series if hold else []
        made = _flagged(draft.forecasts, alerts)
        forecasts = without(made, held)
        ledger = self._ledger(draft, forecasts, self._distrusted(hold, draft), waiting, errors)
        return Verdict(
            forecasts=forecasts,
            totals=draft.totals and without(_flagged(draft.totals, alerts), held),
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
        usable = set(delivery.awaited) - delivery.missing - delivery.overdue
        return set(delivery.awaited) - (usable - held or usable)

    def _draft(self, hold: Hold | None, mapper: Mapper) -> _Draft:
        delivery, settings, horizon = self.delivery, self._settings, self._champion.task["horizon"]
        left_out, latest = self._left_out(hold), self._before.latest
        panel = bridged(delivery.aligned, latest) if delivery.has_totals else delivery.aligned
        if delivery.has_totals:
            panel = panel.take(np.flatnonzero([name not in left_out for name in panel.ids]))
            aligns = settings.align_ends or self._champion.settings.align_ends
            ended = np.array([name in delivery.ended and not aligns for name in panel.ids])
            panel = with_totals(ending_in_zeros(panel, ended), self._champion.settings.hierarchy)
        panel, absent_rivals = self._champion.with_rivals(panel, settings.rivals)
        refitted = self._champion.refit(panel, mapper=mapper)
        forecasts = issued_table(
            str(settings.name), self._version, panel, refitted, settings.levels, settings.quantiles
        )
        # A longer total is a mismatch, which holds the whole forecast back.
        steps = [k for k in settings.totals if k <= horizon]
        totals = (
            refitted.totals(panel, steps, settings.levels, settings.quantiles) if steps else None
        )
        estimated, unaccounted = {}, {}
        if delivery.has_totals:
            absent, columns = left_out - delivery.ended, len(panel.keys)
            stand_ins = StandIns(absent - delivery.overdue, latest, panel, horizon)
            # A series that no selection has seen has never been part of a published total.
            unknown = {part for part in absent if not stand_ins.has(part)}
            unaccounted = parts_by_total(unknown.intersection(self._champion.ids), columns)
            added = parts_by_total(absent - unknown, columns)
            forecasts = stand_ins.added_to(forecasts, added)
            totals = totals and stand_ins.added_to(totals, added)
            estimated = parts_by_total(absent - unknown | delivery.late, columns)
        totals = totals and issued_totals(totals, forecasts)
        return _Draft(
            panel, refitted, forecasts, totals, left_out, estimated, unaccounted, absent_rivals
        )

    def _forecast_alerts(self, draft: _Draft) -> list[Alert]:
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

    def _distrusted(self, hold: Hold | None, draft: _Draft) -> set[str]:
        is_all = hold and hold.whole and hold.distrusted
        return {*(hold.distrusted if hold else ()), *(draft.panel.ids if is_all else ())}

    def _widened(self, hold: Hold | None, draft: _Draft, alerts: list[Alert]) -> Hold | None:
        """The hold, with the series that it leaves no way to publish."""
        if hold and hold.whole:
            return replace(hold, series=sorted({*hold.series, *draft.panel.ids}))
        totals = sorted(draft.unaccounted.keys() & draft.panel.ids)
        if not (unpublished := [*totals, *self.lost()]):
            return hold
        series = sorted({*unpublished, *(hold.series if hold else ())})
        name = draft.unaccounted[totals[0]][0] if totals else unpublished[0]
        cause = next(a for a in alerts if a.unique_id == name and a.kind in OF_THE_INPUT)
        among = f", {totals[0]!r} among them" if totals else ""
        reason = f"{len(series):,} series keep their earlier forecasts{among}. {cause}"
        if hold:
            return replace(hold, series=series, reason=f"{hold.reason} In all, {reason}")
        return Hold(series, False, [], reason)

    def _score(self, draft: _Draft, distrusted: set[str]) -> tuple[pa.Table, pa.Table, pa.Table]:
        """The forecasts that have met their actuals, those still waiting, and the latest errors."""
        panel, before, settings = draft.panel, self._before, self._settings
        until = arrived_until(self.delivery, panel, distrusted | draft.left_out)
        fresh = scoring.with_spread(draft.forecasts, draft.refitted)
        fresh = without(fresh, {*distrusted, *draft.unaccounted})
        scored, waiting = scoring.settle(before.waiting, fresh, panel, until)
        errors = joined(before.errors, scoring.one_step_errors(scored, settings.levels))
        ids = sorted(self._kept_ids(draft))
        unseen = self._champion.fact("unseen", ids, np.iinfo(np.int64).max)
        errors = scoring.latest_errors(errors, ids, unseen, settings.monitoring.window)
        return scored, only(waiting, set(ids) - self.delivery.ended), errors

    def _kept_ids(self, draft: _Draft) -> set[str]:
        """The series and totals that are still the job's, whether or not they can be forecast."""
        totals = parts_by_total(draft.left_out, len(draft.panel.keys) or 1)
        return {*draft.panel.ids, *self.delivery.awaited, *totals}

    def _ledger(
        self,
        draft: _Draft,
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


def arrived_until(delivery: Delivery, panel: Panel, doubted: Collection[str] = ()) -> Ints:
    """By node of `panel`: the last date whose value is an actual. That of a total is an actual
    only if those of all its parts are."""
    lasts = dict(zip(delivery.panel.ids, delivery.dates.last.tolist(), strict=True))
    lasts |= dict.fromkeys([*doubted, *delivery.missing], NEVER)
    if delivery.has_totals:
        end = delivery.dates.last.max()
        behind = (n for n in delivery.awaited if lasts[n] < end and n not in delivery.ended)
        for total, parts in parts_by_total(behind, len(panel.keys)).items():
            lasts[total] = min(lasts[part] for part in parts)
    return np.array(
        [lasts.get(name, last) for name, last in zip(panel.ids, Dates(panel).last, strict=True)]
    )


def _distinct(alerts: list[Alert]) -> list[Alert]:
    """The first of each kind for each series."""
    firsts: dict[tuple[str, str], Alert] = {}
    for alert in alerts:
        firsts.setdefault((alert.kind, alert.unique_id or alert.message), alert)
    return list(firsts.values())


def _flagged(table: pa.Table, alerts: Sequence[Alert]) -> pa.Table:
    """With the kinds of the alerts and notes about each row's series, but not about its models."""
    kinds = defaultdict(set)
    for alert in alerts:
        if alert.kind not in (*OF_THE_MODELS, "tracking"):
            kinds[alert.unique_id].add(alert.kind)
    shared = kinds.pop("", set())
    flags = [" ".join(sorted(own | shared)) for own in (set(), *kinds.values())]
    distinct, codes = np.unique(flags, return_inverse=True)
    return table.append_column(
        FLAG, text(codes[series_in(list(kinds), table) + 1], distinct.tolist())
    )
