"""A limit on the time that a block of work may take."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import NoReturn

from foresift.errors import ForesiftError

logger = logging.getLogger(__name__)

GRACE_SECONDS = 30
"""How long work that has run out of time may take to unwind, before its process is ended."""
_owns_process = False


class TimeLimitError(ForesiftError):
    exit_status = 1


class OutOfTime(BaseException):
    """Unwinds the work. As an `Exception` it would be taken for a fault, and retried."""


def own_process() -> None:
    """Declare that this process exists for one run alone, so that a time limit may end it."""
    global _owns_process
    _owns_process = True


@contextmanager
def time_limit(
    limit: timedelta | None, message: str, last_words: Callable[[str], object]
) -> Iterator[None]:
    """Raise `TimeLimitError(message)` once the block has taken `limit`.

    The alarm reaches neither another thread nor compiled code. If it has no effect, and the
    process is the run's own, `last_words` gets the message and the process ends.
    """
    if limit is None:
        yield
        return
    seconds, unwound = limit.total_seconds(), threading.Event()

    def interrupt(*_: object) -> NoReturn:
        raise OutOfTime(message)

    def end_process() -> None:
        try:
            if not unwound.is_set():
                logger.error("%s", message)
                last_words(message)
        finally:
            os._exit(TimeLimitError.exit_status)

    watchdog = threading.Timer(seconds + GRACE_SECONDS, end_process)
    watchdog.daemon = True
    if _owns_process:
        watchdog.start()
    try:
        with ExitStack() as stack:
            is_main = threading.current_thread() is threading.main_thread()
            if is_main and not signal.getitimer(signal.ITIMER_REAL)[0]:
                before = signal.signal(signal.SIGALRM, interrupt)
                stack.callback(signal.signal, signal.SIGALRM, before)
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                signal.setitimer(signal.ITIMER_REAL, seconds)
            yield
    except OutOfTime as stop:
        # The watchdog stays, because Python would wait at exit for a thread that is stuck.
        unwound.set()
        raise TimeLimitError(str(stop)) from None
    finally:
        if not unwound.is_set():
            watchdog.cancel()
