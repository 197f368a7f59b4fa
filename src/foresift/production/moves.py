"""New forecasts against those that were last published for the same dates."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.production.alerts import Alert
from foresift.production.delivery import Delivery
from foresift.production.expectations import Expected, Sizes
from foresift.production.issued import FLAG
from foresift.production.rows import by_series, instants, rows_at, series_in

MOVE, MOVE_DEVIATIONS = 0.15, 0.75
"""A forecast has moved if by this share, and by so many standard deviations. One period's news
seldom moves a steady series as far."""
REFERENCE = "reference"
"""A column of the ledger's latest forecasts: the one from before the input came into doubt, or NaN.
A fault that stands moves nothing from one run to the next, but it still shows against this."""


def _cells(latest: pa.Table, column: str, rows: Ints) -> Floats:
    if column not in latest.column_names:
        return np.full(len(rows), np.nan)
    return np.append(latest[column].to_numpy(), np.nan)[rows]


def with_reference(forecasts: pa.Table, latest: pa.Table, doubted: Collection[str]) -> pa.Table:
    ids = forecasts["unique_id"].unique().to_pylist()
    rows = rows_at(latest, ids, series_in(ids, forecasts), instants(forecasts["ds"]))
    last, reference = (_cells(latest, column, rows) for column in ("forecast", REFERENCE))
    is_new = np.isnan(reference) & (series_in(list(doubted), forecasts) >= 0)
    return forecasts.append_column(REFERENCE, [np.where(is_new, last, reference)])


def move_alerts(
    delivery: Delivery, sizes: Sizes, forecasts: pa.Table, causes: dict[str, str]
) -> Iterator[Alert]:
    """`causes` has, for some series, a sentence on what has changed in their input."""
    ids = list(dict.fromkeys([*delivery.panel.ids, *forecasts["unique_id"].unique().to_pylist()]))
    series, values = series_in(ids, forecasts), forecasts["forecast"].to_numpy()
    last = Expected.at(delivery.before.latest, ids, series, instants(forecasts["ds"]))
    parts = np.flatnonzero((series < len(delivery.panel)) & ~np.isnan(last.value))
    gross = np.zeros(len(series), dtype=np.bool_)
    gross[parts] = sizes.are_exceeded(series[parts], values[parts], last.value[parts])
    moved = gross | last.is_missed_by(values, MOVE, MOVE_DEVIATIONS)
    rows = rows_at(delivery.before.latest, ids, series, instants(forecasts["ds"]))
    first = replace(last, value=_cells(delivery.before.latest, REFERENCE, rows))
    stays = ~moved & first.is_missed_by(values, MOVE, MOVE_DEVIATIONS)
    last = replace(last, value=np.where(stays, first.value, last.value))
    places = np.flatnonzero(moved | stays)
    places = places[np.lexsort((-np.abs(values - last.value)[places], ~gross[places]))]
    for place in places[np.unique(series[places], return_index=True)[1]].tolist():
        name, date = ids[series[place]], str(forecasts["ds"][place]).removesuffix(" 00:00:00")
        change = (
            f"The forecast for {date} was {last.value[place]:.6g} and is now {values[place]:.6g}."
        )
        cause = causes.get(name, causes.get("", ""))
        said = f"{change} {'It moved in an earlier run.' if stays[place] else cause}".strip()
        yield Alert("suspect" if gross[place] else "moved", name, said)


def share_moved(latest: pa.Table, forecasts: pa.Table) -> float:
    """How far these forecasts are from the last ones for the same dates, as a share of those."""
    ids = forecasts["unique_id"].unique().to_pylist()
    last = Expected.at(latest, ids, series_in(ids, forecasts), instants(forecasts["ds"])).value
    size = np.nansum(np.abs(last))
    return float(np.nansum(np.abs(forecasts["forecast"].to_numpy() - last)) / size) if size else 0.0


def flags_of_unchanged(latest: pa.Table, forecasts: pa.Table) -> dict[str, list[str]]:
    """By series whose forecasts are the last ones again: the flags that those had."""
    if FLAG not in latest.column_names:
        return {}
    ids = forecasts["unique_id"].unique().to_pylist()
    series = series_in(ids, forecasts)
    last = Expected.at(latest, ids, series, instants(forecasts["ds"])).value
    has_changed = np.bincount(series, ~np.isclose(forecasts["forecast"].to_numpy(), last, 1e-9, 0))
    same = [name for name, changed in zip(ids, has_changed, strict=True) if not changed]
    flags = latest[FLAG].take(by_series(same, latest)).to_pylist()
    return {name: flag.split() for name, flag in zip(same, flags, strict=True) if flag}
