"""Work on many series together, without the few that break it."""

import logging
from collections.abc import Callable, Sequence
from typing import TypeVar

from foresift.arrays import Ints

logger = logging.getLogger(__name__)

MOST_LEFT_OUT = 50
Found = TypeVar("Found")


def despite_bad_series(work: Callable[[Ints], Found], series: Ints, ids: Sequence[str]) -> Found:
    """An error that no single series causes, or that too many do, is raised as it is."""
    for _ in range(min(MOST_LEFT_OUT, len(series) // 2)):
        try:
            return work(series)
        except Exception as error:
            suspects = series
            while len(suspects) > 1:
                first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
                suspects = first if _breaks(work, first) else second
            if not _breaks(work, suspects):
                raise
            logger.warning("The panel does not learn from %s: %r", ids[suspects[0]], error)
            series = series[series != suspects[0]]
    return work(series)


def _breaks(work: Callable[[Ints], object], series: Ints) -> bool:
    try:
        work(series)
    except Exception:
        return True
    return False
