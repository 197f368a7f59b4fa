"""The chosen models of a job's series, as data: a champion, or a challenger to it."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Flags, Ints
from foresift.pooled import PooledFit
from foresift.production.model_files import FORMAT as FORMAT
from foresift.production.model_files import TABLES, read_models, write_models
from foresift.production.rows import by_series, instants, series_in
from foresift.results.fitted import Fitted
from foresift.results.fitted import ModelError as ModelError
from foresift.settings.schema import Settings
from foresift.settings.stored import recorded_settings


class Models(Fitted):
    @cached_property
    def settings(self) -> Settings:
        return recorded_settings(self.recorded, plugins=True)

    def fact(self, column: str, ids: Sequence[str], absent: Any) -> np.ndarray:
        """A column of `series` for each of `ids`. Dates come as `instants`."""
        cells = self.series[column]
        values = instants(cells) if column == "unseen" else cells.to_numpy()
        return np.append(values, absent)[by_series(ids, self.series)]

    def has(self, ids: Sequence[str]) -> Flags:
        return by_series(ids, self.series) >= 0

    def digests(self, ids: Sequence[str]) -> Ints:
        """Equal for a series in two sets of models if its members, their weights and the pooled
        fits behind them are."""
        rows = self.members.drop_columns("unique_id").to_pandas().round(9)
        hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy().view(np.int64)
        totals = np.zeros(len(ids) + 1, dtype=np.int64)
        np.add.at(totals, series_in(ids, self.members), hashes)
        runs = self.fact("selection", ids, "")
        shared = {run: _digest([f for f in self.pooled if f.selection == run]) for run in set(runs)}
        return totals[:-1] + np.array([shared[run] for run in runs], dtype=np.int64)

    def changed_task(self, other: Models) -> str | None:
        """What `other` forecasts differently, as a clause."""
        for key in self.task | other.task:
            if other.task.get(key) != self.task.get(key):
                return f"'{key}' was {self.task.get(key)} and is now {other.task.get(key)}"
        before, now = (models.recorded.get("point", "median") for models in (self, other))
        if before != now:
            return f"'point' was {before} and is now {now}"
        return None

    def adopting(self, other: Models, ids: Sequence[str]) -> Models:
        """These models, but with the other's for `ids`."""

        def mixed(name: str) -> pa.Table:
            own, theirs = getattr(self, name), getattr(other, name)
            parts = own.filter(series_in(ids, own) < 0), theirs.filter(series_in(ids, theirs) >= 0)
            # What one selection did not learn stays empty.
            return pa.concat_tables(parts, promote_options="permissive")

        tables = {name: mixed(name) for name in TABLES}
        runs = set(tables["series"]["selection"].unique().to_pylist())
        fits = dict.fromkeys(self.pooled + other.pooled)
        return replace(
            other,
            recipes={
                run: one for run, one in (self.recipes | other.recipes).items() if run in runs
            },
            columns=other.columns | self.columns,
            pooled=tuple(fit for fit in fits if fit.selection in runs),
            **tables,
        )

    def having_seen(self, other: Models) -> Models:
        """These models, for which nothing that the other's choice saw counts as new evidence."""
        own = self.series["unseen"]
        later = np.maximum(instants(own), other.fact("unseen", self.ids, np.iinfo(np.int64).min))
        table = self.series.drop_columns("unseen")
        return replace(self, series=table.append_column("unseen", pa.array(later).cast(own.type)))

    def save(self, folder: Path) -> None:
        write_models(self, folder)

    @classmethod
    def load(cls, folder: Path) -> Models:
        return cls(**read_models(folder))


def _digest(fits: Sequence[PooledFit]) -> int:
    contents = "".join(fit.content for fit in fits).encode()
    return int.from_bytes(hashlib.sha256(contents).digest()[:7]) if fits else 0
