"""Work done on several threads at once, and handed on in its original order."""

import contextvars
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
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
                yield _result(flying.popleft())
        while flying:
            yield _result(flying.popleft())
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _result(future: Future[Value]) -> Value:
    """Once a library such as polars has its own signal handler, Ctrl-C ends no endless wait."""
    while not wait([future], timeout=0.2).done:
        pass
    return future.result()
