"""The selection job without Prefect: the same stages, record and MLflow run as the flow's."""

import logging
from collections.abc import Mapping
from pathlib import Path

from foresift.chain.ingest import Ingested, ingest
from foresift.jobs.batches import record_chain
from foresift.production.champion_changes import UNDECIDED, offer
from foresift.production.monitoring import Alert
from foresift.production.notifying import notify
from foresift.production.pruning import prune_after_run
from foresift.record.signing import signing_key
from foresift.runtime.dask_runner import require_dask
from foresift.runtime.retries import with_retries
from foresift.settings.schema import Settings
from foresift.tracking.recording import Outcome, Recording, Show, check_output, shown_source
from foresift.tracking.spool import TrackedRun
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)


def check_setup(settings: Settings, out: str | Path | None = None) -> None:
    """Refuse what would stop the job later, before any time is spent or anything is created."""
    Store()
    check_output(out)
    signing_key(settings.record)
    if settings.on_dask:
        require_dask()


def read_data(settings: Settings) -> Ingested:
    """Ingest the settings' data, trying again after a passing fault."""
    logger.info("Reading %s", shown_source(settings.data))
    return with_retries(lambda: ingest(settings))


def select_directly(
    ingested: Ingested,
    out: str | Path | None = None,
    tags: Mapping[str, str] | None = None,
    parent: TrackedRun | None = None,
    show: Show | None = None,
) -> Outcome:
    """Select, write the record (to `out` as well, if given) and log the run."""
    with Recording(ingested, out, tags, parent, show) as recording:
        record_chain(recording)
        recording.seal()
        return follow_up(recording, recording.track())


def follow_up(recording: Recording, outcome: Outcome) -> Outcome:
    """Challenge the champion with a finished selection, report if that fails, and prune."""
    settings, outcome = recording.ingested.plan.settings, offer(recording, outcome)
    if outcome.champion and outcome.champion.startswith(UNDECIDED):
        said = " ".join(filter(None, [f"The selection is {outcome.champion}", outcome.outage]))
        notify(settings.notify, recording.job, [Alert("tracking", "", said)])
    if not outcome.outage and recording.run.parent is None:
        prune_after_run(recording.run.store, recording.job, settings.retention, selected=True)
    return outcome
