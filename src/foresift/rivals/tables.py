"""A rival that is a table of dated forecasts."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.dated_forecasts import DatedForecasts
from foresift.data.forecast_reading import read_forecasts
from foresift.data.panel import Panel
from foresift.data.report import listed
from foresift.data.rivals import Offers
from foresift.errors import DataError
from foresift.hierarchy.structure import Structure
from foresift.settings.rivals import Rival
from foresift.timeline import Timeline


def read_offers(
    name: str, rival: Rival, panel: Panel, horizon: int, has_totals: bool
) -> dict[str, Offers]:
    forecasts = read_forecasts(rival.data, rival, panel.calendar, list(panel.keys))[0]
    column = _column(name, forecasts)
    firsts = forecasts.first_rows()
    origins = replace(forecasts, columns={}).take(firsts)
    rows = origins.rows_in(panel, origins.origin_positions())
    # Steps are the series' own dates, which may skip a market's holidays.
    timeline, sizes = Timeline(panel, horizon), np.diff(firsts, append=len(column))
    offsets = np.append(timeline.first_rows, len(timeline.stamps))
    continued = replace(panel, stamps=timeline.stamps, offsets=offsets)
    targets = forecasts.rows_in(continued, panel.calendar.positions(forecasts.stamps))
    steps = targets - np.repeat(rows + horizon * _owners(panel, rows), sizes)
    wanted = np.repeat(rows >= 0, sizes) & (targets >= 0) & (steps <= horizon)
    values = np.full((len(firsts), horizon), np.nan)
    values[np.repeat(np.arange(len(firsts)), sizes)[wanted], steps[wanted] - 1] = column[wanted]
    if not (rows >= 0).any():
        raise DataError(
            f"No cutoff is a date of the data's series. The first row is for {origins.describe(0)},"
            f" and the data has {listed(panel.ids, 3)}. Match the ids and dates."
        )
    if (lacking := np.flatnonzero(np.isnan(values).all(axis=0))).size:
        raise DataError(
            f"It never forecasts step {lacking[0] + 1}, and `horizon` is {horizon}. Lower that, or "
            "judge the steps that it has with `compare`."
        )
    # Of several forecasts made within one period, the last counts.
    rows, places = np.unique(rows[::-1], return_index=True)
    rows, values = rows[rows >= 0], values[::-1][places][rows >= 0]
    if has_totals:
        rows, values = _with_sums(panel, rows, values)
    return _by_series(panel, rows, values)


def _column(name: str, forecasts: DatedForecasts) -> Floats:
    names = forecasts.names
    if len(names) > 1 and name not in names and "forecast" not in names:
        raise DataError(f"It has the forecasters {listed(names)}. Name one in `forecasters`.")
    return forecasts.columns[next(one for one in (name, "forecast", names[0]) if one in names)]


def _owners(panel: Panel, rows: Ints) -> Ints:
    return np.searchsorted(panel.offsets, rows, "right") - 1


def _with_sums(panel: Panel, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
    """A total that the table lacks is the sum of its series, if all that had started are there."""
    structure, owners = Structure.of(panel.keys), _owners(panel, rows)
    backs, parts = panel.offsets[owners + 1] - rows, [(rows, values)]
    for back in np.unique(backs):
        started = panel.lengths >= back
        nodes = np.where(started[:, None], np.nan, np.zeros(values.shape[1]))
        nodes[owners[backs == back]] = values[backs == back]
        totals = np.flatnonzero(started[: structure.totals])
        sums = structure.summed(nodes[structure.totals :])
        parts.append((panel.offsets[totals + 1] - back, sums[totals]))
    rows, values = map(np.concatenate, zip(*parts, strict=True))
    rows, places = np.unique(rows, return_index=True)
    return rows, values[places]


def _by_series(panel: Panel, rows: Ints, values: Floats) -> dict[str, Offers]:
    owners = _owners(panel, rows)
    # An earlier forecast may stop where the data does, since later steps are never scored.
    left = (panel.offsets[owners + 1] - rows - 1)[:, None]
    unscored = (left > 0) & (np.arange(values.shape[1]) >= left)
    last = np.take_along_axis(values, np.clip(left - 1, 0, values.shape[1] - 1), axis=1)
    values = np.where(unscored & np.isnan(values), last, values)
    partial = np.isnan(values).any(axis=1)
    values[partial] = np.nan
    faults = np.where(partial, "its forecast lacks some steps", "").tolist()
    series, starts = np.unique(owners, return_index=True)
    places = map(slice, starts, [*starts[1:], len(rows)])
    return {
        panel.ids[one]: Offers(panel.stamps[rows[place]], values[place], faults[place])
        for one, place in zip(series, places, strict=True)
    }
