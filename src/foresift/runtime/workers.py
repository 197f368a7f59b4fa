"""Worker processes for batches. They import the numerical code alone, so they start fast."""

import logging
import os
import pickle
import queue
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import IO, Any, TypeVar

from foresift.environment import ONE_BLAS_THREAD
from foresift.errors import ForesiftError
from foresift.runtime.children import start_child

logger = logging.getLogger(__name__)
Value = TypeVar("Value")


class WorkerDied(ForesiftError):
    exit_status = 1


class WorkerPool:
    """`run` is thread-safe. A process starts only when those that exist are all busy."""

    def __init__(self, size: int, plugins: tuple[str, ...] = ()) -> None:
        self._workers = [Worker(plugins) for _ in range(size)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def run(self, work: Callable[[], Value]) -> Value:
        worker = self._idle.get()
        try:
            return worker.run(work)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


class Worker:
    """One process, started on first use, that runs one piece of work at a time."""

    def __init__(self, plugins: tuple[str, ...] = ()) -> None:
        self._plugins = plugins
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def run(self, work: Callable[[], Value]) -> Value:
        """If the process dies, a new one tries once more."""
        for is_last in (False, True):
            try:
                succeeded, answer = self._exchange(work)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                self._stop()
                if is_last or self._closed:
                    break
                logger.warning("a worker process died. A new one takes over its batch.")
                continue
            if succeeded:
                return answer
            raise answer
        raise WorkerDied(
            "two worker processes died on the same batch, most likely for lack of memory. Lower"
            " --batch-size or --workers."
        )

    def _exchange(self, work: Callable[[], Any]) -> tuple[bool, Any]:
        if self._closed:
            raise EOFError
        if self._process is None:
            self._process = start_child(
                __name__,
                *self._plugins,
                variables=ONE_BLAS_THREAD,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        requests.write(pickle.dumps(work, pickle.HIGHEST_PROTOCOL))
        requests.flush()
        while isinstance(answer := pickle.load(answers), str):
            _say_once(answer)
        return answer

    def close(self) -> None:
        """May be called from another thread while `run` waits."""
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:
                pass


@cache
def _say_once(message: str) -> None:
    """Every worker has the same to say, such as that it is compiling."""
    logger.info("%s", message)


class _ToParent(logging.Handler):
    def __init__(self, answers: IO[bytes]) -> None:
        super().__init__()
        self._answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        pickle.dump(record.getMessage(), self._answers)
        self._answers.flush()


def _serve(plugins: list[str]) -> None:
    # Whatever a plugin prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    logging.getLogger("foresift").setLevel(logging.INFO)
    logging.getLogger("foresift").addHandler(_ToParent(answers))
    for name in plugins:
        import_module(name)
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
    os._exit(0)


def _answer(work: Callable[[], Any]) -> tuple[bool, Any]:
    try:
        return True, work()
    except Exception as error:
        error.add_note("".join(traceback.format_exception(error)))
        return False, error


if __name__ == "__main__":
    _serve(sys.argv[1:])
