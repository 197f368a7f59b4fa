"""The table of issued forecasts, which is the same in a file, a database and MLflow."""

import numpy as np
import pyarrow as pa

from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.errors import ForesiftError
from foresift.tables import text

KEY = ("job", "unique_id", "cutoff", "h")
"""No two rows of an output agree in all of these."""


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
