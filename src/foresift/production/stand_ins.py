"""A total accounts for a part that is late or cannot be forecast by that part's last forecast."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.data.panel import Panel
from foresift.hierarchy.ends import observed_lengths
from foresift.production.rows import instants, only, rows_at, series_in


def bridged(panel: Panel, latest: pa.Table) -> Panel:
    """With the gaps after each series' last value filled by what was forecast for them."""
    gaps = np.flatnonzero(~panel.observed)
    series = panel.offsets.searchsorted(gaps, "right") - 1
    rows = rows_at(latest, panel.ids, series, instants(panel.dates(panel.stamps[gaps])))
    known = (rows >= 0) & (gaps >= (panel.offsets[:-1] + observed_lengths(panel))[series])
    values = panel.values.copy()
    values[gaps[known]] = latest["forecast"].to_numpy()[rows[known]]
    return replace(panel, values=values)


class StandIns:
    """The last forecasts of some parts, for the dates that a hierarchy's panel is now forecast for.
    Beyond their own horizon they repeat their last season."""

    def __init__(
        self, parts: Collection[str], latest: pa.Table, panel: Panel, horizon: int
    ) -> None:
        self._latest = latest = only(latest, parts).combine_chunks()
        longest = panel.take(np.array([panel.lengths.argmax()]))
        timeline = instants(panel.dates(np.append(longest.stamps, longest.future_stamps(horizon))))
        self.dates = timeline[-horizon:]
        season = next((period for period in panel.seasons if period <= horizon), 1)
        self._rows: dict[str, Ints] = {}
        ids, dates = list(parts), instants(latest["ds"])
        series = series_in(ids, latest)
        order = np.lexsort((dates, series))
        for rows in filter(len, np.split(order, np.flatnonzero(np.diff(series[order])) + 1)):
            steps = np.arange(-horizon, 0) + len(timeline) - timeline.searchsorted(dates[rows[0]])
            steps -= season * np.maximum((steps - len(rows)) // season + 1, 0)
            if steps.min() >= 0:
                self._rows[ids[series[rows[0]]]] = rows[steps]

    def has(self, part: str) -> bool:
        return part in self._rows

    def added_to(self, table: pa.Table, absent: dict[str, list[str]]) -> pa.Table:
        """`table` has forecasts by `h`, or their sums by `steps`. `absent` has the parts that each
        total lacks. Bounds are added to bounds, as if the parts erred with the rest."""
        totals = series_in(list(absent), table)
        rows, is_summed = np.flatnonzero(totals >= 0), "steps" in table.column_names
        steps = table["steps" if is_summed else "h"].to_numpy()[rows] - 1
        for place, name in enumerate(table.column_names):
            if name.startswith("forecast") and len(rows):
                amounts = self._sums(name, absent)
                values = table[name].to_numpy().copy()
                values[rows] += (amounts.cumsum(axis=1) if is_summed else amounts)[
                    totals[rows], steps
                ]
                table = table.set_column(place, name, [values])
        return table

    def _sums(self, column: str, absent: dict[str, list[str]]) -> Floats:
        cells = self._latest["forecast"].to_numpy()
        if column in self._latest.column_names:
            own = self._latest[column].to_numpy()
            cells = np.where(np.isnan(own), cells, own)
        return np.array([sum(cells[self._rows[p]] for p in parts) for parts in absent.values()])
