"""The table of issued forecasts, which is the same in a file, a database and MLflow."""

from datetime import datetime

import numpy as np
import pyarrow as pa

from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.errors import ForesiftError
from foresift.production.rows import by_series, series_in
from foresift.tables import text, to_frame

KEY = ("job", "unique_id", "cutoff", "h")
"""No two rows of an output agree in all of these."""
ISSUED_AT, MOMENT = "issued_at", pa.timestamp("us", "UTC")
SUPERSEDED = "superseded"
"""Names the place beside an output for the rows that were replaced."""


class OutputError(ForesiftError):
    """The forecasts could not be written. The earlier ones are whole."""

    exit_status = 1


def issued_table(
    job: str, version: int, panel: Panel, refitted: Refitted, levels: tuple[float, ...]
) -> pa.Table:
    table, horizon = refitted.table(panel, levels), refitted.forecasts.value.shape[1]
    last_rows = panel.offsets[refitted.origins.series + 1] - 1
    return (
        table.add_column(0, "job", text(np.zeros(len(table)), [job]))
        .add_column(2, "cutoff", panel.dates(np.repeat(panel.stamps[last_rows], horizon)))
        .append_column("version", pa.repeat(version, len(table)))
    )


def stamped(forecasts: pa.Table, moment: datetime) -> pa.Table:
    second = pa.scalar(moment.replace(microsecond=0), MOMENT)
    return forecasts.append_column(ISSUED_AT, pa.repeat(second, len(forecasts)))


def is_optional(column: str) -> bool:
    """Whether one output may have this column and another not."""
    return column == ISSUED_AT or column.startswith("forecast-")


def reissue(forecasts: pa.Table, earlier: pa.Table) -> tuple[pa.Table, list[str]]:
    """Set forecasts against the `earlier` ones of the same series and cutoffs.

    Returns them, with the time of their first issue where nothing has changed; and the series
    whose earlier forecasts they supersede.
    """
    if len(earlier) == 0:
        return forecasts, []
    ids = earlier["unique_id"].unique().to_pylist()
    again = forecasts.filter(series_in(ids, forecasts) >= 0)
    old, new = (to_frame(table).set_index(["unique_id", "h"]) for table in (earlier, again))
    old, new = old.align(new)
    same = (old["model"] == new["model"]) & (old["version"] == new["version"])
    for name in filter(lambda name: name.startswith("forecast"), old):
        same &= np.isclose(old[name].astype(float), new[name].astype(float), 1e-12, 0, True)
    changed = same.index[~same].unique("unique_id").tolist()
    if ISSUED_AT in forecasts.column_names and ISSUED_AT in earlier.column_names:
        kept = earlier.filter(series_in(changed, earlier) < 0)
        series = series_in(ids, forecasts)
        rows = np.where(series >= 0, by_series(ids, kept)[series], -1)
        first = kept[ISSUED_AT].take(pa.array(rows, mask=rows < 0))
        place = forecasts.column_names.index(ISSUED_AT)
        forecasts = forecasts.set_column(place, ISSUED_AT, first.fill_null(forecasts[ISSUED_AT]))
    return forecasts, changed
