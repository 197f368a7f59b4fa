"""The errors of each forecaster: by series and step, and over all series."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.data.dated_forecasts import DatedForecasts
from foresift.data.layout.forecast_columns import split_bound
from foresift.errors import SettingsError
from foresift.judging.cubes import Cube
from foresift.settings.comparing import CompareSettings
from foresift.tables import COLUMNS, level_name, text

Sums = dict[str, Floats]
"""By measure, shape (2, ·, steps, forecasters): the numerators, then the denominators."""


class Measures:
    """Call `accuracy` with each cube, then `overall`."""

    def __init__(self, forecasts: DatedForecasts, steps: Ints, settings: CompareSettings) -> None:
        self._names, self._steps, self._settings = forecasts.names, steps, settings
        self._quantiles: dict[str, dict[float, str]] = {name: {} for name in self._names}
        for column in forecasts.columns:
            name, bound = split_bound(column)
            if bound:
                side, level = bound.split("-")
                percent = {"q": float(level), "lo": 50 - float(level) / 2}.get(
                    side, 50 + float(level) / 2
                )
                self._quantiles[name][round(percent, 8)] = column
        offered = [set(percents) for percents in self._quantiles.values() if percents]
        # Quantile losses at different levels cannot be compared.
        self._percents = sorted(set.intersection(*offered)) if offered else []
        self._tails = sorted(
            {low for both in offered for low in both if low < 50 and round(100 - low, 8) in both},
            reverse=True,
        )
        if settings.loss == "pinball" and (len(offered) < len(self._names) or not self._percents):
            raise SettingsError(
                "the loss 'pinball' needs the same bounds of every forecaster, in columns such as "
                "NAME-lo-80 and NAME-hi-80. Add them, or name another loss."
            )
        self._totals: Sums = {}

    def judged(self, cube: Cube) -> Floats:
        """What the loss judges, shape (quantiles or 1, forecasters, origins, steps)."""
        if self._settings.loss == "pinball":
            return self._at(cube, self._percents)
        return np.array([[cube.columns[name] for name in self._names]])

    def loss_of(self, actuals: Floats, judged: Floats, loss: str | None = None) -> Floats:
        errors, loss = actuals - judged, loss or self._settings.loss
        if loss == "pinball":
            shares = np.reshape(self._percents, (-1, 1, 1, 1)) / 100
            return (errors * (shares - (errors < 0))).mean(axis=0)
        return errors[0] ** 2 if loss == "squared" else np.abs(errors[0])

    def _at(self, cube: Cube, percents: Iterable[float]) -> Floats:
        missing = np.full(cube.actuals.shape, np.nan)
        columns = [[self._quantiles[name].get(p, "") for name in self._names] for p in percents]
        return np.array([[cube.columns.get(column, missing) for column in row] for row in columns])

    def accuracy(self, cube: Cube) -> pa.Table:
        errors = np.array([cube.columns[name] for name in self._names]) - cube.actuals

        def total(values: Any) -> Floats:
            sums = np.add.reduceat(values, cube.bounds[:-1], axis=1, dtype=np.float64)
            return sums.transpose(1, 2, 0)

        def mean(values: Floats) -> Floats:
            known = ~np.isnan(values)
            return np.array([total(np.where(known, values, 0)), total(known)])

        sums = {"mse": mean(errors**2), "mae": mean(np.abs(errors)), "bias": mean(errors)}
        sizes = mean(np.abs(cube.actuals[None]))[0]
        sums["wape"] = np.array(np.broadcast_arrays(sums["mae"][0], sizes))
        if not np.isnan(cube.scales).all():
            sums["mase"] = mean(np.abs(errors) / cube.scales)
        if self._percents:
            quantiles = self._at(cube, self._percents)
            sums["pinball"] = mean(self.loss_of(cube.actuals, quantiles, "pinball"))
        for tail in self._tails:
            low, high = self._at(cube, (tail, round(100 - tail, 8)))
            inside = (low <= cube.actuals) & (cube.actuals <= high)
            covered = np.where(np.isnan(low + high), np.nan, inside)
            sums[f"coverage-{level_name(100 - 2 * tail)}"] = mean(covered)
        for measure, parts in sums.items():
            self._totals[measure] = self._totals.get(measure, 0) + parts.sum(axis=1, keepdims=True)
        series, columns = self._columns(sums, self._steps)
        return pa.table({"unique_id": text(series, cube.ids)} | columns)

    def overall(self) -> pa.Table:
        """Over the rows of all series. `h` is 0 for all steps together."""
        sums = {
            measure: np.concatenate([parts.sum(axis=2, keepdims=True), parts], axis=2)
            for measure, parts in self._totals.items()
        }
        return pa.table(self._columns(sums, np.append(0, self._steps))[1])

    def _columns(self, sums: Sums, steps: Ints) -> tuple[Ints, dict[str, Any]]:
        shown = sums["mae"][1] > 0
        series, step, layer = shown.nonzero()
        if self._settings.baseline is not None:
            baseline = sums["mae"][..., self._names.index(self._settings.baseline), None]
            sums = sums | {"baseline_mae": np.broadcast_to(baseline, sums["mae"].shape)}
        columns: dict[str, Any] = dict.fromkeys(COLUMNS["accuracy"][1:], np.full(len(step), np.nan))
        columns |= {"h": steps[step], "selector": text(layer, self._names)}
        columns |= {"n": sums["mae"][1][shown].astype(np.int64), "fallbacks": np.zeros_like(step)}
        for measure, (above, below) in sums.items():
            columns[measure] = above[shown] / np.where(below > 0, below, np.nan)[shown]
        return series, columns
