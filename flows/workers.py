"""Worker processes for batches. They import the numerical code alone, so they start fast."""

import logging
import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

from foresift.errors import ForesiftError
from foresift.flows.children import end_with_parent, start_child

logger = logging.getLogger(__name__)
Value = TypeVar("Value")


class WorkerDied(ForesiftError):
    exit_status = 1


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
                __name__, *self._plugins, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        requests.write(pickle.dumps(work, pickle.HIGHEST_PROTOCOL))
        requests.flush()
        return pickle.load(answers)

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


def _serve(plugins: list[str]) -> None:
    end_with_parent()
    # Whatever a plugin prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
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
