"""The chosen models of a job's series, as data: a champion, or a challenger to it."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from foresift.arrays import Flags, Ints
from foresift.chain.nodes import load_nodes
from foresift.chain.refit import Refitted, reconciled, refit
from foresift.chain.totals import CORRELATION
from foresift.data.drivers import with_columns
from foresift.data.panel import Panel
from foresift.data.reading import Dataset
from foresift.data.report import listed
from foresift.errors import DataError, ForesiftError, ForesiftWarning
from foresift.evaluation.origins import Origins
from foresift.pooled import Pooled
from foresift.production.pooled_files import Fits, digest_of, fits_of, load_fits, save_fits
from foresift.production.reconciling import Reconciling
from foresift.production.rows import by_series, instants, series_in
from foresift.record.layout import file_hash
from foresift.record.loading import recorded_settings
from foresift.result import Result
from foresift.results.provenance import outline
from foresift.settings.reading import ReadSettings
from foresift.settings.schema import Settings
from foresift.tables import with_zeros

FORMAT = 2
"""Format 1 had no pooled fits, and is read as it is."""
INDEX = "models.json"
_TABLES = ("series", "members", "intervals")


class ModelError(ForesiftError):
    """There is no such model, or it cannot be used as asked."""


@dataclass(frozen=True)
class Models:
    recorded: dict[str, Any]
    """The settings of the latest selection that contributed."""
    task: dict[str, Any]
    """What the models forecast. Only models with the same task can be compared or mixed."""
    series: pa.Table
    """`unique_id`; `model`, the label at the first step; `fallback`; `selection`, the run that
    chose it; and `unseen`, the first date that played no part in the choice."""
    members: pa.Table
    intervals: pa.Table
    columns: dict[str, str] = field(default_factory=dict)
    """If a regressor is text: each column that the models were chosen with, such as `price` or
    `campaign=TV`, and its declared name."""
    pooled: Fits = ()
    """What the selections learned across series, the latest selection's last."""
    reconciling: Reconciling | None = None
    """From the latest selection that contributed."""

    @classmethod
    def of(cls, result: Result, selection: str) -> Models:
        described, tables = outline(result), result.tables
        settings, data = described["settings"], described["data"]
        columns = _columns(result, data["regressors"])
        task = {
            "horizon": settings["horizon"],
            **{key: data[key] for key in ("frequency", "timezone", "seasons")},
            "regressors": {
                name: _options(settings, name, name not in columns and bool(columns))
                for name in columns.values() or data["regressors"]
            },
            **{key: settings[key] for key in ("holidays", "static") if settings.get(key)},
        }
        if settings.get("hierarchy"):
            task |= {key: settings[key] for key in ("id", "hierarchy", "reconcile")}
        first = tables["forecasts"].filter(pc.field("h") == 1)
        ids = first["unique_id"].to_pylist()
        status = tables["series"]["status"].take(by_series(ids, tables["series"]))
        series = {
            "unique_id": pa.array(ids, pa.string()),
            "model": first["model"].cast(pa.string()),
            "fallback": pc.equal(status.cast(pa.string()), "fallback"),
            "selection": pa.repeat(selection, len(ids)),
            "unseen": first["ds"],
        }
        members = tables["members"].drop_columns("forecast")
        intervals = tables["intervals"].drop_columns(["std_error", "power"])
        return cls(
            settings,
            task,
            pa.table(series),
            members,
            intervals,
            columns,
            fits_of(tables["pooled"], selection),
            Reconciling.of(tables),
        )

    @cached_property
    def settings(self) -> Settings:
        return recorded_settings(self.recorded, plugins=True)

    @cached_property
    def ids(self) -> list[str]:
        return list(self.series["unique_id"].to_pylist())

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
        shared = {
            run: digest_of([f for f in self.pooled if f.selection == run]) for run in set(runs)
        }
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
            if name == "intervals":
                own, theirs = (with_zeros(table, ("tails", "skew")) for table in (own, theirs))
                own, theirs = _with_correlation(own, theirs), _with_correlation(theirs, own)
            kept = own.filter(series_in(ids, own) < 0)
            taken = theirs.filter(series_in(ids, theirs) >= 0).cast(own.schema)
            return pa.concat_tables([kept, taken])

        series, members, intervals = map(mixed, _TABLES)
        columns = other.columns | self.columns
        runs = set(series["selection"].unique().to_pylist())
        pooled = tuple(
            fit for fit in dict.fromkeys(self.pooled + other.pooled) if fit.selection in runs
        )
        own = {"series": series, "members": members, "intervals": intervals}
        return replace(other, columns=columns, pooled=pooled, **own)

    def having_seen(self, other: Models) -> Models:
        """These models, for which nothing that the other's choice saw counts as new evidence."""
        own = self.series["unseen"]
        later = np.maximum(instants(own), other.fact("unseen", self.ids, np.iinfo(np.int64).min))
        table = self.series.drop_columns("unseen")
        return replace(self, series=table.append_column("unseen", pa.array(later).cast(own.type)))

    def read(self, data: Any, reading: ReadSettings) -> Dataset:
        """New data, with the seasons, drivers and fills for which the models were chosen."""
        own = self.settings
        texts = [name for column, name in self.columns.items() if column != name]
        named = [name for name in own.named_regressors() if name in self.task["regressors"]]
        fixed: dict[str, Any] = {
            "season": tuple(self.task["seasons"]) or (1,),
            "regressors": {
                name: own.options_of(name).model_copy(update={"categorical": name in texts})
                for name in (*own.regressors, *named, *texts)
            },
            "holidays": own.holidays,
            "static": own.static,
            "long_gaps": own.long_gap_rule(),
        }
        if reading.align_ends is None:
            fixed["align_ends"] = own.align_ends
        if reading.id is None and own.hierarchy:
            fixed["id"] = own.id
        if reading.query and not reading.timezone:
            # A database's dates name no zone of their own.
            fixed["timezone"] = self.task["timezone"]
        dataset = load_nodes(data, reading.model_copy(update=fixed), own, own.horizon)
        calendar = dataset.panel.calendar
        for key, found in (("frequency", calendar.name), ("timezone", calendar.timezone)):
            if found != self.task[key]:
                raise DataError(
                    f"the data's {key} is {found}, but the models were chosen for"
                    f" {self.task[key]}. Set 'freq' or 'timezone', or select again with"
                    " `foresift run`."
                )
        panel, said = self._with_own_columns(dataset.panel)
        if own.hierarchy and (absent := sorted(set(self.ids) - set(panel.ids))):
            said.append(
                f"The data lacks {listed(absent, 3)}, which the totals therefore leave out."
            )
        for sentence in said:
            warnings.warn(sentence, ForesiftWarning, stacklevel=2)
        return Dataset(panel, replace(dataset.report, warnings=(*dataset.report.warnings, *said)))

    def _with_own_columns(self, panel: Panel) -> tuple[Panel, list[str]]:
        return with_columns(panel, self.columns, self.settings) if self.columns else (panel, [])

    def refit(self, panel: Panel, origins: Origins | None = None, **options: Any) -> Refitted:
        """Without `origins`, a hierarchy's forecasts are reconciled."""
        members, intervals = self.members.to_pandas(), self.intervals.to_pandas()
        panel, _ = self._with_own_columns(panel)
        runs = dict(zip(self.ids, self.series["selection"].to_pylist(), strict=True))
        pooled = Pooled(self.pooled, runs)
        own = refit(self.settings, panel, members, intervals, origins, pooled=pooled, **options)
        if origins is None and self.reconciling:
            return reconciled(self.settings, panel, own, *self.reconciling.for_nodes(panel.ids))
        return own

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        hashes = {}
        for name in _TABLES:
            pq.write_table(getattr(self, name), folder / f"{name}.parquet", compression="zstd")
            hashes[name] = file_hash(folder / f"{name}.parquet")
        index = {"format": FORMAT, "task": self.task, "settings": self.recorded, "sha256": hashes}
        if self.columns:
            index["columns"] = self.columns
        if self.reconciling:
            index["reconciling"] = self.reconciling.save(folder)
        index["pooled"] = save_fits(self.pooled, folder)
        (folder / INDEX).write_text(json.dumps(index, indent=1))

    @classmethod
    def load(cls, folder: Path) -> Models:
        try:
            index = json.loads((folder / INDEX).read_bytes())
            if index["format"] not in range(1, FORMAT + 1):
                raise ModelError(
                    f"the model has format {index['format']}, and this release reads formats"
                    f" up to {FORMAT}. Upgrade Foresift."
                )
            paths = {name: folder / f"{name}.parquet" for name in _TABLES}
            for name, path in paths.items():
                if file_hash(path) != index["sha256"][name]:
                    raise ValueError(f"{path.name} has been changed")
            series, members, intervals = map(pq.read_table, paths.values())
            columns, pooled = index.get("columns", {}), load_fits(index.get("pooled", ()), folder)
            entry = index.get("reconciling")
            reconciling = Reconciling.load(entry, folder) if entry else None
            tables = series, members, intervals
            return cls(index["settings"], index["task"], *tables, columns, pooled, reconciling)
        except (OSError, ValueError, KeyError) as error:
            raise ModelError(
                f"the model in {folder} is damaged ({error}). Restore it from a copy, or replace it"
                " with `foresift promote` or `foresift rollback`."
            ) from None


def _with_correlation(intervals: pa.Table, other: pa.Table) -> pa.Table:
    """Only a selection with `totals` has measured it."""
    if CORRELATION in intervals.column_names or CORRELATION not in other.column_names:
        return intervals
    return intervals.append_column(CORRELATION, [np.full(len(intervals), np.nan)])


def _columns(result: Result, listed: list[str]) -> dict[str, str]:
    """Empty unless a regressor is text. A record without its data has only the `listed` names."""
    if not listed:
        return {}
    if result.panel is not None:
        columns = dict(zip(result.panel.regressor_names, result.panel.drivers, strict=True))
    else:
        declared = {*result.settings.regressors, *result.settings.named_regressors()}
        owners = (name.partition("=")[0] for name in listed)
        columns = {n: o if o in declared else n for n, o in zip(listed, owners, strict=True)}
    return columns if any(column != name for column, name in columns.items()) else {}


def _options(settings: dict[str, Any], regressor: str, is_text: bool) -> Any:
    """What was found counts, and not whether `categorical` was written out."""
    declared = settings["regressors"]
    options = declared.get(regressor) or declared.get("all") or {}
    options = {key: value for key, value in options.items() if key != "categorical"}
    return options | {"categorical": True} if is_text else options
