"""Progress on standard error: whatever the `foresift` logger is told, as plain lines."""

import logging
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

logger = logging.getLogger("foresift")

SECONDS_BETWEEN_COUNTS = 10
"""In a file or a pipe, where a line cannot be overwritten."""


def _can_overwrite() -> bool:
    """A terminal and a notebook both return to the start of the line."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


class _Lines(logging.Handler):
    """A record marked `passing` is a running count, which the next one replaces."""

    def __init__(self, level: int, all_passing: bool) -> None:
        super().__init__(level)
        self._all_passing, self._width, self._counted = all_passing, 0, -float("inf")

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        line = "warning: " * is_warning + record.getMessage()
        passing = getattr(record, "passing", False)
        self.erase()
        if (passing or self._all_passing and not is_warning) and _can_overwrite():
            line = line[: shutil.get_terminal_size().columns - 1]
            print(line, end="", file=sys.stderr, flush=True)
            self._width = len(line)
        elif not passing or time.monotonic() - self._counted >= SECONDS_BETWEEN_COUNTS:
            print(line, file=sys.stderr, flush=True)
            if passing:
                self._counted = time.monotonic()

    def erase(self) -> None:
        if self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)
            self._width = 0


@contextmanager
def showing_progress(
    quiet: bool = False, verbose: bool = False, one_line: bool = False
) -> Iterator[None]:
    level, propagate, shown = logger.level, logger.propagate, logging.INFO - 10 * verbose
    lines = _Lines(logging.WARNING if quiet else shown, one_line)
    logger.setLevel(shown)
    logger.propagate = False
    logger.addHandler(lines)
    try:
        yield
    finally:
        lines.erase()
        logger.removeHandler(lines)
        logger.setLevel(level)
        logger.propagate = propagate


def progress_in_python(wanted: bool | None) -> AbstractContextManager[None]:
    """One line that rewrites itself, and goes when the work is done. By default it is for a
    terminal or a notebook, unless the program has set up logging of its own."""
    if wanted is None:
        wanted = _can_overwrite() and not logger.hasHandlers()
    return showing_progress(one_line=True) if wanted else nullcontext()


class Countdown:
    """Says how many series are done, and how long the others will take."""

    def __init__(self, series: int, batches: int) -> None:
        """`batches` are those that have yet to be computed."""
        self._series, self._batches, self._done, self._start = series, batches, 0, time.monotonic()

    def count(self, series: int) -> None:
        self._done += 1
        if left := self._batches - self._done:
            seconds = (time.monotonic() - self._start) / self._done * left
            rest = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
            line = f"{series:,} of {self._series:,} series, about {rest} left"
            logger.info(line, extra={"passing": True})
