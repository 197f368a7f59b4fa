"""What each release corrected or replaced, and what a replay then leaves out of older records.

To correct a number or to replace code, add an entry. Never rename or remove one: a manifest lists
the names that its writer had, and a record that lacks a name predates that correction.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.tables import plain


@dataclass(frozen=True)
class Correction:
    release: str
    """The first that has it."""
    name: str
    columns: Mapping[str, str] = field(default_factory=dict)
    """By table: the columns whose values changed. `*` stands for any text."""
    rows: Mapping[str, str] = field(default_factory=dict)
    """By table: the columns that name a group of rows, where whole groups were missing."""
    replaced: str = ""
    """The tables that came from code that is gone, or `*`. Where they differ from the replay, the
    record's scores and tests are computed again from its own backtest."""
    applies: Callable[[Mapping[str, Any]], Any] = bool
    """Whether it can have touched the record with this manifest."""


def _judges_histories(manifest: Mapping[str, Any]) -> bool:
    settings = manifest["settings"]
    is_asked = "auto" in map(settings.get, ("outliers", "regimes", "intermittent"))
    return "outliers" in settings and (manifest["plan"]["automatic"] or is_asked)


CORRECTIONS = (
    Correction(
        "0.2.0",
        "intervals",
        columns={
            "forecasts": "forecast-lo-* forecast-hi-*",
            "intervals": "scale freedom",
            "accuracy": "coverage-*",
        },
    ),
    Correction("0.2.0", "scale of MASE", columns={"accuracy": "mase"}),
    Correction("0.2.0", "QLIKE of certain forecasts", columns={"accuracy": "qlike"}),
    Correction(
        "0.2.0",
        "selectors that dropped out",
        rows={"backtest": "unique_id selector", "accuracy": "unique_id selector"},
    ),
    Correction(
        "0.2.0",
        "level of the tests",
        columns={
            "comparisons": "statistic p_value p_adjusted verdict",
            "confidence_set": "p_value included",
        },
    ),
    Correction("0.2.0", "robust standard errors", columns={"parameters": "std_error"}),
    Correction(
        "0.3.0",
        "reconciled backtest",
        replaced="backtest accuracy *comparisons confidence_set",
        applies=lambda manifest: manifest["tables"].get("reconciliation", {}).get("rows"),
    ),
    Correction(
        "0.3.0",
        "weights from the panel's backtest",
        replaced="*",
        applies=lambda manifest: (
            manifest["plan"].get("pooling") and manifest["data"]["series"] >= 40
        ),
    ),
    Correction(
        "0.3.0",
        "effects of the issued forecast",
        columns={"effects": "value"},
        rows={"effects": "unique_id component"},
        applies=lambda manifest: (
            manifest["data"]["regressors"] or manifest["settings"].get("holidays")
        ),
    ),
    Correction(
        "0.3.0", "slight clustering", columns={"decision_fit": "p_value p_adjusted rejected"}
    ),
    Correction("0.3.0", "coverage without closed days", columns={"accuracy": "coverage-*"}),
    Correction(
        "0.3.0",
        "residuals of the trees and of by_step",
        columns={
            **dict.fromkeys(["forecasts", "totals"], "forecast-lo-* forecast-hi-*"),
            "intervals": "tails skew",
            **dict.fromkeys(["diagnostics", "decision_fit", "residuals"], "*"),
        },
        applies=lambda manifest: re.search(
            '"trees"|"by_step"', json.dumps(manifest["plan"]["pools"])
        ),
    ),
    Correction(
        "0.3.0",
        "wording of events",
        columns={"events": "message", "series": "reason"},
        applies=_judges_histories,
    ),
    Correction("0.3.0", "model of zeros and open cases", replaced="*", applies=_judges_histories),
)


@dataclass(frozen=True)
class Outdated:
    """The corrections that one record predates."""

    corrections: Sequence[Correction] = ()

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> "Outdated":
        had = manifest.get("corrections", ())
        return cls([one for one in CORRECTIONS if one.name not in had and one.applies(manifest)])

    def replacing(self, tables: Iterable[str]) -> list[Correction]:
        """What explains a difference in these tables. Nothing, if one of them is unexplained."""
        causes = [
            [c for c in self.corrections if any(fnmatchcase(table, p) for p in c.replaced.split())]
            for table in tables
        ]
        return [c for c in self.corrections if all(causes) and any(c in some for some in causes)]

    def leaves_out(self, table: str) -> bool:
        return any(each.columns.get(table) == "*" for each in self.corrections)

    def columns(self, table: str, names: Sequence[str]) -> list[str]:
        patterns = [p for each in self.corrections for p in each.columns.get(table, "").split()]
        return [name for name in names if any(fnmatchcase(name, p) for p in patterns)]

    def comparable(self, table: str, recorded: pa.Table, replayed: pa.Table) -> pa.Table:
        """The part of a replayed table that the record must equal."""
        for correction in self.corrections:
            if keys := correction.rows.get(table, "").split():
                rows = plain(replayed.select(keys)).append_column("row", [np.arange(len(replayed))])
                kept = rows.join(plain(recorded.select(keys)), keys, join_type="left semi")
                replayed = replayed.take(np.sort(kept["row"].to_numpy()))
        return replayed.drop_columns(self.columns(table, replayed.column_names))

    def sentences(self, tables: Mapping[str, Any]) -> Iterator[str]:
        """For each release, the columns of a manifest's `tables` that it corrected."""
        for release in dict.fromkeys(correction.release for correction in self.corrections):
            own = Outdated([each for each in self.corrections if each.release == release])
            named = [
                f"{table}.{column}"
                for table, entry in tables.items()
                for column in (own.columns(table, list(entry["columns"])) if entry["rows"] else ())
            ]
            if named:
                yield f"Corrected in {release}, so checked by hash alone: {', '.join(named)}."
