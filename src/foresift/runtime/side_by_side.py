"""Work done on several threads at once, and handed on in its original order."""

import contextvars
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


def in_order(
    function: Callable[[Item], Value], items: Iterable[Item], slots: int, ahead: int
) -> Generator[Value, None, None]:
    """Like `map` on `slots` threads, with at most `ahead` results waiting to be taken."""
    if slots == 1:
        yield from map(function, items)
        return
    threads = ThreadPoolExecutor(slots, "foresift")
    flying: deque[Future[Value]] = deque()
    try:
        for item in items:
            # The context tells Prefect which flow a task belongs to.
            flying.append(threads.submit(contextvars.copy_context().run, function, item))
            if len(flying) > slots + ahead:
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
