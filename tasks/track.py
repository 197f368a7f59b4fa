"""Log the run to MLflow, and leave a note in Prefect that links to it."""

from prefect.artifacts import create_markdown_artifact

from foresift.report.terminal import summary_markdown
from foresift.tasks.declaring import stage
from foresift.tracking.recording import Outcome, Recording


@stage
def track(recording: Recording) -> Outcome:
    outcome = recording.track()
    place = f"[MLflow run {outcome.run_id}]({outcome.link})"
    if outcome.outage:
        place = f"{outcome.outage} The next run will upload this one."
    note = f"{place}\n\n{summary_markdown(outcome.result)}"
    create_markdown_artifact(note, description=f"The selection for {recording.job}")
    return outcome
