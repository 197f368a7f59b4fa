"""What keeps an unattended run from stopping without a sound: a time limit, and word of failure."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from foresift.errors import ForesiftError
from foresift.production.jobs import JobSource, remembered
from foresift.production.notifying import notify
from foresift.settings.notify import Notify
from foresift.settings.schema import Settings
from foresift.settings.yaml_file import read_config
from foresift.time_limits import time_limit
from foresift.tracking.recording import shown_source
from foresift.tracking.secrets import reason_of
from foresift.tracking.store import Store

_REPORTED = "foresift_reported"


def in_time(
    settings: Settings, flow: Literal["select", "forecast"]
) -> AbstractContextManager[None]:
    limit = getattr(settings.time_limits, flow)
    message = (
        f"the run of '{settings.name}' was stopped at its time limit of {limit}. Look for a locked"
        f" table or a silent server, or raise 'time_limits.{flow}'."
    )
    return time_limit(
        limit, message, lambda said: notify(settings.notify, str(settings.name), (), said)
    )


@contextmanager
def reporting_failure(given: str, overrides: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Notify of an error that leaves the block, once however many such blocks it leaves."""
    try:
        yield
    except Exception as error:
        if not hasattr(error, _REPORTED):
            report_failure(given, reason_of(mark_reported(error)), overrides)
        raise


def mark_reported(error: Exception) -> Exception:
    setattr(error, _REPORTED, True)
    return error


def report_failure(given: str, reason: str, overrides: Mapping[str, Any] | None = None) -> None:
    """`given` is a job's name or source. Its config may be the fault, so little of it is read."""
    source, keys, settings = JobSource(given), {}, Notify()
    with suppress(ForesiftError, OSError, ValueError):
        source = source if source.is_config else remembered(Store(), given) or source
        keys = read_config(source.source) if source.is_config else {}
    keys = {**keys, **source.overrides, **(overrides or {})}
    with suppress(ForesiftError, ValueError):
        settings = Notify.model_validate(keys.get("notify"))
    notify(
        settings, str(keys.get("name") or Path(shown_source(source.source)).stem), failure=reason
    )
