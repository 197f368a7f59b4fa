"""What follows the chain: the record, the MLflow run and its note in Prefect, and promotion."""

from pathlib import Path

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from foresift.chain.ingest import Ingested
from foresift.jobs.selection import follow_up
from foresift.report.terminal import summary_markdown
from foresift.tables import Tables
from foresift.tasks.declaring import stage
from foresift.tasks.flow_runs import flow_tags
from foresift.tracking.listing import Listing
from foresift.tracking.recording import Outcome, Recording
from foresift.tracking.spool import Place


@stage
def record(recording: Recording) -> Recording:
    """Seal the audit record, chained to the job's previous one."""
    recording.seal()
    return recording


@stage
def promote(recording: Recording, outcome: Outcome) -> Outcome:
    """Judge a selection against its job's champion, and prune."""
    return follow_up(recording, outcome)


@stage
def save(ingested: Ingested, tables: Tables, out: str | Path | None = None) -> Outcome:
    """Write the record of finished tables, to `out` as well if given, and log it to MLflow."""
    with Recording(ingested, out, flow_tags()) as recording:
        recording.add(tables)
        return track(record(recording))


@stage
def track(recording: Recording) -> Outcome:
    outcome = recording.track()
    note = f"{_link(outcome)}\n\n{summary_markdown(outcome.result)}"
    create_markdown_artifact(note, description=f"The selection for {recording.job}")
    return outcome


@stage
def note_listing(listing: Listing, title: str) -> None:
    create_table_artifact(listing.rows, description=f"{title}: {_link(listing)}")


def _link(place: Place) -> str:
    if place.outage:
        return f"{place.outage} The next run will upload this one."
    return f"[MLflow run {place.run_id}]({place.link})"
