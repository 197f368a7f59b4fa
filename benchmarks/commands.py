"""What a command costs in a new process, on an embedded store in the current folder.

Memory is the peak of the resident sizes of the command, its workers and its Prefect server, added
together.
"""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

SERVERS = ("MLFLOW_TRACKING_URI", "PREFECT_API_URL", "PREFECT_HOME")


@dataclass
class Cost:
    seconds: float
    cpu: float
    selecting: float
    """The part of `seconds` from the reading to the record."""
    gigabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:7.1f} s, {self.selecting:7.1f} s selecting, {self.gigabytes:.2f} GB"


def run_command(*words: str, cores: int = 2, program: str | None = None) -> Cost:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    started, peak = time.perf_counter(), 0
    said: dict[str, float] = {}
    used: dict[int, float] = {}
    with open("output", "w") as output:
        process = subprocess.Popen(
            [sys.executable, *([program] if program else ["-m", "foresift"]), *words],
            env={name: value for name, value in os.environ.items() if name not in SERVERS},
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
    lines = ((line, time.perf_counter()) for line in process.stderr)
    listener = threading.Thread(target=said.update, args=[lines])
    listener.start()
    while process.poll() is None:
        with suppress(psutil.Error):
            top = psutil.Process(process.pid)
            every = [top, *top.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in every))
            used |= {one.pid: sum(one.cpu_times()[:2]) for one in every}
        time.sleep(0.1)
    listener.join()
    if process.returncode:
        sys.exit("".join(said))
    moments = {line.split()[0]: moment for line, moment in said.items() if line.strip()}
    selecting = moments.get("Writing", 0) - moments.get("Learning", moments.get("Selecting", 0))
    seconds = time.perf_counter() - started
    return Cost(seconds, sum(used.values()), selecting, peak / 1e9, Path("output").read_text())
