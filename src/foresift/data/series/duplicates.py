"""Rows of one series and one date: combine them, drop exact copies, or say what to do."""

from dataclasses import replace
from typing import Any

import numpy as np

from foresift.arrays import Flags
from foresift.data.calendars import (
    Calendar,
)
from foresift.data.report import Notes, counted
from foresift.data.series.frequency import (
    commonest,
)
from foresift.data.series.rows import Rows
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings


class RepeatedDate(DataError):
    """A series has a date twice, with different values."""

    def __init__(self, fault: str, remedy: str = "") -> None:
        super().__init__(f"{fault} {remedy}".rstrip())
        self.fault = fault


def _repeats(rows: Rows) -> Flags:
    """By row: it has the date of the row before it."""
    return np.append(False, rows.stamps[1:] == rows.stamps[:-1]) & rows.follows()


def combine(rows: Rows, how: str) -> Rows:
    import pandas as pd

    repeats = _repeats(rows)
    groups = np.cumsum(~repeats)

    def reduce(numbers: Any) -> Any:
        grouped = pd.DataFrame(numbers).groupby(groups, sort=False)
        return np.array(grouped.sum(min_count=1) if how == "sum" else grouped.agg(how))

    regressors = None if rows.regressors is None else reduce(rows.regressors)
    return replace(rows.keep(~repeats), values=reduce(rows.values)[:, 0], regressors=regressors)


def without_duplicates(
    rows: Rows, calendar: Calendar, settings: ReadSettings, notes: Notes
) -> Rows:
    repeats = _repeats(rows)
    if not repeats.any():
        return rows
    if settings.aggregate:
        notes.count(f"rows of the same date combined by {settings.aggregate}", repeats.sum())
        return combine(rows, settings.aggregate)
    lowest, highest = combine(rows, "min"), combine(rows, "max")
    differs = lowest.values < highest.values
    if lowest.regressors is not None and highest.regressors is not None:
        differs |= (lowest.regressors < highest.regressors).any(axis=1)
    if differs.any():
        row = int(np.argmax(differs))
        low, high = lowest.values[row], highest.values[row]
        values = f"values ({low:.12g} and {high:.12g})" if low < high else "regressors"
        series = int(lowest.series_of(np.array(row)))
        raise RepeatedDate(
            f"Series '{rows.ids[series]}' has {lowest.label(row)} more than once, with different "
            f"{values}.",
            _remedy_for_repeats(rows, series, calendar),
        )
    notes.count("repeated rows dropped", repeats.sum())
    notes.warn(
        f"Dropped {counted(repeats.sum(), 'row')} that only repeated another, the first at "
        f"{rows.label(int(np.argmax(repeats)))}. Set `aggregate: sum` if each should count."
    )
    return lowest


def _remedy_for_repeats(rows: Rows, series: int, calendar: Calendar) -> str:
    stamps = rows.stamps[rows.offsets[series] : rows.offsets[series + 1]]
    counts = np.unique(stamps, return_counts=True)[1]
    usual = commonest(counts)
    if usual > 1 and len(counts) > 2 and (counts == usual).mean() >= 0.8:
        return (
            f"Nearly every date has {usual} rows, so they seem to be different things. Name the "
            "column that tells them apart in `id`, or in `time` if it holds a part of the day. If "
            "there is none, add one."
        )
    if calendar.within_day and not rows.timezone and (counts > 1).mean() < 0.3:
        return (
            "Set `timezone` if the clocks went back then. Otherwise correct the data, or set "
            "`aggregate` to mean or last."
        )
    if (counts > 1).sum() > 3 and counts.max() > 2:
        return (
            "If the rows are order lines or other events, set `aggregate: sum` and a `freq` such "
            "as daily or monthly. If they belong to different series, set `id`."
        )
    return (
        "Correct the data, set `aggregate` to sum, mean or last to combine them, or set `id` if "
        "the rows belong to different series."
    )
