"""The panel's stage that tests the selectors against each other over all series."""

import numpy as np
import pyarrow as pa

from foresift.chain.compare import LOSS_SUMS, TOTALS, compared_pairs, pair_columns
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.evaluation.joint_tests import SERIES, compare_over_series
from foresift.evaluation.timeline import Timeline
from foresift.settings.evaluation import Evaluation
from foresift.tables import COLUMNS, Tables


class PanelComparisons:
    """It keeps sums by origin, step and pair, so its memory does not grow with the panel."""

    def __init__(self, plan: Plan, panel: Panel) -> None:
        self._plan, self._panel, self._pairs = plan, panel, compared_pairs(plan)
        self._timeline: Timeline | None = None

    def add(self, tables: Tables) -> Tables:
        if sums := tables.get(LOSS_SUMS):
            if self._timeline is None:
                self._timeline = Timeline(self._panel, self._plan.origins(self._panel)[0])
                shape = (self._timeline.size, self._plan.horizon, len(self._pairs[0]), len(TOTALS))
                self._totals = np.zeros(shape, dtype=np.int64)
            cutoff, step, pair = (sums[name].to_numpy() for name in ("cutoff", "step", "pair"))
            place = self._timeline.places(cutoff)
            for layer, name in enumerate(TOTALS):
                np.add.at(self._totals[..., layer], (place, step, pair), sums[name].to_numpy())
        return tables

    def finish(self) -> Tables:
        """`h` is 0 for all steps together, and `n` counts series."""
        if self._timeline is None:
            return {}
        plan, lags = self._plan, (self._plan.settings.evaluation or Evaluation()).lags
        found = compare_over_series(self._totals, self._timeline.overlaps(plan.horizon), lags)
        series = self._totals[..., SERIES].sum(axis=0)
        series = np.vstack([series.max(axis=0), series])
        shown = series > 0
        columns = pair_columns(plan, self._pairs, found, shown)
        columns |= {"h": shown.nonzero()[0], "origins": columns["n"], "n": series[shown]}
        return {"panel_comparisons": pa.table(columns).select(COLUMNS["panel_comparisons"])}
