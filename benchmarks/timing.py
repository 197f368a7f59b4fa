"""The benchmarks' one timer."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any, TypeVar

Value = TypeVar("Value")


def timed(function: Callable[..., Value], *given: Any, **named: Any) -> tuple[Value, float]:
    """What the function returns, and the CPU seconds that it took."""
    started = time.process_time()
    return function(*given, **named), time.process_time() - started


def seconds(function: Callable[..., Any], *given: Any, **named: Any) -> float:
    return timed(function, *given, **named)[1]


def warm_seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median over some runs, after one that is not timed."""
    work()
    return median(seconds(work) for _ in range(repeats))
