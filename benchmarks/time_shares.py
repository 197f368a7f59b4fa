"""Run a `foresift` command on one core, and say which libraries its CPU time went to.

python time_shares.py run job.yaml --workers 1

The main thread is sampled. Python runs a signal's handler once the current call into compiled
code returns, so each sample carries the time since the one before. A library is also charged for
what it calls, and Prefect for its threads and its server.
"""

import linecache
import re
import resource
import signal
import sys
import threading
import time
from collections import Counter
from functools import cache
from itertools import islice
from types import CodeType, FrameType

from foresift.cli.main import main

LIBRARIES = {
    "numba": "loading kernels",
    "pandas": "pandas",
    "pyarrow": "Arrow",
    "prefect": "Prefect",
    "mlflow": "MLflow",
}
WRITING = ("foresift.results.table_files", "foresift.runtime.checkpoints")
seconds: Counter[str] = Counter()


@cache
def called_at(code: CodeType, offset: int) -> str | None:
    """The name of the function that the instruction at `offset` calls."""
    line, _, column, _ = next(islice(code.co_positions(), offset // 2, None))
    text = linecache.getline(code.co_filename, line or 0).encode()[column:].decode()
    found = re.match(r"(\w+)\(", text)
    return found and found[1]


def owner(frame: FrameType | None) -> str:
    innermost = frame
    # A kernel that returns an array calls this on its way out, so its sample is taken there.
    if frame and frame.f_code.co_name == "_numba_unpickle":
        return "kernels"
    while frame:
        module = frame.f_globals.get("__name__", "")
        if library := LIBRARIES.get(module.partition(".")[0]):
            return library
        if module.startswith("foresift."):
            callee = frame.f_globals.get(called_at(frame.f_code, frame.f_lasti))
            if frame is innermost and hasattr(callee, "py_func"):
                return "kernels"
            return "Arrow" if module in WRITING else "NumPy, SciPy and our Python"
        frame = frame.f_back
    return "other"


def sample(number: int, frame: FrameType | None) -> None:
    seconds[owner(frame)] += time.thread_time() - seconds.total()


if __name__ == "__main__":
    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.004, 0.004)
    status = main()
    signal.setitimer(signal.ITIMER_PROF, 0)
    others = [thread for thread in threading.enumerate() if thread is not threading.main_thread()]
    seconds["Prefect"] += sum(
        time.clock_gettime(time.pthread_getcpuclockid(t.ident)) for t in others
    )
    seconds["other"] += time.process_time() - seconds.total()
    seconds["Prefect"] += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    parts = [f"{name} {spent / seconds.total():.0%}" for name, spent in seconds.most_common()]
    print(f"{seconds.total():.0f} s of CPU: {', '.join(parts)}")
    sys.exit(status)
