"""From a panel and its origins to training windows and the actuals that follow them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Codes, Floats, Ints, ranges
from foresift.chain.behaviour import classify
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.settings.reading import Regressor
from foresift.settings.schema import Settings
from foresift.transforms.regressors import points_lost, transform_regressor
from foresift.windows import Regressors, Windows, window_bounds


@dataclass(frozen=True)
class Training:
    """The raw windows at some origins, with what every pool needs to know about them."""

    windows: Windows
    behaviour: Codes
    lows: Floats
    highs: Floats
    first_rows: Ints
    """By window: the first row at which every transformed regressor can have a value."""


def regressor_options(settings: Settings, name: str) -> Regressor:
    return settings.options_of(name)


class History:
    """A batch of series, laid out with `horizon` spare rows after each for future regressors."""

    def __init__(self, panel: Panel, settings: Settings, horizon: int) -> None:
        self.panel, self._horizon, self._seed = panel, horizon, settings.seed
        self._first_rows = panel.offsets[:-1] + horizon * np.arange(len(panel))
        rows = ranges(self._first_rows, panel.lengths)
        self._observed = np.zeros(len(panel.values) + horizon * len(panel), dtype=np.bool_)
        self._observed[rows] = panel.observed
        self._regressors, self._lost = None, 0
        if panel.regressors is not None and panel.regressor_names:
            table = np.full((len(self._observed), len(panel.regressor_names)), np.nan)
            table[rows] = panel.regressors
            if panel.future is not None:
                ahead = (self._first_rows + panel.lengths)[:, None] + np.arange(horizon)
                table[ahead] = panel.future[:, :horizon]
            self._regressors = self._transformed(table, settings)

    def _transformed(self, table: Floats, settings: Settings) -> Regressors:
        panel = self.panel
        season = panel.seasons[0] if panel.seasons else 1
        positions = ranges(np.zeros_like(panel.lengths), panel.lengths + self._horizon)
        options = [regressor_options(settings, name) for name in panel.regressor_names]
        for column, option in enumerate(options):
            steps = option.transform
            table[:, column] = transform_regressor(table[:, column], positions, steps, season)
            self._lost = max(self._lost, points_lost(steps, season))
        known_ahead = np.array([option.known == "future" for option in options])
        return Regressors(panel.regressor_names, table, known_ahead)

    def training(self, origins: Origins) -> Training:
        offsets, first_rows = self.panel.offsets, self._first_rows[origins.series]
        # Transforms work on the whole buffer, so it holds only the series in question.
        low, high = offsets[origins.series[0]], offsets[origins.series[-1] + 1]
        bases = offsets[origins.series] - low
        windows = Windows(
            values=np.array(self.panel.values[low:high], dtype=np.float64),
            starts=bases + origins.firsts,
            stops=bases + origins.ends,
            means=np.zeros(len(origins)),
            series=origins.series,
            rows=first_rows + origins.ends,
            observed=self._observed,
            regressors=self._regressors,
            seasons=self.panel.seasons,
            seed=self._seed,
        )
        lows, highs = window_bounds(windows.values, windows.starts, windows.stops)
        return Training(windows, classify(windows), lows, highs, first_rows + self._lost)

    def following(self, origins: Origins) -> tuple[Ints, Floats, np.ndarray]:
        """By origin and step: the panel's row, its value (NaN past the end), and if it is real."""
        offsets = self.panel.offsets
        rows = (offsets[origins.series] + origins.ends)[:, None] + np.arange(self._horizon)
        inside = rows < offsets[origins.series + 1][:, None]
        rows = np.where(inside, rows, 0)
        values = np.where(inside, self.panel.values[rows], np.nan)
        return rows, values, inside & self.panel.observed[rows]


def without_first_rows(windows: Windows, first_rows: Ints) -> Windows:
    """Drop the leading points at which a differenced regressor has no value yet."""
    late = np.clip(first_rows - (windows.rows - windows.lengths), 0, windows.lengths)
    return replace(windows, starts=windows.starts + late)
