"""The panel's stage that tests the selectors against each other over all series."""

import numpy as np

from foresift.chain.compare import LOSS_SUMS, TOTALS, contest_of
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.evaluation.timeline import Timeline
from foresift.tables import Tables


class PanelComparisons:
    """It keeps sums by origin, step and pair, so its memory does not grow with the panel."""

    def __init__(self, plan: Plan, panel: Panel) -> None:
        self._plan, self._panel = plan, panel
        self._contest, self._pairs = contest_of(plan)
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
        if self._timeline is None:
            return {}
        overlaps = self._timeline.overlaps(self._plan.horizon)
        return {"panel_comparisons": self._contest.panel_table(self._totals, overlaps, self._pairs)}
