"""The table of issued forecasts, which is the same in a file, a database and MLflow."""

from datetime import datetime

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags
from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.data.series.rows import look_up
from foresift.errors import ForesiftError
from foresift.production.rows import NEVER, by_series, instants, series_in
from foresift.tables import text, to_frame

KEY = ("job", "unique_id", "cutoff", "h")
"""No two rows of an output agree in all of these."""
ISSUED_AT, MOMENT = "issued_at", pa.timestamp("us", "UTC")
FLAG = "flag"
"""The kinds of the gate's alerts and notes about a row's series."""
HISTORY = (ISSUED_AT, FLAG)
"""The columns that the outputs of earlier releases may lack."""
SUPERSEDED = "superseded"
"""Names the place beside an output for the rows that were replaced."""


class OutputError(ForesiftError):
    """The forecasts could not be written. The earlier ones are whole."""

    exit_status = 1


def issued_table(
    job: str,
    version: int,
    panel: Panel,
    refitted: Refitted,
    levels: tuple[float, ...],
    quantiles: tuple[float, ...] = (),
) -> pa.Table:
    table, horizon = refitted.table(panel, levels, quantiles), refitted.forecasts.value.shape[1]
    last_rows = panel.offsets[refitted.origins.series + 1] - 1
    return (
        table.add_column(0, "job", text(np.zeros(len(table)), [job]))
        .add_column(2, "cutoff", panel.dates(np.repeat(panel.stamps[last_rows], horizon)))
        .append_column("version", pa.repeat(version, len(table)))
    )


def issued_totals(totals: pa.Table, forecasts: pa.Table) -> pa.Table:
    """Each sum of the first steps, with the columns of the forecast for the last of them."""
    ids = forecasts["unique_id"].unique().to_pylist()
    steps = series_in(ids, totals), totals["steps"].to_numpy()
    table = forecasts.take(look_up(*steps, series_in(ids, forecasts), forecasts["h"].to_numpy()))
    names = [n for n in table.column_names if n in totals.column_names or "forecast" not in n]
    return pa.table({n: (totals if n in totals.column_names else table)[n] for n in names})


def by_steps(totals: pa.Table) -> pa.Table:
    """Issued totals with the columns that a selection's have."""
    numbers = [name for name in totals.column_names if name.startswith("forecast")]
    return totals.select(["unique_id", "h", *numbers]).rename_columns({"h": "steps"})


def same_cutoff(earlier: pa.Table, forecasts: pa.Table) -> Flags:
    """By earlier row: its series is forecast again from the same cutoff."""
    ids = forecasts["unique_id"].unique().to_pylist()
    cutoffs = np.append(instants(forecasts["cutoff"])[by_series(ids, forecasts)], NEVER)
    return np.asarray(instants(earlier["cutoff"]) == cutoffs[series_in(ids, earlier)])


def stamped(forecasts: pa.Table, moment: datetime) -> pa.Table:
    second = pa.scalar(moment.replace(microsecond=0), MOMENT)
    place = len(forecasts.column_names) - (FLAG in forecasts.column_names)
    return forecasts.add_column(place, ISSUED_AT, pa.repeat(second, len(forecasts)))


def is_optional(column: str) -> bool:
    """Whether one output may have this column and another not."""
    return column in HISTORY or column.startswith("forecast-")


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
