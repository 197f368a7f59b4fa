"""Where forecasts go. A write is all or nothing, and repeating it changes nothing."""

from collections.abc import Sequence

import pyarrow as pa

from foresift.files import LONGEST_WAIT
from foresift.production.file_output import write_file
from foresift.production.issued import ISSUED_AT
from foresift.settings.lifecycle import Output
from foresift.settings.reading import is_url


def write_output(
    output: Output,
    job: str,
    forecasts: pa.Table,
    spared: Sequence[str] = (),
    lock_seconds: float = LONGEST_WAIT,
) -> str:
    """Write a job's forecasts. The rows of other jobs, and of its `spared` series, stay as they
    are. Returns where they went."""
    if not output.history and ISSUED_AT in forecasts.column_names:
        forecasts = forecasts.drop_columns(ISSUED_AT)
    if is_url(output.path):
        from foresift.production.sql_output import write_sql

        return write_sql(output, job, forecasts, spared, lock_seconds)
    return write_file(output, job, forecasts, spared, lock_seconds)
