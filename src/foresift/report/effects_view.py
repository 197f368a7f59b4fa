"""The report's account of what a forecast is made of."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from foresift.arrays import Floats
from foresift.report.answers import lift_of
from foresift.report.blocks import Table
from foresift.report.charts import Chart
from foresift.report.forecast_view import step_dates
from foresift.report.series_tables import Run
from foresift.report.wording import column_format, fine_percent
from foresift.results.outlook import Outlook
from foresift.results.scans import rows_of
from foresift.results.steps import LEVEL
from foresift.tables import to_frame

if TYPE_CHECKING:
    import pandas as pd

COLOURS = 6
"""The style sheet has `part0` to `part5`."""
_FIXED_COLOURS = {"season": 1, "holiday": 2, "calendar": 3, "reconciliation": 5, "all others": 5}
MOST_ROWS = 40
LIFTS = "driver_effects"


def largest_parts(effects: Mapping[str, Floats], total: Mapping[str, Floats]) -> dict[str, Floats]:
    """All but the level, the largest in the `total` first, so that each has one colour on the
    whole page. Those for which no colour is left are summed."""
    sizes = {name: np.abs(total.get(name, 0)).sum() for name in effects if name != LEVEL}
    names = sorted(sizes, key=lambda name: -sizes[name])
    if len(names) <= COLOURS:
        return {name: effects[name] for name in names}
    others = np.sum([effects[name] for name in names[COLOURS - 1 :]], axis=0)
    return {name: effects[name] for name in names[: COLOURS - 1]} | {"all others": others}


def styles_of(names: Collection[str]) -> list[str]:
    """The season, holidays and calendar have the same colours in every report."""
    fixed = {_FIXED_COLOURS[name]: name for name in names if name in _FIXED_COLOURS}
    colours = {name: colour for colour, name in fixed.items()}
    free = (colour for colour in (0, 4, 2, 3, 5, 1) if colour not in fixed)
    return [f"part{colours[name] if name in colours else next(free)}" for name in names]


def effects_parts(run: Run, outlook: Outlook) -> list[Any]:
    """Of the total, or of the only series."""
    parts = largest_parts(outlook.effects, outlook.effects)
    if not parts:
        return []
    note = f"Bars above the line raise that {run.unit}'s forecast, and those below lower it."
    chart = Chart("What each effect adds to the level", note, size="large", whole_x=True)
    styles = zip(parts, styles_of(parts), strict=True)
    styled = {run.part(name): (style, parts[name]) for name, style in styles}
    chart.stack(step_dates(outlook), styled)
    chart.legend.reverse()
    return [chart, _sums(run, outlook), *_lifts(outlook)]


def _sums(run: Run, outlook: Outlook) -> Table:
    total, is_signed = outlook.sums[outlook.summed].sum(), outlook.is_total_signed
    sums = {name: values.sum() for name, values in outlook.effects.items()}
    names = sorted(sums, key=lambda name: (name != LEVEL, -abs(sums[name])))[:MOST_ROWS]
    write = column_format([total, *sums.values()])
    rows = [
        [
            run.part(name),
            write(sums[name]),
            "" if name == LEVEL or is_signed else lift_of(sums[name], total),
        ]
        for name in names
    ]
    rows.append(["forecast", write(total), ""])
    return Table(
        ["part", "adds", "in percent of all the rest"], rows, "lrr"
    ).without_empty_columns()


def lifts_of(outlook: Outlook, ids: Sequence[str]) -> pd.DataFrame | None:
    """The table `driver_effects`, with each driver named for what its `relative` lift is of."""
    if LIFTS not in outlook.tables:
        return None
    lifts = to_frame(rows_of(outlook.tables, ids, [LIFTS])[LIFTS])
    is_elastic = lifts.elasticity.notna()
    for end in ("", "_lo", "_hi"):
        lifts.loc[is_elastic, f"relative{end}"] = lifts[f"elasticity{end}"] / 100
    lifts.loc[is_elastic, "driver"] += " 1% higher"
    lifts.loc[~is_elastic & (lifts.kind == "number"), "driver"] += " 1 higher"
    lifts = lifts.dropna(subset="relative")
    return lifts if len(lifts) else None


def lift_range(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(fine_percent(end, "+") for end in (low, high)))


def _lifts(outlook: Outlook) -> list[Table]:
    """One series' lifts with their intervals, or their spread over a panel."""
    ids = [
        name for name, is_total in zip(outlook.ids, outlook.is_total, strict=True) if not is_total
    ]
    if (lifts := lifts_of(outlook, ids)) is None:
        return []
    if len(ids) == 1:
        headings = ["driver", "lift where it applies", "95% interval"]
        figures = lifts.set_index("driver")[["relative", "relative_lo", "relative_hi"]]
    else:
        headings = ["driver", "median lift where it applies", "in 8 of 10 series"]
        figures = lifts.groupby("driver").relative.quantile(np.array([0.5, 0.1, 0.9])).unstack()
        figures = figures[[0.5, 0.1, 0.9]]
    ranked = sorted(figures.itertuples(), key=lambda row: -abs(row[1]))[:MOST_ROWS]
    rows = [[name, fine_percent(lift, "+"), lift_range(*ends)] for name, lift, *ends in ranked]
    return [Table(headings, rows, "lrr")]
