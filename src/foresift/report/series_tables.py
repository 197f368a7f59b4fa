"""One series' rows of every table, with the facts of its run."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from foresift.errors import DataError, suggest
from foresift.report.wording import joined, plural, shorten
from foresift.results.scans import numbered, positions, rows_of, scan
from foresift.tables import level_name, to_frame

if TYPE_CHECKING:
    import pandas as pd

    from foresift.results.contents import Contents

CRITERION_NAMES = {
    "aicc": "AICc",
    "sqrt_n": "the √n penalty",
    "slope": "the slope heuristic",
    "penalty": "a fixed penalty",
    **{name: name.upper() for name in ("aic", "bic", "hqic", "mric", "fic", "ape")},
}
TEST_NAMES = {"ljung_box": "Ljung–Box", "portmanteau": "Portmanteau"}
LOSS_COLUMNS = {"squared": "mse", "absolute": "mae", "pinball": "pinball", "qlike": "qlike"}
LOSS_NAMES = {"squared": "MSE", "absolute": "MAE", "pinball": "pinball loss", "qlike": "QLIKE"}
_UNITS = {
    **{f"{unit}ly": unit for unit in ("hour", "week", "month", "quarter", "year", "half-year")},
    "daily": "day",
    "trading days": "trading day",
}
_PARTS = {"calendar": "day of the month or year", "reconciliation": "adjustment to add up"}
_QUARTERS = {"-01": " Q1", "-04": " Q2", "-07": " Q3", "-10": " Q4"}


class Run:
    """The facts that all series share. They come from the manifest, so any record has them."""

    def __init__(self, manifest: Mapping[str, Any]) -> None:
        self.manifest, plan, settings = manifest, manifest["plan"], manifest["settings"]
        self.horizon: int = plan["horizon"]
        self.decision: str = plan["decision"]
        self.selectors = {selector["name"]: selector for selector in plan["selectors"]}
        self.significance: float = settings["significance"]
        self.evaluation: dict[str, Any] = settings["evaluation"] or {}
        self.loss: str = self.evaluation.get("loss", "squared")
        self.transformed = self.evaluation.get("scale") == "transformed"
        self.season: int = 1 if self.transformed else next(iter(manifest["data"]["seasons"]), 1)
        self.frequency: str = manifest["data"]["frequency"]
        self.unit = _UNITS.get(self.frequency, "step" if "counter" in self.frequency else "period")
        # A selector of the baseline's name may have another season, or know of closed days.
        name = "seasonal naive" if self.season > 1 else "naive"
        self.baseline = "the baseline" if name.replace(" ", "_") in self.selectors else name

    def periods(self, count: int) -> str:
        """`28 days`."""
        return plural(count, self.unit)

    def latest(self, count: int) -> str:
        return f"the last {self.periods(count) if count > 1 else self.unit}"

    def date(self, label: str) -> str:
        """A date of the manifest, no finer than the data's spacing."""
        endings = {"yearly": "-01-01", "quarterly": "-01", "monthly": "-01"}
        return _as_quarter(label.removesuffix(endings.get(self.frequency, "")), self.frequency)

    def part(self, component: str) -> str:
        """A component of `effects`, as a reader would call it."""
        shortest = {"day": "weekday", "trading day": "weekday", "hour": "time of day"}.get(
            self.unit
        )
        names = _PARTS | ({"season": f"season and {shortest}"} if shortest else {})
        return names.get(component, shorten(component, 40))

    def baseline_rule(self, points: float) -> str:
        """What the baseline does with a series of this length, as the subject of a sentence."""
        if points < 2 * self.season:
            return f"A naive forecast ({self.baseline})"
        return f"Repeating {self.latest(self.season)} ({self.baseline})"

    @property
    def namesake(self) -> str:
        """A sentence that tells the baseline from a selector of its usual name, if there is one."""
        if self.baseline != "the baseline":
            return ""
        name = "seasonal_naive" if self.season > 1 else "naive"
        return (
            f"The selector {name} is not the baseline: it works on the cleaned history, and may "
            "repeat another season."
        )

    def earlier(self, years: int, back: int) -> str:
        """The periods with which the forecast is compared, which start `back` before the end."""
        if years == 1:
            return "the same period last year"
        if back == self.horizon:
            return self.latest(back)
        week = {"day": 7, "hour": 168}.get(self.unit, back + 1)
        span = self.periods(back) if back % week else plural(back // week, "week")
        return f"the same period {plural(years, 'year') if years else span} earlier"

    def criterion(self, selector: str) -> str:
        """The criterion's name in a sentence; empty where there was nothing to choose."""
        name = self.selectors.get(selector, {}).get("criterion", "fixed")
        return "" if name == "fixed" else CRITERION_NAMES.get(name, name)

    def pool(self, selector: str) -> int:
        return self.selectors.get(selector, {}).get("pool", -1)

    def pool_mates(self, selector: str) -> list[str]:
        """A fit that several selectors of a pool chose stands under the first one's name."""
        return [name for name in self.selectors if self.pool(name) == self.pool(selector)]

    @property
    def recent_points(self) -> int:
        """How much history to draw beside the forecast."""
        return max(60, 3 * self.horizon, *(3 * n for n in self.manifest["data"]["seasons"][:1]))

    @property
    def levels(self) -> list[str]:
        return list(map(level_name, self.manifest["settings"]["levels"]))

    @property
    def level(self) -> str:
        return f"{100 * self.significance:g}%"


class SeriesTables:
    """`evidence["scores"]` is that table as a DataFrame."""

    def __init__(self, run: Run, name: str, tables: Mapping[str, pa.Table]) -> None:
        self.run, self.name, self._tables = run, name, tables
        self._frames: dict[str, pd.DataFrame] = {}

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._frames:
            self._frames[table] = to_frame(rows_of(self._tables, [self.name], [table])[table])
        return self._frames[table]

    def required_forecasts(self) -> pd.DataFrame:
        if self["forecasts"].empty:
            raise DataError(f"{self.name!r} has no forecast. {self['series'].reason.iloc[0]}")
        return self["forecasts"]

    @cached_property
    def members(self) -> pd.DataFrame:
        """Those with weight, with the evidence for each one's choice."""
        members = self["members"][self["members"].weight > 0]
        choices = self["choices"][["h", "selector", "value", "runner_up", "margin"]]
        return members.merge(choices, on=["h", "selector"], how="left")

    @cached_property
    def weights(self) -> pd.Series:
        """Each member's mean weight, the heaviest first."""
        totals = self.members.groupby("selector", sort=False).weight.sum() / self.run.horizon
        return totals.round(9).sort_values(ascending=False, kind="stable")

    @cached_property
    def own_accuracy(self) -> pd.DataFrame:
        return self["accuracy"][self["accuracy"].selector == self.run.decision]

    @cached_property
    def by_selector(self) -> pd.DataFrame:
        """Each measure of accuracy, averaged over the horizons."""
        return self["accuracy"].groupby("selector", sort=False).mean(numeric_only=True)

    @cached_property
    def relative_errors(self) -> dict[str, float]:
        """By selector: its MAE over the baseline's, all horizons together."""
        means = self.by_selector
        return (means.mae / means.baseline_mae.where(means.baseline_mae > 0)).to_dict()

    def of_members(self, table: str) -> pd.DataFrame:
        """The rows about models that carry weight. A model that several selectors of a pool
        chose stands in the tables once, under the first one's name."""
        used = {(self.run.pool(m.selector), m.model, m.h) for m in self.members.itertuples()}
        anywhere = {(pool, model) for pool, model, _ in used}
        rows = self[table]
        keys = zip(map(self.run.pool, rows.selector), rows.model, rows.h, strict=True)
        kept = [key in used if "direct" in key[1] else key[:2] in anywhere for key in keys]
        return rows.loc[kept]


def score_name(criterion: str, plain: str) -> str:
    """`BIC` names its own value, and `the slope heuristic` does not."""
    return criterion if criterion[:1].isupper() else plain


def find_series(ids: list[str], wanted: Any) -> str:
    name = ids[0] if wanted is None else str(wanted)
    if name not in ids:
        hint = suggest(name, ids) if len(ids) <= 5_000 else "series.csv lists them."
        raise DataError(f"There is no series {name!r}. {hint}")
    return name


def series_with(
    tables: Mapping[str, pa.Table], table: str, column: str, values: list[str], only: str = ""
) -> dict[str, str]:
    """For each value that a column has, the series that have it, as in `a, b, c and 4 more`.
    `only` names a column that must be true."""
    named: dict[str, dict[str, None]] = {value: {} for value in values}
    for piece in scan(tables, table, ["unique_id", column, *filter(None, [only])]):
        piece = piece.filter(piece[only]) if only else piece
        for row in piece.filter(positions(piece[column], numbered(values)) >= 0).to_pylist():
            named[row[column]][row["unique_id"]] = None
    return {k: joined([shorten(n, 40) for n in names], 3) for k, names in named.items() if names}


def history_of(result: Contents, name: str) -> pd.DataFrame | None:
    """One series' cleaned data, or None if the record was written without it."""
    if result.panel is None:
        return None
    panel = result.panel.take(np.array([result.panel.ids.index(name)]))
    columns = {"ds": panel.dates(panel.stamps), "y": panel.values, "observed": panel.observed}
    return pa.table(columns).to_pandas()


def date_labels(dates: pd.Series, frequency: str) -> list[str]:
    """No finer than the data's spacing."""
    if dates.dtype.kind != "M":
        return [str(date) for date in dates]
    clock = dates.dt.tz_localize(None).to_numpy().astype("M8[us]")
    units = ["D", "m", "s", "us"]
    if frequency in ("monthly", "quarterly", "half-yearly", "yearly"):
        units.insert(0, "Y" if frequency == "yearly" else "M")
    if "hour" in frequency or "minute" in frequency:
        units.remove("D")
    unit = next(unit for unit in units if (clock.astype(f"M8[{unit}]") == clock).all())
    labels = [str(date).replace("T", " ") for date in clock.astype(f"M8[{unit}]")]
    if len(set(labels)) < dates.nunique():  # the hour that a clock change repeats
        return [f"{label}{date:%z}" for label, date in zip(labels, dates, strict=True)]
    return [_as_quarter(label, frequency) for label in labels]


def _as_quarter(label: str, frequency: str) -> str:
    """`2018 Q2` for `2018-04`."""
    is_quarter = frequency == "quarterly" and label[4:] in _QUARTERS
    return label[:4] + _QUARTERS[label[4:]] if is_quarter else label
