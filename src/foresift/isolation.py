"""Work on many series together, without the few that break it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from foresift.arrays import Ints
from foresift.errors import ForesiftError

logger = logging.getLogger(__name__)

MOST_LEFT_OUT = 50
"""A fault that more series bring out is not theirs."""
Outcome = TypeVar("Outcome")


def isolating(
    work: Callable[[Ints], Outcome], items: Ints
) -> Iterator[tuple[Ints, Outcome | Exception]]:
    """Parts of the items, in order, with their outcomes. A part in which the work raises is halved
    until the item at fault is alone, and that comes with its error."""
    try:
        outcome: Outcome | Exception = work(items)
    except (ForesiftError, MemoryError):
        raise
    except Exception as error:
        outcome = error
    if isinstance(outcome, Exception) and len(items) > 1:
        for half in np.array_split(items, 2):
            yield from isolating(work, half)
    else:
        yield items, outcome


def without_culprits(work: Callable[[Ints], Outcome], series: Ints, ids: Sequence[str]) -> Outcome:
    """One outcome for all the sound series. An error that no single series causes, or that too
    many do, is raised as it is."""
    for _ in range(min(MOST_LEFT_OUT, len(series) // 2)):
        for part, outcome in isolating(work, series):
            if isinstance(outcome, Exception):
                logger.warning("The panel does not learn from %s: %r", ids[part[0]], outcome)
                series = series[series != part[0]]
                break
            if len(part) == len(series):
                return outcome
        else:
            break
    return work(series)
