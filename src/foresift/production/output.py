"""Where forecasts go. A write is all or nothing, and repeating it changes nothing."""

import pyarrow as pa

from foresift.production.file_output import write_file
from foresift.settings.lifecycle import Output
from foresift.settings.reading import is_url


def write_output(output: Output, job: str, forecasts: pa.Table) -> str:
    """Write a job's forecasts, leaving other jobs' rows as they are. Returns where they went."""
    if is_url(output.path):
        from foresift.production.sql_output import write_sql

        return write_sql(output, job, forecasts)
    return write_file(output, job, forecasts)
