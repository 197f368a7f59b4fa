"""Reading a hierarchy: the series, on the same dates, with their totals."""

from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from foresift.data.panel import Panel
from foresift.data.reading import Dataset, load
from foresift.data.report import listed
from foresift.data.subtotals import without_subtotals
from foresift.errors import DataError, SettingsError
from foresift.hierarchy.aggregation import with_totals
from foresift.hierarchy.ends import ending_in_zeros, have_ended, out_of_step
from foresift.hierarchy.structure import TOP
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings
from foresift.settings.schema import Settings


def load_nodes(
    data: Any, reading: ReadSettings, job: Settings, horizon: int | None, known: Container[str] = ()
) -> Dataset:
    """As `load`, and with the totals if the `job` has a hierarchy."""
    if not job.hierarchy:
        return load(data, reading, horizon, job.named_regressors(), known)
    aligned = reading.model_copy(update={"align_ends": True})
    dataset = load(data, aligned, horizon, job.named_regressors(), known)
    panel = dataset.panel
    if not reading.align_ends:
        panel = ending_in_zeros(panel, have_ended(panel) | (reading.align_ends is False))
    if problems := out_of_step(panel, horizon or 1):
        panel = panel.without(problems)
    panel, said = without_subtotals(_with_keys(_noting_bounds(panel, job), job))
    report = replace(dataset.report, warnings=(*dataset.report.warnings, *said))
    return replace(dataset, panel=with_totals(panel, job.hierarchy), report=report)


def _with_keys(panel: Panel, job: Settings) -> Panel:
    """With its keys under the names that the job's `id` gives, however they were found."""
    names, found = list(as_list(job.id)), list(panel.keys.values())
    names = list(panel.keys) if set(panel.keys) == set(names) else names
    if len(found) == 1 < len(names):
        parts = [name.split("/") for name in panel.ids]
        if odd := [own for own in parts if len(own) != len(names)]:
            name = "/".join(odd[0])
            remedy = "Leave the totals out." if name == TOP else "Give each of them as a column."
            raise DataError(f"The id {name!r} does not divide into {listed(names)}. {remedy}")
        found = [list(column) for column in zip(*parts, strict=True)]
    if len(found) != len(names) or len(set(zip(*found, strict=True))) < len(panel):
        raise SettingsError(
            f"`hierarchy` needs one series for each value of {listed(names)}. Give a table with"
            " those columns, and name one `target`."
        )
    return replace(panel, keys=dict(zip(names, found, strict=True)))


def _noting_bounds(panel: Panel, job: Settings) -> Panel:
    low, high = job.bounds
    below = panel.values < (-np.inf if low is None else low)
    rows = np.flatnonzero(
        panel.observed & (below | (panel.values > (np.inf if high is None else high)))
    )
    series, firsts = np.unique(np.searchsorted(panel.offsets, rows, "right") - 1, return_index=True)
    warnings = list(panel.warnings)
    for own, row in zip(series.tolist(), rows[firsts].tolist(), strict=True):
        place = f"{panel.values[row]:.6g} at {panel.calendar.label(panel.stamps[row])}"
        warnings[own] += (f"The value {place} lies outside `bounds`. Correct it, or widen them.",)
    return replace(panel, warnings=warnings)
