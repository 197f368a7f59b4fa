"""The comparison job without Prefect: its stages, its record and its MLflow run."""

import logging
from collections.abc import Mapping
from pathlib import Path

from foresift.chain.batch import Wrapper, plainly
from foresift.comparison import Comparison
from foresift.judging.entries import read_entries
from foresift.record.judging import write_comparison
from foresift.record.loading import load
from foresift.record.writing import copy_record
from foresift.report.judging_sheets import comparison_sheets
from foresift.report.workbook import check_workbook, is_workbook, write_workbook
from foresift.runtime.retries import with_retries
from foresift.settings.comparing import CompareSettings
from foresift.tracking.lineage import RECORD_TAG
from foresift.tracking.recording import Outcome, as_params, check_output, shown_source
from foresift.tracking.spool import FLOW_TAG, TrackedRun
from foresift.tracking.store import RECORD, Store

logger = logging.getLogger(__name__)

KIND = "comparison"


def run_comparison(
    settings: CompareSettings,
    out: Path | None = None,
    tags: Mapping[str, str] | None = None,
    run: Wrapper = plainly,
) -> Outcome:
    """Judge the forecasts, write the record and log the run. `out` is a folder that gets the
    record too, or a workbook."""
    workbook, folder = (out, None) if is_workbook(out) else (None, out)
    check_output(folder)
    params = as_params(settings.to_dict()) | {"data": shown_source(settings.data)}
    with TrackedRun(Store(), settings.name, KIND, settings.experiment, params, tags) as tracked:
        # The settings are no argument: a data URL may carry a token that Prefect must not see.
        def ingest() -> tuple:
            logger.info("Reading %s", params["data"])
            return with_retries(lambda: read_entries(settings))

        def judge(entries: tuple) -> Comparison:
            if workbook:
                check_workbook(workbook, len(entries[0].series))
            logger.info("Judging %s rows", f"{len(entries[0].series):,}")
            return Comparison(settings, *entries)

        def record(comparison: Comparison) -> None:
            logger.info("Writing the record")
            kept, summary = tracked.artifacts / RECORD, comparison.provenance["summary"]
            flow_run_id = tracked.entry.tags.get(FLOW_TAG)
            digest = write_comparison(comparison, kept, tracked.run_id, flow_run_id=flow_run_id)
            if folder:
                copy_record(kept, folder)
            if workbook:
                write_workbook(workbook, comparison_sheets(comparison))
            known = {RECORD_TAG: digest, "foresift.best": summary["leader"]}
            tracked.finish(load(kept).metrics(), **known)

        def track() -> Outcome:
            logger.info("Logging to MLflow")
            tracked.upload()
            kept, digest = tracked.artifacts / RECORD, tracked.entry.tags[RECORD_TAG]
            return Outcome(
                tracked.run_id, tracked.link, tracked.outage, folder or kept, kept, digest
            )

        run(record)(run(judge)(run(ingest)()))
        outcome: Outcome = run(track)()
        return outcome
