"""One pass over a result's tables, which leaves a few numbers for each series and selector."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.diagnostics.decision_fit import DECISION_TESTS
from foresift.results.contents import Contents
from foresift.results.provenance import outline
from foresift.results.scans import numbered, positions, scan, schema

RATIO_LIMIT = 100.0
"""In a mean over series, one error ratio counts for no more than this, or less than 1/this."""
_MEANS = ("mse", "mae", "mase", "baseline_mae")


class Tally:
    """Arrays go by series and then by name: the selectors, the decision, and the fallback."""

    def __init__(self, tables: Mapping[str, pa.Table], plan: dict[str, Any]) -> None:
        self._tables, self.horizon = tables, plan["horizon"]
        self.series = tables["series"]
        self.ids: list[str] = self.series["unique_id"].to_pylist()
        self._ids = numbered(self.ids)
        selectors = [selector["name"] for selector in plan["selectors"]]
        self.selector_count = len(selectors)
        self.names = list(dict.fromkeys([*selectors, plan["decision"], "fallback"]))
        self._names, self.decision = numbered(self.names), self.names.index(plan["decision"])
        self.coverages = [n for n in schema(tables, "accuracy").names if n.startswith("coverage-")]
        # A model that several selectors of a pool chose is tested once, under the first's name.
        pools = [selector["pool"] for selector in plan["selectors"]]
        self._pools = np.array(pools + [-1] * (len(self.names) - len(pools)))
        self._tally_accuracy()
        self._tally_members()
        self._tally_tests()
        self._tally_fit()

    def _places(self, piece: pa.RecordBatch) -> tuple[Ints, Ints]:
        return positions(piece["unique_id"], self._ids), positions(piece["selector"], self._names)

    def _tally_accuracy(self) -> None:
        shape, measures = (len(self.ids), len(self.names)), [*_MEANS, *self.coverages]
        self.steps = np.zeros(shape)
        """How many horizons were scored."""
        self.sums = {name: np.zeros(shape) for name in ("mae", "mase", "baseline_mae")}
        """Over horizons."""
        self._covered = {name: np.zeros((2, len(self.ids))) for name in self.coverages}
        self.baseline_errors = np.zeros(len(self.ids))
        """The sum of the baseline's absolute errors, over the rows of the decision's backtest."""
        self.by_step = {
            name: np.zeros((2, len(self.names), self.horizon))
            for name in (*measures, "n", "log_ratio")
        }
        """A sum over series, and the count of its finite terms."""
        columns = ["unique_id", "selector", "h", "n", *measures]
        for piece in scan(self._tables, "accuracy", columns):
            series, name = self._places(piece)
            values = {key: piece[key].to_numpy() for key in ("n", *measures)}
            values["log_ratio"] = np.log(self.ratios(values["mae"], values["baseline_mae"]))
            cell = series * shape[1] + name
            np.add.at(self.steps.ravel(), cell, 1.0)
            for key, sums in self.sums.items():
                np.add.at(sums.ravel(), cell, values[key])
            errors = np.where(name == self.decision, values["n"] * values["baseline_mae"], 0)
            np.add.at(self.baseline_errors, series, errors)
            for key, (sums, counts) in self._covered.items():
                rows = (name == self.decision) & np.isfinite(values[key])
                np.add.at(sums, series[rows], values[key][rows])
                np.add.at(counts, series[rows], 1)
            cell = name * self.horizon + piece["h"].to_numpy() - 1
            for key, (sums, counts) in self.by_step.items():
                finite = np.isfinite(values[key])
                sums += np.bincount(cell, np.where(finite, values[key], 0), sums.size).reshape(
                    sums.shape
                )
                counts += np.bincount(cell, finite, sums.size).reshape(sums.shape)

    def _tally_members(self) -> None:
        self.weights = np.zeros((len(self.ids), len(self.names)))
        """The mean over horizons."""
        at_first_step = np.zeros_like(self.weights)
        for piece in scan(self._tables, "members", ["unique_id", "selector", "h", "weight"]):
            series, name = self._places(piece)
            weights, first = piece["weight"].to_numpy(), piece["h"].to_numpy() == 1
            np.add.at(self.weights.ravel(), series * len(self.names) + name, weights / self.horizon)
            at_first_step[series[first], name[first]] = weights[first]
        self.leader = at_first_step.round(9).argmax(axis=1)
        """By series: the heaviest member at step 1."""

    def _tally_tests(self) -> None:
        """A series counts as rejected if a test rejects its leading member's one-step model."""
        self.rejected: dict[str, Any] = {}
        columns = ["unique_id", "selector", "h", "test", "rejected"]
        leading = self._leading_models()
        for piece in scan(self._tables, "diagnostics", [*columns, "model"]):
            series, name = self._places(piece)
            model = positions(piece["model"], self._labels)
            counted = piece["rejected"].to_numpy(zero_copy_only=False) & (model == leading[series])
            counted &= piece["h"].to_numpy() == 1
            counted &= self._pools[name] == self._pools[self.leader[series]]
            for test in piece["test"].dictionary.to_pylist():
                found = self.rejected.setdefault(test, np.zeros(len(self.ids), dtype=np.bool_))
                found[series[counted & (positions(piece["test"], {test: 0}) == 0)]] = True

    def _tally_fit(self) -> None:
        self.fit_tested = np.zeros(len(self.ids), dtype=np.bool_)
        self.defects = {test: np.zeros_like(self.fit_tested) for test in DECISION_TESTS}
        """By test of the decision's residuals, then by series: whether it rejects."""
        for piece in scan(
            self._tables, "decision_fit", ["unique_id", "test", "p_value", "rejected"]
        ):
            series = positions(piece["unique_id"], self._ids)
            self.fit_tested[series[np.isfinite(piece["p_value"].to_numpy())]] = True
            rejected = piece["rejected"].to_numpy(zero_copy_only=False)
            for test, found in self.defects.items():
                found[series[rejected & (positions(piece["test"], {test: 0}) == 0)]] = True

    def _leading_models(self) -> Ints:
        """By series: the number of its leading member's one-step model."""
        self._labels: dict[str, int] = {}
        models = np.full(len(self.ids), -2)
        for piece in scan(self._tables, "members", ["unique_id", "selector", "h", "model"]):
            series, name = self._places(piece)
            for label in piece["model"].dictionary.to_pylist():
                self._labels.setdefault(label, len(self._labels))
            leading = (piece["h"].to_numpy() == 1) & (name == self.leader[series])
            models[series[leading]] = positions(piece["model"], self._labels)[leading]
        labels = list(self._labels)
        self.models = [labels[model] if model >= 0 else "" for model in models]
        return models

    def ratios(self, errors: Floats, baseline: Floats) -> Floats:
        """Errors relative to the baseline's. Two perfect forecasts are equally good."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(errors == baseline, 1.0, errors / baseline)
        limit = RATIO_LIMIT if len(self.ids) > 1 else 1e12
        return np.clip(ratios, 1 / limit, limit)

    def relative_errors(self) -> Floats:
        """MAE over the baseline's, all horizons together. NaN without a backtest."""
        ratios = self.ratios(self.sums["mae"], self.sums["baseline_mae"])
        return np.where(self.steps > 0, ratios, np.nan)

    def mase(self) -> Floats:
        return self.sums["mase"] / np.where(self.steps > 0, self.steps, np.nan)

    def coverage(self) -> dict[str, Floats]:
        """The decision's, by level and then by series."""
        return {k: sums / np.where(n > 0, n, np.nan) for k, (sums, n) in self._covered.items()}

    def step_means(self, measure: str) -> Floats:
        sums, counts = self.by_step[measure]
        return sums / np.where(counts > 0, counts, np.nan)

    def events(self) -> dict[str, int]:
        """How many series have an event of each kind."""
        seen: dict[str, Any] = {}
        for piece in scan(self._tables, "events", ["unique_id", "kind"]):
            series = positions(piece["unique_id"], self._ids)
            for kind in piece["kind"].dictionary.to_pylist():
                found = seen.setdefault(kind, np.zeros(len(self.ids), dtype=np.bool_))
                found[series[positions(piece["kind"], {kind: 0}) == 0]] = True
        return {kind: int(found.sum()) for kind, found in sorted(seen.items()) if found.any()}

    def statuses(self) -> Counter[str]:
        return Counter(self.series["status"].to_pylist())


def tally_of(result: Contents) -> Tally:
    if "_tally" not in vars(result):
        vars(result)["_tally"] = Tally(result.tables, outline(result)["plan"])
    return vars(result)["_tally"]
