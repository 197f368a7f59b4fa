"""Totals among the series of a hierarchy, which would be counted twice."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from foresift.arrays import Floats, ranges
from foresift.data.cells.words import names_total
from foresift.data.panel import Panel
from foresift.data.report import counted, listed

ROUNDING = 0.01
"""A report's total may differ from the sum of its rounded parts by this share."""
FEWEST_PERIODS = 6
"""In fewer periods with a value, a series may be the sum of others by chance."""


def without_subtotals(panel: Panel) -> tuple[Panel, list[str]]:
    """The panel, whose series end on one date, without those that are named as a total and add up
    the others. Also warnings: of those, and of any that may be a total too."""
    labels = list(zip(*panel.keys.values(), strict=True))
    named = [i for i, parts in enumerate(labels) if any(not p or names_total(p) for p in parts)]
    parts = sorted(set(range(len(panel))) - set(named))
    columns = np.array([labels[i] for i in parts], dtype=object).reshape(-1, len(panel.keys)).T
    skipped, doubtful = [], set(_unnamed_totals(panel, labels, parts))
    for series in named:
        covered = np.ones(len(parts), dtype=np.bool_)
        for column, label in zip(columns, labels[series], strict=True):
            group = re.sub(r"(?i)^total\W+|\W+(sub)?total$", "", label)
            if label and (not names_total(label) or group in column):
                covered &= column == group
        members = np.compress(covered, parts).tolist()
        if _adds_up(panel, series, members):
            skipped.append(series)
        elif len(members) > 1 and np.nansum(_summed(panel, [series]) - _summed(panel, members)) > 0:
            # It may also hold parts that the data lacks.
            doubtful.add(series)
    warnings = []
    if skipped:
        warnings.append(
            f"Skipped {counted(len(skipped), 'total')} that the data holds as series, since the "
            f"`hierarchy` makes its own: {listed((panel.ids[i] for i in skipped), 3)}."
        )
    if doubtful:
        warnings.append(
            f"{listed((panel.ids[i] for i in sorted(doubtful)), 3)} looks like a total of other "
            "series, but is counted as a part. If it is a total, leave it out of the data."
        )
    return panel.take(np.setdiff1d(np.arange(len(panel)), skipped)) if skipped else panel, warnings


def _unnamed_totals(
    panel: Panel, labels: Sequence[tuple[str, ...]], parts: list[int]
) -> Iterator[int]:
    """The series that are the sum of all others that differ from them in one id, or in any."""
    sums = np.diff(np.append(0, panel.values.cumsum())[panel.offsets])
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for series in parts:
        groups[()].append(series)
        for place in range(len(panel.keys)):
            groups[place, *labels[series][:place], *labels[series][place + 1 :]].append(series)
    for members in groups.values():
        largest = members[int(np.argmax(sums[members]))]
        is_half = abs(sums[members].sum() - 2 * sums[largest]) <= ROUNDING * abs(sums[largest])
        if is_half and np.count_nonzero(sums[members]) > 2:
            is_telling = np.count_nonzero(_summed(panel, [largest])) >= FEWEST_PERIODS
            if is_telling and _adds_up(panel, largest, [i for i in members if i != largest]):
                yield largest


def _adds_up(panel: Panel, total: int, parts: list[int]) -> bool:
    """Periods in which any of them has a gap do not count."""
    values = _summed(panel, [total])
    misses = np.abs(values - _summed(panel, parts))
    return bool(parts) and bool(np.nansum(misses) <= ROUNDING * np.nansum(np.abs(values)))


def _summed(panel: Panel, series: list[int]) -> Floats:
    lengths, longest = panel.lengths[series], int(panel.lengths.max())
    rows = ranges(panel.offsets[series], lengths)
    values = np.where(panel.observed[rows], panel.values[rows], np.nan)
    return np.bincount(ranges(longest - lengths, lengths), values, longest).astype(np.float64)
