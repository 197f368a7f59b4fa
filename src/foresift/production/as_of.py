"""A delivery as it would have been at a past date."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from foresift.data.calendars import DAY
from foresift.data.future import known_ahead
from foresift.data.panel import Panel
from foresift.data.reading import Dataset
from foresift.errors import SettingsError
from foresift.hierarchy.ends import observed_lengths
from foresift.production.alerts import Alert
from foresift.production.models import Models
from foresift.production.rows import NEVER, Dates, instants, shortened
from foresift.settings.schema import Settings

TAG = "foresift.as_of"
"""Marks a forecast run that filled in a past date."""


def instant_of(date: str, panel: Panel) -> int:
    """A date without a time of day stands for all of that day."""
    is_counter, zone = panel.calendar.kind == "counter", panel.calendar.timezone
    try:
        if is_counter:
            return int(date)
        moment = pd.to_datetime(date, format="ISO8601")
        is_day = ":" not in date
        moment += pd.Timedelta(microseconds=DAY * is_day)
        if zone and moment.tz is None:
            moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return int(moment.as_unit("us").asm8.view(np.int64)) - is_day
    except (ValueError, AttributeError):
        form = "the number of a period" if is_counter else "a date such as 2024-03-31"
        raise SettingsError(f"--as-of needs {form}, not '{date}'.") from None


def delivery_at(
    instant: int, dataset: Dataset, champion: Models, settings: Settings
) -> tuple[Dataset, Settings]:
    """The series that had yet to start are not waited for."""
    own, whole = champion.settings, dataset.panel
    panel = _until(
        whole, instant, champion, bool(own.hierarchy or own.align_ends or settings.align_ends)
    )
    closed = (*settings.closed, *compress(panel.ids, (whole.lengths > 0) & (panel.lengths == 0)))
    return replace(dataset, panel=panel), settings.model_copy(update={"closed": closed})


def _until(panel: Panel, instant: int, champion: Models, is_aligned: bool) -> Panel:
    """The rows up to an instant. The drivers of the later rows become the plan."""
    series = np.arange(len(panel))
    lengths = Dates(panel).first_from(series, np.full(len(panel), instant + 1)) - panel.offsets[:-1]
    if not lengths.any():
        first = panel.calendar.label(panel.stamps.min())
        raise SettingsError(f"the data starts at {first}. Give --as-of a later date.")
    longest = panel.take(np.array([Dates(panel).last.argmax()]))
    if instant >= instants(panel.dates(longest.future_stamps(1).ravel()))[0]:
        last = panel.calendar.label(panel.stamps.max())
        raise SettingsError(f"the data ends at {last}. Give --as-of a date up to that.")
    past = shortened(panel, lengths)
    past = past if is_aligned else shortened(past, observed_lengths(past))
    if panel.future is None or panel.regressors is None:
        return past
    steps = (past.lengths - panel.lengths)[:, None] + np.arange(panel.future.shape[1])
    happened = panel.regressors.take(panel.offsets[1:, None] + steps, axis=0, mode="clip")
    future = np.where(steps[..., None] < 0, happened, panel.future[series[:, None], steps.clip(0)])
    future[..., ~known_ahead(panel.regressor_names, champion.settings)] = np.nan
    return replace(past, future=future)


def seen_notes(panel: Panel, champion: Models) -> list[Alert]:
    """For the series whose models were chosen with data from after the panel's end."""
    first = instants(panel.dates(panel.future_stamps(1).ravel()))
    is_seen = (panel.lengths > 0) & (first < champion.fact("unseen", panel.ids, NEVER))
    said = "Its models were chosen with later data, so this forecast is no test of them."
    return [Alert("seen", panel.ids[i], said) for i in np.flatnonzero(is_seen)]
