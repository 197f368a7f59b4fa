"""Child processes that never outlive their parent, even when it is killed outright."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

from foresift.environment import NO_CALLS_HOME, ONE_BLAS_THREAD

_PARENT = "FORESIFT_PARENT_PID"


def start_child(
    module: str, *arguments: str, variables: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """Run a module that calls `end_with_parent`. Ctrl-C reaches the parent alone."""
    environment = NO_CALLS_HOME | ONE_BLAS_THREAD | dict(os.environ) | dict(variables or {})
    environment |= {_PARENT: str(os.getpid()), "PYTHONPATH": os.pathsep.join(sys.path)}
    # -P keeps the working folder, where a user's file could hide a package, off the front.
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, env=environment, start_new_session=True, **options)


def end_with_parent() -> None:
    parent = int(os.environ.pop(_PARENT))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def stop_child(child: subprocess.Popen[bytes], patience: float = 10) -> None:
    child.terminate()
    try:
        child.wait(patience)
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()
