"""Which forecasts a run holds back, and what monitoring then remembers."""

from dataclasses import dataclass, replace

import pyarrow as pa

from foresift.production.ledger import TABLES, Ledger
from foresift.production.monitoring import Alert, Watch
from foresift.production.rows import series_in
from foresift.settings.lifecycle import Monitoring

_OF_THE_INPUT = {"stale", "revised", "suspect", "mismatch"}
"""Data that is held for one of these must not become the baseline of the next run's checks."""


@dataclass(frozen=True)
class Hold:
    series: list[str]
    whole: bool
    """Where most series are held, the others came from the same extract and are held too."""
    distrusted: list[str]
    """The series whose data is set aside as well."""
    reason: str


def hold_of(
    alerts: list[Alert], ids: list[str], rules: Monitoring, accepted: bool, linked: bool = False
) -> Hold | None:
    """An alert without a series concerns them all. `accepted` is --accept-data. Forecasts that are
    `linked` by reconciliation all rest on each series' data, and add up only together."""
    kinds = {"mismatch"}
    if not accepted:
        kinds |= {*rules.hold_on, *["suspect"] * rules.hold_suspect}
    causes = sorted((a for a in alerts if a.kind in kinds), key=lambda a: a.kind != "mismatch")
    if not causes:
        return None
    named = {alert.unique_id for alert in causes}
    distrusted = {alert.unique_id for alert in causes if alert.kind in _OF_THE_INPUT}
    whole = linked or "" in named or 2 * len(named) > len({*ids, *named})
    if whole:
        named = {*ids, *named} - {""}
        distrusted = named if distrusted else set()
    first = causes[0]
    what = "the forecast is" if whole else f"{len(named):,} of the series' forecasts are"
    remedy = "" if first.kind == "mismatch" else " Mend that, or add --accept-data."
    return Hold(sorted(named), whole, sorted(distrusted), f"{what} held back. {first}{remedy}")


def without(table: pa.Table, ids: list[str]) -> pa.Table:
    return table.filter(series_in(ids, table) < 0)


def only(table: pa.Table, ids: list[str]) -> pa.Table:
    return table.filter(series_in(ids, table) >= 0)


def setting_aside(watch: Watch, ids: list[str]) -> Watch:
    """As if the data of these series had not arrived."""
    if not ids:
        return watch

    def restored(name: str) -> pa.Table:
        parts = [without(getattr(watch.ledger, name), ids)]
        parts += [only(getattr(watch.before, name), ids)] if watch.before else []
        return pa.concat_tables(parts, promote_options="default")

    aside = set(ids)
    alerts = [a for a in watch.alerts if a.kind in _OF_THE_INPUT or a.unique_id not in aside]
    ledger = Ledger(watch.ledger.calendar, *map(restored, TABLES))
    return replace(watch, alerts=alerts, scored=without(watch.scored, ids), ledger=ledger)
