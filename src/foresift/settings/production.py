"""Settings of where and how a job runs. None of them changes a result."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from foresift.errors import suggest
from foresift.settings.lifecycle import LifecycleSettings
from foresift.settings.reading import refuse_password

RUNNERS = ("auto", "threads", "processes", "dask")


def _runner(given: str) -> str:
    if given not in RUNNERS and not re.fullmatch(r"(\w+://)?[^\s/]+:\d+", refuse_password(given)):
        raise ValueError(
            f"'{given}' is neither a runner nor a Dask scheduler's address such as tcp://HOST:8786."
            f" {suggest(given, RUNNERS)}"
        )
    return given


class OperationSettings(LifecycleSettings):
    runner: Annotated[str, AfterValidator(_runner)] = "auto"
    """Where a panel's batches are computed: `threads`, `processes`, `dask` (a local cluster) or a
    Dask scheduler's address. `auto` starts with threads and moves a long job to processes."""
    workers: Annotated[int, Field(ge=1, le=4_096)] | None = None
    """How many batches are computed at once. By default one for each core."""
    batch_size: Annotated[int, Field(ge=1)] | None = None
    """Series in a batch. By default up to 500, and fewer where they would not fit in memory."""
    experiment: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The MLflow experiment that holds the job's runs. By default the job's name."""

    @property
    def dask_address(self) -> str | None:
        return None if self.runner in RUNNERS else self.runner

    @property
    def on_dask(self) -> bool:
        return self.runner == "dask" or self.dask_address is not None
