"""What every flow does for its own run in Prefect: logs, links and tidying after a kill."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.exceptions import ObjectNotFound
from prefect.logging import get_run_logger
from prefect.runtime import flow_run
from prefect.states import Crashed, State

from foresift.tracking.spool import FLOW_TAG
from foresift.tracking.store import Store


def flow_tags() -> dict[str, str]:
    """The MLflow tags that lead back to the current flow run."""
    return {FLOW_TAG: str(flow_run.id)}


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
