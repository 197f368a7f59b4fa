"""Bring the series of a hierarchy to the same dates, as their sums need."""

from dataclasses import replace

import numpy as np

from foresift.arrays import ranges
from foresift.data.panel import Panel
from foresift.data.report import counted

STOPS = "It stops at"
"""Opens the warning about a series that ends before its hierarchy."""


def ending_in_zeros(panel: Panel) -> Panel:
    """The gaps that `align_ends` has added after a series' last value, as observed zeros."""
    live = np.flatnonzero(panel.lengths)
    stopped = live[~panel.observed[panel.offsets[live + 1] - 1]]
    values, observed, warnings = panel.values.copy(), panel.observed.copy(), list(panel.warnings)
    for series in stopped.tolist():
        first, stop = panel.offsets[series : series + 2]
        last = first + np.flatnonzero(observed[first:stop])[-1]
        values[last + 1 : stop], observed[last + 1 : stop] = 0, True
        has_gaps = not observed[first:stop].all()
        warnings[series] = (
            *(said for said in warnings[series] if has_gaps or "Each gap is filled" not in said),
            f"{STOPS} {panel.calendar.label(panel.stamps[last])}, and counts as 0 in the"
            f" {counted(stop - last - 1, 'period')} since. If it is only late, set"
            " `align_ends: true`.",
        )
    return replace(panel, values=values, observed=observed, warnings=warnings)


def out_of_step(panel: Panel, horizon: int) -> dict[int, str]:
    """By series: a problem, if its dates are not those of most others."""
    live = np.flatnonzero(panel.lengths)
    lengths, coming = panel.lengths[live], panel.future_stamps(horizon)[live]
    _, kind, counts = np.unique(coming, axis=0, return_inverse=True, return_counts=True)
    usual = kind.ravel() == counts.argmax()
    model = live[np.argmax(lengths * usual)]
    rows = ranges(panel.offsets[model + 1] - lengths, lengths)
    differs = (rows < panel.offsets[model]) | (panel.stamps.take(rows, mode="clip") != panel.stamps)
    odd = live[~usual | np.logical_or.reduceat(differs, panel.offsets[live])]
    problem = (
        f"Its dates are not those of {panel.ids[model]!r}, so they cannot be added. Set `freq` and"
        " `aggregate` to put them on one calendar, or `gaps: zero` if no value means 0."
    )
    return dict.fromkeys(odd.tolist(), problem)
