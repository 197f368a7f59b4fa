"""The selection job without Prefect: the same stages, record and MLflow run as the flow's."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from foresift.chain.ingest import Ingested, ingest
from foresift.chain.run import run_panel
from foresift.errors import ForesiftError
from foresift.jobs.batches import record_chain
from foresift.production.alerts import Alert
from foresift.production.champion_changes import UNDECIDED, offer
from foresift.production.jobs import (
    READS_TAG,
    WHAT_IF_TAG,
    JobSource,
    latest_selection,
    source_of,
    sources_of,
)
from foresift.production.notifying import notify
from foresift.production.pruning import prune_after_run
from foresift.record.signing import signing_key
from foresift.result import Result
from foresift.runtime.dask_runner import require_dask
from foresift.runtime.retries import with_retries
from foresift.settings.job_config import settings_of
from foresift.settings.schema import Settings
from foresift.tracking.recording import Outcome, Recording, Show, check_output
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


def job_tags(source: JobSource, settings: Settings) -> dict[str, str]:
    """The tags of a selection that challenges its job's champion. It also sets what the job reads
    from now on, so any change of that is announced."""
    store, name, lasting = Store(), str(settings.name), source.lasting()
    now = sources_of(
        settings if lasting == source else settings_of(lasting.source, lasting.overrides)
    )
    if lasting != source:
        logger.warning(
            "--future holds for this run alone. '%s' goes on reading %s.", name, now.get("future")
        )
    before = now
    with suppress(ForesiftError, ValueError), store.reaching():
        if run := latest_selection(store.require(), name):
            earlier, tag = source_of(run), run.data.tags.get(READS_TAG)
            before = (
                json.loads(tag)
                if tag
                else sources_of(settings_of(earlier.source, earlier.overrides))
            )
    for key in (key for key in before | now if before.get(key) != now.get(key)):
        old, new = (sources.get(key, "nothing") for sources in (before, now))
        logger.warning(
            "the job '%s' now reads its '%s' from %s, in place of %s.", name, key, new, old
        )
    return (
        source.tags()
        | {READS_TAG: json.dumps(now)}
        | ({} if lasting == source else {WHAT_IF_TAG: "true"})
    )


def read_data(settings: Settings) -> Ingested:
    """Ingest the settings' data, trying again after a passing fault."""
    logger.info("Reading %s", " and ".join(sources_of(settings).values()))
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


def select_in_memory(ingested: Ingested) -> Result:
    """A selection that MLflow and the job never hear of."""
    plan, panel = ingested.plan, ingested.panel
    return Result(plan.settings, run_panel(plan, panel), plan.decision, ingested.source, panel)


def follow_up(recording: Recording, outcome: Outcome) -> Outcome:
    """Challenge the champion with a finished selection, report if that fails, and prune."""
    settings, outcome = recording.ingested.plan.settings, offer(recording, outcome)
    if outcome.champion and outcome.champion.startswith(UNDECIDED):
        said = " ".join(filter(None, [f"The selection is {outcome.champion}", outcome.outage]))
        notify(settings.notify, recording.job, [Alert("tracking", "", said)])
    if not outcome.outage and recording.run.parent is None:
        prune_after_run(recording.run.store, recording.job, settings.retention, selected=True)
    return outcome
