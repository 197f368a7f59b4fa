"""Series that the settings rule out, found before any model is fitted."""

import numpy as np

from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.errors import DataError
from foresift.settings.transforms import POWER_STEPS


def refuse_series(plan: Plan, panel: Panel) -> Panel:
    """Fail each series that a required log or power cannot take. Alone, it is an error."""
    powers = [
        step.name
        for pool in plan.pools
        for step in pool.steps()
        if step.name in POWER_STEPS and not (step.if_needed or pool.optional)
    ]
    rows = np.flatnonzero(panel.values <= 0) if powers else np.zeros(0, dtype=np.int64)
    series, firsts = np.unique(np.searchsorted(panel.offsets, rows, "right") - 1, return_index=True)
    dates = panel.dates(panel.stamps[rows[firsts]]).to_pylist()
    problems = {
        int(position): (
            f"'{powers[0]}' needs positive values, but the value at"
            f" {str(date).removesuffix(' 00:00:00')} is {panel.values[row]:g}. Remove the step from"
            " 'transform', or use 'transform: auto'."
        )
        for position, row, date in zip(series, rows[firsts], dates, strict=True)
    }
    if problems and plan.single:
        raise DataError(f"series '{panel.ids[0]}': {problems[0]}")
    return panel.without(problems) if problems else panel
