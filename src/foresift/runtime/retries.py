"""Which faults are worth another try: those of I/O that tend to pass. Nothing else is retried."""

import errno
import logging
import re
import time
from collections.abc import Callable
from typing import TypeVar

from foresift.errors import DataError
from foresift.tracking.secrets import reason_of

logger = logging.getLogger(__name__)
Value = TypeVar("Value")

DELAYS = (1.0, 4.0)
"""Seconds before each further try."""
_PASSING_CODES = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT}
# The reader drops the original error, which may hold a password, and passes on only its words.
_PASSING_WORDS = re.compile(
    r"Cannot (?:download|query|read) .*(?:HTTP Error (?:408|429|50[0234])|timed out|timeout expired"
    r"|connection (?:refused|reset|aborted)|closed (?:the )?connection|stopped before its end"
    r"|temporary failure|temporarily unavailable|database is locked|system is starting up"
    r"|too many clients|deadlock detected|input/output error|stale file handle)",
    re.IGNORECASE,
)


def is_passing(error: BaseException) -> bool:
    if isinstance(error, DataError):
        return _PASSING_WORDS.match(str(error)) is not None
    if isinstance(error, ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _PASSING_CODES


def with_retries(action: Callable[[], Value]) -> Value:
    """The same policy with and without a Prefect server."""
    for delay in DELAYS:
        try:
            return action()
        except Exception as error:
            if not is_passing(error):
                raise
            logger.warning("%s Trying again in %g s.", reason_of(error), delay)
            time.sleep(delay)
    return action()
