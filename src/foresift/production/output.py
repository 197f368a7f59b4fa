"""Where forecasts go. A write is all or nothing, and repeating it changes nothing."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from foresift.files import LONGEST_WAIT
from foresift.production.alerts import alert_table
from foresift.production.file_output import write_file, write_to_bucket
from foresift.production.gate import Verdict
from foresift.production.issued import HISTORY, OutputError, by_steps
from foresift.production.ledger import joined
from foresift.production.rows import only
from foresift.settings.lifecycle import Output
from foresift.settings.reading import is_bucket


def write_output(
    output: Output,
    job: str,
    forecasts: pa.Table,
    spared: Sequence[str] = (),
    lock_seconds: float = LONGEST_WAIT,
) -> str:
    """Write a job's forecasts. The rows of other jobs, and of its `spared` series, stay as they
    are. Returns where they went."""
    if not output.history:
        forecasts = forecasts.select([n for n in forecasts.column_names if n not in HISTORY])
    if is_bucket(output.path):
        return write_to_bucket(output, job, forecasts, spared)
    if output.is_database:
        from foresift.production.sql_output import write_sql

        return write_sql(output, job, forecasts, spared, lock_seconds)
    return write_file(output, job, forecasts, spared, lock_seconds)


def write_sheets(
    output: Output,
    verdict: Verdict,
    forecasts: pa.Table,
    accuracy: pa.Table,
    has_top: bool,
) -> str:
    """A workbook is written whole, so the rows that are to stay come from the ledger."""
    from foresift.report.sheets import forecast_sheets
    from foresift.report.workbook import WorkbookError, write_workbook

    # Rows without a cutoff are the selection's, and were never published.
    kept = only(verdict.ledger.latest, verdict.spared).filter(pc.field("cutoff").is_valid())
    rows = joined(forecasts, kept).select(forecasts.column_names)
    held = set(verdict.hold.series if verdict.hold else ())
    alerts = sorted(verdict.alerts, key=lambda alert: alert.unique_id not in held)
    attention = alert_table([*alerts, *verdict.notes]).select(["unique_id", "kind", "message"])
    lead_times = verdict.totals and by_steps(verdict.totals)
    try:
        write_workbook(output.path, forecast_sheets(rows, lead_times, attention, accuracy, has_top))
    except WorkbookError as error:
        raise OutputError(str(error)) from None
    return output.path
