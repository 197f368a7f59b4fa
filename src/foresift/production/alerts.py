"""What the gate has to say about a series, and which forecasts it therefore holds back."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import pyarrow as pa

from foresift.settings.lifecycle import Monitoring
from foresift.settings.notify import AlertKind
from foresift.tables import words

NoteKind = Literal["late", "ended", "new", "estimated", "incomplete", "surprise", "moved", "seen"]
"""A note flags a series in the output, but is too ordinary to tell anyone of."""
OF_THE_INPUT = {"stale", "revised", "suspect", "unusual", "drivers", "mismatch"}
"""Data that is held for one of these must not become the baseline of the next run's checks."""
OF_THE_MODELS = {"error", "coverage", "fit"}
FEW = 0.1
"""Up to this share of a panel's series may close on one day. If more do, the extract is broken."""


class Alert(NamedTuple):
    kind: AlertKind | NoteKind
    unique_id: str
    """Empty for an alert about the whole job."""
    message: str

    @property
    def is_note(self) -> bool:
        return self.kind in get_args(NoteKind)

    def __str__(self) -> str:
        series = f", {self.unique_id!r}" if self.unique_id else ""
        return f"{'Note' if self.is_note else 'Alert'} ({self.kind}){series}: {self.message}"


def by_kind(alerts: Iterable[Alert]) -> dict[str, list[Alert]]:
    grouped: dict[str, list[Alert]] = defaultdict(list)
    for alert in alerts:
        grouped[alert.kind].append(alert)
    return grouped


def summary(alerts: list[Alert]) -> str:
    """One line for the alerts of one kind."""
    return f"{alerts[0]}" + (f" And {len(alerts) - 1:,} more of this kind." if alerts[1:] else "")


def alert_table(alerts: list[Alert]) -> pa.Table:
    return pa.table({name: words([a[i] for a in alerts]) for i, name in enumerate(Alert._fields)})


def are_many(count: int, among: int) -> bool:
    return count > max(1, FEW * among) or 2 * count > among


@dataclass(frozen=True)
class Hold:
    series: list[str]
    whole: bool
    """Where most series are held, the others came from the same extract and are held too."""
    distrusted: list[str]
    """The series whose data is set aside as well."""
    reason: str


def hold_of(
    alerts: list[Alert], ids: Collection[str], rules: Monitoring, accepted: bool
) -> Hold | None:
    """`ids` leave out a hierarchy's totals. `accepted` is --accept-data."""
    kinds = {"mismatch"}
    if not accepted:
        kinds |= {*rules.hold_on, *["suspect"] * rules.hold_suspect}
    causes = sorted((a for a in alerts if a.kind in kinds), key=lambda a: a.kind != "mismatch")
    if not causes:
        return None
    named = {alert.unique_id for alert in causes}
    distrusted = {alert.unique_id for alert in causes if alert.kind in OF_THE_INPUT}
    whole = "" in named or 2 * len(named.intersection(ids)) > len(ids)
    if whole:
        named = {*ids, *named} - {""}
        distrusted = named if distrusted else set()
    first = causes[0]
    what = "the forecast is" if whole else f"the forecasts of {len(named):,} series are"
    remedy = "" if first.kind == "mismatch" else " Mend that, or add --accept-data."
    return Hold(sorted(named), whole, sorted(distrusted), f"{what} held back. {first}{remedy}")
