"""Child processes that never outlive their parent, even when it is killed outright."""

import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from foresift.environment import NO_CALLS_HOME, ONE_BLAS_THREAD

_PARENT = "FORESIFT_PARENT_PID"


def start_child(
    module: str, *arguments: str, variables: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """Run a module as `python -m` does, in a group of its own: Ctrl-C reaches the parent alone."""
    environment = NO_CALLS_HOME | ONE_BLAS_THREAD | dict(os.environ) | dict(variables or {})
    environment |= {_PARENT: str(os.getpid()), "PYTHONPATH": os.pathsep.join(sys.path)}
    # -P keeps the working folder, where a user's file could hide a package, off the front.
    command = [sys.executable, "-P", "-m", __name__, module, *arguments]
    return subprocess.Popen(command, env=environment, start_new_session=True, **options)


def stop_child(child: subprocess.Popen[bytes], patience: float = 10) -> None:
    """End the child and whatever it started; after `patience` seconds, by force."""
    try:
        _signal_group(child, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            child.wait(patience)
    finally:
        _signal_group(child, signal.SIGKILL)
        child.wait()


def _signal_group(child: subprocess.Popen[bytes], number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, number)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[int(os.environ.pop(_PARENT))], daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
