"""Log the run to MLflow, and leave a note in Prefect that links to it."""

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from foresift.report.terminal import summary_markdown
from foresift.tasks.declaring import stage
from foresift.tracking.listing import Listing
from foresift.tracking.recording import Outcome, Recording
from foresift.tracking.spool import Place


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
