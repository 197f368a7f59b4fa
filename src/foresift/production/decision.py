"""A decision about a job's champion: what becomes of each series, and why."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.production.models import Models
from foresift.production.rows import series_in
from foresift.production.table_file import write_table
from foresift.record.layout import file_hash
from foresift.tables import words

FORMAT = 1
TABLE, INDEX = "decisions.csv", "decision.json"
KEPT, PROMOTED, RESTORED, RETIRED = "kept", "promoted", "restored", "retired"
EVIDENCE = ("origins", "champion_loss", "challenger_loss", "p_value")


@dataclass(frozen=True)
class PromotionDecision:
    table: pa.Table
    """A row for each series: see `decision_table`."""
    models: Models | None
    """The next champion, or None if nothing changes."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Who or what decided, and on which evidence."""
    previous: int | None = None
    """The version that a rollback of the next champion restores: by default the present one, and
    none if this is 0."""

    @property
    def summary(self) -> str:
        actions = Counter(self.table["action"].to_pylist())
        counts = ", ".join(f"{count:,} {action}" for action, count in sorted(actions.items()))
        reasons = self.table["reason"].cast(pa.string()).unique()
        reason = f" {reasons[0]}" if len(reasons) == 1 else ""
        if len(self.table) == 1:
            return f"{next(iter(actions)).capitalize()}.{reason}"
        return f"Series: {counts}.{reason}"

    def save(self, folder: Path, **facts: Any) -> None:
        folder.mkdir(parents=True)
        write_table(folder / TABLE, self.table)
        index = {
            "format": FORMAT,
            "decided": datetime.now(UTC).isoformat(timespec="seconds"),
            "summary": self.summary,
            **self.facts,
            **facts,
            "decisions_sha256": file_hash(folder / TABLE),
        }
        (folder / INDEX).write_text(json.dumps(index, indent=1))


def decision_table(
    ids: Sequence[str],
    actions: Sequence[str],
    reasons: Sequence[str],
    champion: Models | None,
    challenger: Models,
    **evidence: Any,
) -> pa.Table:
    def labels(models: Models | None) -> pa.Array:
        return words(list(models.fact("model", ids, "")) if models else [""] * len(ids))

    columns = {"unique_id": words(ids), "action": words(actions), "reason": words(reasons)}
    columns |= {"champion": labels(champion), "challenger": labels(challenger)}
    return pa.table(
        columns | {name: evidence.get(name, np.full(len(ids), np.nan)) for name in EVIDENCE}
    )


def wholesale(
    champion: Models | None, successor: Models, action: str, reason: str, **options: Any
) -> PromotionDecision:
    """The decision that `successor` replaces the champion for every series."""
    gone = sorted(set(champion.ids) - set(successor.ids)) if champion else []
    ids = [*successor.ids, *gone]
    actions = [action] * len(successor.ids) + [RETIRED] * len(gone)
    table = decision_table(ids, actions, [reason] * len(ids), champion, successor)
    return PromotionDecision(table, successor, **options)


def retiring(
    decision: PromotionDecision, champion: Models, challenger: Models, present: Sequence[str]
) -> PromotionDecision:
    """The decision, with the series retired that were not `present` in the challenger's data."""
    models = decision.models or champion
    if not (gone := sorted(set(models.ids) - set(present))):
        return decision
    reasons = ["It has gone from the data."] * len(gone)
    rows = decision_table(gone, [RETIRED] * len(gone), reasons, champion, challenger)
    rest = decision.table.filter(series_in(gone, decision.table) < 0)
    table = pa.concat_tables([rest, rows], promote_options="permissive")
    # The challenger has no models for them, so none take their place.
    return replace(decision, table=table, models=models.adopting(challenger, gone))
