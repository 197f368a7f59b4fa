"""What earlier releases computed wrongly. A replay leaves it out of the records that they wrote.

To correct a statistic, add an entry. Never rename or remove one: a manifest lists the names that
its writer had, and a record that lacks a name predates that correction.
"""

from collections.abc import Iterator, Mapping, Sequence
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
)


@dataclass(frozen=True)
class Outdated:
    """The corrections that one record predates."""

    corrections: Sequence[Correction] = ()

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> "Outdated":
        had = manifest.get("corrections", ())
        return cls([correction for correction in CORRECTIONS if correction.name not in had])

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
