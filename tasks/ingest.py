"""Read the data, and resolve the settings against it."""

from collections.abc import Callable

from foresift.chain.ingest import Ingested
from foresift.tasks.declaring import stage


@stage
def ingest(read: Callable[[], Ingested]) -> Ingested:
    """`read` holds the settings, whose data URL may carry a token that Prefect must not see."""
    return read()
