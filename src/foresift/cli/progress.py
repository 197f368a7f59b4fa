"""Progress on standard error: whatever the `foresift` logger is told, as plain lines."""

import logging
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_COUNTS = 10
"""In a file or a pipe, where a line cannot be overwritten."""


class _Lines(logging.Handler):
    """A record marked `passing` is a running count, which the next one replaces."""

    def __init__(self) -> None:
        super().__init__()
        self.overwritable = False
        self.counted = -float("inf")

    def emit(self, record: logging.LogRecord) -> None:
        line = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        passing = getattr(record, "passing", False)
        self.erase()
        if passing and sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1
            print(line[:width], end="", file=sys.stderr, flush=True)
            self.overwritable = True
        elif not passing or time.monotonic() - self.counted >= SECONDS_BETWEEN_COUNTS:
            print(line, file=sys.stderr, flush=True)
            if passing:
                self.counted = time.monotonic()

    def erase(self) -> None:
        if self.overwritable:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.overwritable = False


@contextmanager
def showing_progress(quiet: bool = False, verbose: bool = False) -> Iterator[None]:
    logger, lines = logging.getLogger("foresift"), _Lines()
    level, propagate = logger.level, logger.propagate
    lines.setLevel(logging.WARNING if quiet else logging.DEBUG if verbose else logging.INFO)
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.propagate = False
    logger.addHandler(lines)
    try:
        yield
    finally:
        lines.erase()
        logger.removeHandler(lines)
        logger.setLevel(level)
        logger.propagate = propagate
