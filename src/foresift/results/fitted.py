"""What a selection chose, as data that can forecast again: from a result, or as a champion."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, filterfalse
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.chain.nodes import load_nodes
from foresift.chain.plan import Plan, make_plan
from foresift.chain.recipe import Recipe, recorded_recipe
from foresift.chain.refit import Refitted, refit
from foresift.chain.refit_nodes import Reconciling
from foresift.chain.released import PANEL_BACKTEST
from foresift.chain.rivals import with_latest_offers
from foresift.data.drivers import with_columns
from foresift.data.panel import Panel
from foresift.data.reading import Dataset
from foresift.data.report import listed
from foresift.errors import DataError, ForesiftError, ForesiftWarning
from foresift.evaluation.origins import Origins
from foresift.hierarchy.aggregation import is_total, parts_by_total
from foresift.models.plugged.settings import RIVAL
from foresift.pooled import Pooled, PooledFit
from foresift.results.contents import Contents
from foresift.results.provenance import outline
from foresift.settings.reading import EVENTS, ReadSettings
from foresift.settings.rivals import Rival
from foresift.settings.schema import Settings
from foresift.settings.stored import recorded_settings
from foresift.tables import numbered, positions


class ModelError(ForesiftError):
    """There is no such model, or it cannot be used as asked."""


@dataclass(frozen=True)
class Fitted:
    recorded: dict[str, Any]
    """The settings of the latest selection that contributed."""
    task: dict[str, Any]
    """What the models forecast. Only models with the same task can be compared or mixed."""
    series: pa.Table
    """`unique_id`; `model`, the label at the first step; `fallback`; `selection`, the run that
    chose it; and `unseen`, the first date that played no part in the choice."""
    members: pa.Table
    intervals: pa.Table
    recipes: dict[str, dict[str, Any]]
    """By selection, the latest last. For one of 0.2.0 or before: `settings` to upgrade from."""
    columns: dict[str, str] = field(default_factory=dict)
    """If a regressor is text: each column that the models were chosen with, such as `price` or
    `campaign=TV`, and its declared name."""
    pooled: tuple[PooledFit, ...] = ()
    """What the selections learned across series, the latest selection's last."""
    reconciling: Reconciling | None = None
    """From the latest selection that contributed."""

    @classmethod
    def of(cls, result: Contents, selection: str) -> Self:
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
        # Only where they shape the reading, which all of a champion's series share.
        if settings.get("holidays") and result.settings.calendar_rule() == "business":
            task["calendar"] = "business"
        if columns and result.settings.category_rule() == "shrunk":
            task["categories"] = "shrunk"
        if settings.get("hierarchy"):
            task |= {key: settings[key] for key in ("id", "hierarchy", "reconcile")}
        first = tables["forecasts"].filter(pc.field("h") == 1)
        ids = first["unique_id"].to_pylist()
        rows = numbered(tables["series"]["unique_id"].to_pylist())
        status = tables["series"]["status"].take(positions(first["unique_id"], rows))
        series = {
            "unique_id": pa.array(ids, pa.string()),
            "model": first["model"].cast(pa.string()),
            "fallback": pc.equal(status.cast(pa.string()), "fallback"),
            "selection": pa.repeat(selection, len(ids)),
            "unseen": first["ds"],
        }
        members = tables["members"].drop_columns("forecast")
        intervals = tables["intervals"].drop_columns(["std_error", "power"])
        fits = [
            PooledFit(row["name"], row["stamp"], row["content"], selection)
            for row in tables["pooled"].to_pylist()
            if row["name"] != PANEL_BACKTEST
        ]
        return cls(
            settings,
            task,
            pa.table(series),
            members,
            intervals,
            {selection: recorded_recipe(described)},
            columns,
            tuple(fits),
            Reconciling.of(tables),
        )

    @cached_property
    def settings(self) -> Settings:
        return recorded_settings(self.recorded)

    @cached_property
    def ids(self) -> list[str]:
        return list(self.series["unique_id"].to_pylist())

    @cached_property
    def known(self) -> set[str]:
        """The series that had a history. One that has lost it is gone, and not new."""
        return set(self.series.filter(~pc.field("fallback"))["unique_id"].to_pylist())

    @property
    def _latest(self) -> dict[str, Any]:
        return list(self.recipes.values())[-1]

    def read(self, data: Any, reading: ReadSettings) -> Dataset:
        """New data, with the seasons, drivers and fills for which the models were chosen."""
        own = self.settings
        texts = [name for column, name in self.columns.items() if column != name]
        texts = [name for name in texts if own.events is None or name != EVENTS]
        named = [name for name in own.named_regressors() if name in self.task["regressors"]]
        fixed: dict[str, Any] = {
            "season": tuple(self.task["seasons"]) or (1,),
            "regressors": {
                name: own.options_of(name).model_copy(update={"categorical": name in texts})
                for name in (*own.regressors, *named, *texts)
            },
            "holidays": own.holidays,
            "calendar": self.task.get("calendar", "plain"),
            "categories": self.task.get("categories", "separate"),
            "week_dates": own.week_dates,
            "new_series": reading.new_series or own.new_series_rule(),
            "static": own.static,
            "long_gaps": self._latest.get("preparation", {}).get("long_gaps", own.long_gap_rule()),
        }
        if reading.events is None or own.events is None:
            fixed["events"] = own.events
        if reading.align_ends is None:
            fixed["align_ends"] = own.align_ends
        if reading.id is None and own.hierarchy:
            fixed["id"] = own.id
        if reading.query and not reading.timezone:
            # A database's dates name no zone of their own.
            fixed["timezone"] = self.task["timezone"]
        dataset = load_nodes(data, reading.model_copy(update=fixed), own, own.horizon, self.known)
        zone = self.task["timezone"]
        if zone and not reading.timezone and dataset.panel.calendar.timezone not in (None, zone):
            # The same instants, on the clock that the models know.
            return self.read(data, reading.model_copy(update={"timezone": zone}))
        calendar = dataset.panel.calendar
        for key, found in (("frequency", calendar.name), ("timezone", calendar.timezone)):
            if found != self.task[key]:
                raise DataError(
                    f"the data's {key} is {found}, but the models were chosen for"
                    f" {self.task[key]}. Set 'freq' or 'timezone', or select again with"
                    " `foresift run`."
                )
        panel, said = self._with_own_columns(dataset.panel)
        if reading.events is not None and own.events is None:
            said.append("The models were chosen without `events`, which are therefore not used.")
        if own.hierarchy and (absent := sorted(set(self.ids) - set(panel.ids))):
            said.append(
                f"The data lacks {listed(absent, 3)}, so the totals that hold it are left out."
            )
        for sentence in said:
            warnings.warn(sentence, ForesiftWarning, stacklevel=2)
        return Dataset(panel, replace(dataset.report, warnings=(*dataset.report.warnings, *said)))

    def with_rivals(self, panel: Panel, rivals: Mapping[str, Rival]) -> tuple[Panel, list[str]]:
        """The panel with these rivals' forecasts from its end, and a warning for each rival that
        has weight and is absent. They are the caller's, since stored settings are never run."""
        rows = self.members.select(["selector", "unique_id", "spec"]).to_pandas()
        rows = rows[rows.spec.str.contains(f'"family": "{RIVAL}"', regex=False)]
        needs = dict(rows.groupby("selector", observed=True).unique_id.unique())
        return with_latest_offers(panel, rivals, self.settings, needs)

    def _with_own_columns(self, panel: Panel) -> tuple[Panel, list[str]]:
        return with_columns(panel, self.columns, self.settings) if self.columns else (panel, [])

    def refit(self, panel: Panel, origins: Origins | None = None, **options: Any) -> Refitted:
        """By default at the ends of the series that have data. A hierarchy's forecasts add up.

        The `options` are those of `chain.refit.refit`.
        """
        panel, live = self._with_own_columns(panel)[0], np.flatnonzero(panel.lengths)
        origins = Origins(live, panel.lengths[live], 0 * live) if origins is None else origins
        if self.reconciling is None:
            return self._refit_series(panel, origins, options)
        return self.reconciling.refit(
            self.settings, panel, origins, lambda every: self._refit_series(panel, every, options)
        )

    def table(self, panel: Panel, refitted: Refitted) -> pa.Table:
        """The forecasts. The sum of only some of a total's series does not go by its name."""
        table = refitted.table(panel, self.settings.levels, self.settings.quantiles)
        if not self.settings.hierarchy:
            return table
        absent = set(self.ids) - {
            *compress(panel.ids, panel.lengths),
            *self.recorded.get("closed", ()),
        }
        partial = parts_by_total(filterfalse(is_total, absent), len(panel.keys))
        return table.filter(positions(table["unique_id"], numbered(list(partial))) < 0)

    def _refit_series(self, panel: Panel, origins: Origins, options: dict[str, Any]) -> Refitted:
        """Each series has the recipe and the pooled fits of the selection that chose for it."""
        members, intervals = self.members.to_pandas(), self.intervals.to_pandas()
        runs = dict(zip(self.ids, self.series["selection"].to_pylist(), strict=True))
        newest = self.pooled[-1].selection if self.pooled else list(self.recipes)[-1]
        names, run = np.unique([runs.get(one, newest) for one in panel.ids], return_inverse=True)
        run, parts = run[origins.series], []
        for number in np.unique(run):
            plan, wanted = self._plan(str(names[number]), panel), origins.take(run == number)
            parts.append(refit(plan, panel, members, intervals, wanted, **options))
        return Refitted.joined(parts).take(np.argsort(np.argsort(run, kind="stable")))

    def _plan(self, run: str, panel: Panel) -> Plan:
        settings, stored = self.settings, self.recipes[run]
        pooled = Pooled(tuple(fit for fit in self.pooled if fit.selection == run))
        if "settings" in stored:
            recipe = Recipe.upgraded(
                recorded_settings(stored["settings"]), panel, bool(pooled.fits)
            )
        else:
            recipe = Recipe.from_dict(stored)
        # The stored weights have taken the decision's place.
        plan = make_plan(settings.model_copy(update={"decision": "combine"}), panel, recipe)
        return replace(plan.for_batches(), pooled=pooled)


def _columns(result: Contents, listed: list[str]) -> dict[str, str]:
    """Empty unless a regressor is text. A record without its data has only the `listed` names."""
    if not listed:
        return {}
    if result.panel is not None:
        columns = dict(zip(result.panel.regressor_names, result.panel.drivers, strict=True))
    else:
        declared = {*result.settings.regressors, *result.settings.named_regressors(), EVENTS}
        owners = (name.partition("=")[0] for name in listed)
        columns = {n: o if o in declared else n for n, o in zip(listed, owners, strict=True)}
    has_text = any(column != name for column, name in columns.items())
    return columns if has_text or result.settings.events is not None else {}


def _options(settings: dict[str, Any], regressor: str, is_text: bool) -> Any:
    """What was found counts, and not whether `categorical` was written out."""
    declared = settings["regressors"]
    options = declared.get(regressor) or declared.get("all") or {}
    options = {key: value for key, value in options.items() if key != "categorical"}
    return options | {"categorical": True} if is_text else options
