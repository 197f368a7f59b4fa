"""From a panel and its origins to raw windows and the actuals that follow them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.preparation.exclusions import excluded_rows
from foresift.settings.schema import Settings
from foresift.timeline import Timeline
from foresift.transforms.regressors import points_lost, transform_regressor
from foresift.windows import Regressors, Windows


class History:
    """A batch of series, laid out with `horizon` spare rows after each for future regressors."""

    def __init__(
        self, panel: Panel, settings: Settings, horizon: int, preparation: Mapping[str, Any] = {}
    ) -> None:
        """`preparation` is the recipe's."""
        self.panel, self._horizon, self._seed = panel, horizon, settings.seed
        self.timeline = Timeline(
            panel,
            horizon,
            business=preparation.get("calendar") == "business",
            shrinks_categories=preparation.get("categories") == "shrunk",
            week_dates=settings.week_dates,
        )
        self._first_rows = self.timeline.first_rows
        included = ~excluded_rows(panel, settings.exclude)
        self._real = panel.observed & included
        # Borrowed rows are learned from, but never scored.
        known = panel.observed | np.repeat(panel.is_new, panel.lengths)
        rows = ranges(self._first_rows, panel.lengths)
        self._observed = np.zeros(len(panel.values) + horizon * len(panel), dtype=np.bool_)
        self._observed[rows] = known & included
        self.filled: Flags = np.zeros_like(self._observed)
        """By row: whether the reader has filled a gap there."""
        self.filled[rows] = ~known
        self.regressors, self._lost = None, 0
        if panel.regressors is not None and panel.regressor_names:
            table = np.full((len(self._observed), len(panel.regressor_names)), np.nan)
            table[rows] = panel.regressors
            if panel.future is not None:
                ahead = (self._first_rows + panel.lengths)[:, None] + np.arange(horizon)
                table[ahead] = panel.future[:, :horizon]
            self.regressors = self._transformed(table, settings)

    def _transformed(self, table: Floats, settings: Settings) -> Regressors:
        panel = self.panel
        season = panel.seasons[0] if panel.seasons else 1
        positions = ranges(np.zeros_like(panel.lengths), panel.lengths + self._horizon)
        options = [settings.options_of(name) for name in panel.regressor_names]
        for column, option in enumerate(options):
            steps = option.transform
            table[:, column] = transform_regressor(table[:, column], positions, steps, season)
            self._lost = max(self._lost, points_lost(steps, season))
        known_ahead = np.array([option.known == "future" for option in options])
        as_given = np.array([not option.transform for option in options])
        return Regressors(panel.regressor_names, table, known_ahead, as_given)

    def windows(self, origins: Origins) -> Windows:
        offsets, first_rows = self.panel.offsets, self._first_rows[origins.series]
        # Transforms work on the whole buffer, so it holds only the series in question.
        low, high = offsets[origins.series[0]], offsets[origins.series[-1] + 1]
        bases = offsets[origins.series] - low
        return Windows(
            values=np.array(self.panel.values[low:high], dtype=np.float64),
            starts=bases + origins.firsts,
            stops=bases + origins.ends,
            means=np.zeros(len(origins)),
            series=origins.series,
            rows=first_rows + origins.ends,
            observed=self._observed,
            regressors=self.regressors,
            seasons=self.panel.seasons,
            seed=self._seed,
            timeline=self.timeline,
        )

    def first_complete_rows(self, origins: Origins) -> Ints:
        """The first row at which every transformed regressor can have a value."""
        return self._first_rows[origins.series] + self._lost

    def stamps(self, origins: Origins) -> Ints:
        """The date of the last point that is known at each origin. Any value if there is none."""
        rows = self.panel.offsets[origins.series] + origins.ends
        return np.append(0, self.panel.stamps)[rows]

    def following(self, origins: Origins) -> tuple[Ints, Floats, np.ndarray]:
        """By origin and step: the panel's row, its value (NaN past the end), and if it is real."""
        offsets = self.panel.offsets
        rows = (offsets[origins.series] + origins.ends)[:, None] + np.arange(self._horizon)
        inside = rows < offsets[origins.series + 1][:, None]
        rows = np.where(inside, rows, 0)
        values = np.where(inside, self.panel.values[rows], np.nan)
        return rows, values, inside & self._real[rows]
