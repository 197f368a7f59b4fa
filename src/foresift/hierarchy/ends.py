"""Bring the series of a hierarchy to the same dates, as their sums need."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Flags, Ints, ranges
from foresift.data.calendars import DAY
from foresift.data.panel import Panel
from foresift.data.report import counted

LATE_PERIODS, LATE_DAYS = 2, 14
"""A series that stops no further than either of these before its panel is late, and has not ended.
Two weeks outlast a broken feed over the holidays."""


def observed_lengths(panel: Panel) -> Ints:
    """By series: its length without the gaps that `align_ends` has added after its last value."""
    seen = np.flatnonzero(panel.observed)
    stops = np.append(0, seen + 1)[seen.searchsorted(panel.offsets[1:])]
    return np.where(panel.is_new, panel.lengths, np.maximum(stops - panel.offsets[:-1], 0))


def longest_delay(panel: Panel) -> float:
    """How far a late series may be behind, in the units of the stamps."""
    longest = panel.take(np.array([panel.lengths.argmax()]))
    period = float(np.diff(longest.future_stamps(8)).mean())
    # The half allows for months of unequal length.
    periods = (LATE_PERIODS + 0.5) * period
    return periods if panel.calendar.kind == "counter" else max(periods, LATE_DAYS * DAY)


def have_ended(panel: Panel) -> Flags:
    """By series: it stops too long before its panel to be late."""
    lasts = panel.stamps.take(panel.offsets[:-1] + observed_lengths(panel) - 1, mode="clip")
    return (panel.lengths > 0) & (lasts < panel.stamps.max() - longest_delay(panel))


def ending_in_zeros(panel: Panel, ended: Flags) -> Panel:
    """The gaps after the last value of each `ended` series, as zeros. The others' stay gaps."""
    values, observed, warnings = panel.values.copy(), panel.observed.copy(), list(panel.warnings)
    lengths = observed_lengths(panel)
    for series in np.flatnonzero(lengths < panel.lengths).tolist():
        first, stop = panel.offsets[series : series + 2]
        last = first + lengths[series] - 1
        stops = f"It stops at {panel.calendar.label(panel.stamps[last])}"
        since = f"the {counted(stop - last - 1, 'period')} since"
        if ended[series]:
            values[last + 1 : stop], observed[last + 1 : stop] = 0, True
            verdict = f"counts as 0 in {since}. If it is only late, set `align_ends: true`."
        else:
            verdict = f"has a gap for {since}. If it has ended, set `align_ends: false`."
        has_gaps = not observed[first:last].all()
        warnings[series] = (
            *(said for said in warnings[series] if has_gaps or "Each gap is filled" not in said),
            f"{stops}, and {verdict}",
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
