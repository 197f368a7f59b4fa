"""Series that the settings rule out, found before any model is fitted."""

from dataclasses import replace

import numpy as np

from foresift.arrays import offsets_of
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
    return without_series(panel, problems) if problems else panel


def without_series(panel: Panel, problems: dict[int, str]) -> Panel:
    """The panel in which these series have a problem, and so no rows."""
    kept = np.ones(len(panel), dtype=np.bool_)
    kept[list(problems)] = False
    rows = np.repeat(kept, panel.lengths)
    return replace(
        panel,
        offsets=offsets_of(panel.lengths * kept),
        stamps=panel.stamps[rows],
        values=panel.values[rows],
        observed=panel.observed[rows],
        regressors=None if panel.regressors is None else panel.regressors[rows],
        problems=[problems.get(i, problem) for i, problem in enumerate(panel.problems)],
    )
