"""The selection flow: from a config or a data file to a tested forecast, its record and its run."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from prefect import flow

from foresift.chain.ingest import Ingested
from foresift.jobs.batches import record_chain
from foresift.jobs.forecast import read_through_gate
from foresift.jobs.selection import job_tags, select_directly
from foresift.jobs.supervision import in_time, reporting_failure
from foresift.production.jobs import JobSource
from foresift.production.naming import claim_name
from foresift.runtime.runners import Tasks
from foresift.settings.job_config import settings_of
from foresift.settings.schema import Settings
from foresift.tasks import batch, task_of
from foresift.tasks.declaring import literal, stage
from foresift.tasks.flow_runs import (
    close_crashed,
    delete_pruned,
    flow_tags,
    logging_to_prefect,
    note_deployment,
    report_crash,
)
from foresift.tasks.recording import promote, record, track
from foresift.tracking.recording import Outcome, Recording, Show, log_refusal, shown_source
from foresift.tracking.spool import TrackedRun
from foresift.tracking.store import Store

__all__ = ["Outcome", "select_directly", "select_in_flow", "selection_flow"]


@dataclass(frozen=True)
class _Handover:
    """What cannot be a flow parameter, because those are JSON."""

    ingested: Ingested | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    parent: TrackedRun | None = None
    show: Show | None = None


_handover: ContextVar[_Handover | None] = ContextVar("handover", default=None)


def _handed_over() -> _Handover | None:
    """Dask pickles the flow with every global that it names, which a ContextVar cannot be."""
    return _handover.get()


@flow(name="foresift-selection", persist_result=False, on_crashed=[report_crash])
def selection_flow(
    source: str,
    overrides: dict[str, Any] | None = None,
    out: str | None = None,
    accept_data: bool = False,
) -> Outcome:
    """Choose a model for each series and horizon, test the choice, and forecast with it.

    Args:
        source: The absolute path of a YAML config or of a data file.
        overrides: Settings that replace the config's.
        out: A folder for the record, besides the MLflow run.
        accept_data: Select on data for which the job's forecast would be held back.
    """
    note_deployment()
    with logging_to_prefect(), ExitStack() as stack:
        if (given := _handed_over()) is None:
            stack.enter_context(reporting_failure(source, overrides))
            own = JobSource(source, overrides or {})
            with _logging_refusal(Path(shown_source(source)).stem, own):
                own, settings = claim_name(Store(), own, settings_of(source, overrides))
            stack.enter_context(in_time(settings, "select"))
            given = _Handover(tags=job_tags(own, settings))

        def read() -> Ingested:
            """It takes no arguments: a data URL may carry a token that Prefect must not see."""
            if given.ingested:
                return given.ingested
            with _logging_refusal(settings, own):
                return read_through_gate(settings, accept_data)

        tags = {**given.tags, **flow_tags()}
        with Recording(stage(read, "ingest")(), out, tags, given.parent, given.show) as recording:
            close_crashed(recording.run.store)
            record_chain(recording, Tasks(task_of, batch))
            outcome = promote(recording, track(record(recording)))
        delete_pruned(recording.run.store)
        return outcome


@contextmanager
def _logging_refusal(job: Settings | str, source: JobSource) -> Iterator[None]:
    """Nobody watches a scheduled run, so bad input is logged as a failed run too."""
    try:
        yield
    except Exception as error:
        log_refusal(job, error, source.tags() | flow_tags())
        raise


def select_in_flow(
    ingested: Ingested,
    out: str | Path | None = None,
    tags: Mapping[str, str] | None = None,
    parent: TrackedRun | None = None,
    show: Show | None = None,
) -> Outcome:
    """Run the flow, or a subflow, on data that is already read. See `select_directly`."""
    settings = ingested.plan.settings
    changed = settings.model_dump(mode="json", exclude_defaults=True)
    token = _handover.set(_Handover(ingested, tags or {}, parent, show))
    try:
        return selection_flow.with_options(flow_run_name=literal(str(settings.name)))(
            ingested.source["source"], changed, str(Path(out).absolute()) if out else None
        )
    finally:
        _handover.reset(token)
