"""What every flow does for its own run in Prefect: logs, links and tidying after a kill."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterFlowRunId
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError
from prefect.logging import get_run_logger
from prefect.runtime import flow_run
from prefect.states import Crashed, State

from foresift.jobs.supervision import report_failure
from foresift.time_limits import own_process
from foresift.tracking.spool import FLOW_TAG
from foresift.tracking.store import Store

MOST_DELETED = 200
"""In one flow run, so that a first pruning of years does not hold a forecast up."""


def flow_tags() -> dict[str, str]:
    """The MLflow tags that lead back to the current flow run."""
    return {FLOW_TAG: str(flow_run.id)}


def note_deployment() -> None:
    """A deployment's run has a process to itself."""
    context = FlowRunContext.get()
    if context and context.flow_run and context.flow_run.deployment_id:
        own_process()


def report_crash(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """A hook, which the runner calls for a process that was killed or ran out of memory."""
    if flow_run.deployment_id:
        given = flow_run.parameters.get("job") or flow_run.parameters["source"]
        report_failure(given, f"The run {flow_run.name} crashed. {state.message or ''}".strip())


class _ToFlowRun(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.run_logger = get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(record, "passing", False):
            self.run_logger.log(record.levelno, "%s", record.getMessage())


@contextmanager
def logging_to_prefect() -> Iterator[None]:
    """Copy Foresift's progress and warnings to the current flow run's log."""
    logger, handler = logging.getLogger("foresift"), _ToFlowRun()
    level, propagate = logger.level, logger.propagate
    logger.setLevel(level or logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def close_crashed(store: Store) -> None:
    """Mark as crashed the flow runs whose process the spool found dead."""
    for note in (store.home / "crashed").glob("*"):
        with get_client(sync_client=True) as client, suppress(ObjectNotFound):
            found = client.read_flow_run(UUID(note.name))
            if found.state and not found.state.is_final():
                state: State[None] = Crashed(message="Its process died before it finished.")
                client.set_flow_run_state(found.id, state, force=True)
        note.unlink(missing_ok=True)


def delete_pruned(store: Store) -> None:
    """Delete the flow runs whose MLflow runs have been pruned."""
    for note in islice((store.home / "pruned").glob("*"), MOST_DELETED):
        own = ArtifactFilter(flow_run_id=ArtifactFilterFlowRunId(any_=[UUID(note.name)]))
        # It may be on another server, or this user may not delete it.
        with (
            get_client(sync_client=True) as client,
            suppress(ObjectNotFound, PrefectHTTPStatusError),
        ):
            for artifact in client.read_artifacts(artifact_filter=own):
                client.delete_artifact(artifact.id)
            client.delete_flow_run(UUID(note.name))
        note.unlink(missing_ok=True)
