"""The rows that all forecasters share, as arrays by origin and step, a few series at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints, offsets_of
from foresift.data.dated_forecasts import DatedForecasts
from foresift.errors import DataError

CELLS_IN_BATCH = 1_000_000
"""Forecasts of all forecasters together. A batch's working arrays then take about 100 MB."""


@dataclass(frozen=True)
class Cube:
    """Arrays of shape (origins, steps), with NaN where there is no shared row."""

    ids: list[str]
    bounds: Ints
    """Series `i` owns the origins `bounds[i]:bounds[i + 1]`."""
    times: Ints
    """By origin: its position on the calendar."""
    actuals: Floats
    scales: Floats
    columns: dict[str, Floats]


def shared_rows(forecasts: DatedForecasts) -> Flags:
    shared = ~np.isnan(forecasts.actuals)
    for name in forecasts.names:
        shared &= ~np.isnan(forecasts.columns[name])
    return shared


def dormant_series(forecasts: DatedForecasts, shared: Flags) -> list[str]:
    """Those whose actuals are all zero, unless every series is so. They have no scale: a forecast
    of 0.001 would count as wrong as any, so the tests over all series leave them out."""
    sizes = np.bincount(forecasts.series[shared], np.abs(forecasts.actuals[shared]))
    dormant = (sizes == 0) & (np.bincount(forecasts.series[shared]) > 0) & sizes.any()
    return [forecasts.ids[series] for series in np.flatnonzero(dormant)]


class Cubes:
    def __init__(self, forecasts: DatedForecasts) -> None:
        is_shared = shared_rows(forecasts)
        self._forecasts, self._rows = forecasts, np.flatnonzero(is_shared)
        if len(self._rows) == 0:
            columns = {"the actual": forecasts.actuals} | forecasts.columns
            known = (f"{name} in {np.isfinite(cells).sum():,}" for name, cells in columns.items())
            raise DataError(
                f"No row has an actual and every forecast. Of {len(forecasts.series):,} rows, "
                f"there is {', '.join(list(known)[:12])}. Name fewer `forecasters`. If their "
                "cutoffs are different days of one period, replace that column by `h`, the step."
            )
        shared = replace(forecasts, columns={}, scales=None).take(self._rows)
        self.steps, self._firsts = np.unique(shared.steps), shared.first_rows()
        origins = shared.take(self._firsts)
        self.times = origins.origin_positions()
        self._series, counts = np.unique(origins.series, return_counts=True)
        self._bounds = offsets_of(counts)
        self.series_count, self.dormant = len(counts), set(dormant_series(forecasts, is_shared))

    def __iter__(self) -> Iterator[Cube]:
        cells = self._bounds[:-1] * len(self.steps) * len(self._forecasts.columns)
        starts = np.unique(cells // CELLS_IN_BATCH, return_index=True)[1]
        return map(self._cube, starts, [*starts[1:], len(cells)])

    def _cube(self, start: int, stop: int) -> Cube:
        first, last = self._bounds[[start, stop]]
        edges = np.append(self._firsts, len(self._rows))[first : last + 1]
        rows = self._forecasts.take(self._rows[edges[0] : edges[-1]])
        cells = (
            np.repeat(np.arange(last - first), np.diff(edges)),
            self.steps.searchsorted(rows.steps),
        )

        def spread(values: Floats | None) -> Floats:
            cube = np.full((last - first, len(self.steps)), np.nan)
            cube[cells] = np.nan if values is None else values
            return cube

        return Cube(
            [rows.ids[series] for series in self._series[start:stop]],
            self._bounds[start : stop + 1] - first,
            self.times[first:last],
            spread(rows.actuals),
            spread(rows.scales),
            {name: spread(values) for name, values in rows.columns.items()},
        )
