"""What a command costs before and around its work, against what MLflow and Prefect cost alone.

Each command runs in a new process. Times are the least of several runs, taken in turns.
"""

import argparse
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from commands import SERVERS

from foresift.environment import NO_CALLS_HOME

FORESIFT = [sys.executable, "-m", "foresift"]
IMPORTS = "import pandas, numba, pyarrow"
OPEN_STORE = "import mlflow; mlflow.MlflowClient('sqlite:///mlruns/mlflow.db').search_experiments()"
EMPTY_FLOW = "from prefect import flow\n@flow\ndef empty(): pass\nempty()"
PREFECT = {
    "PREFECT_HOME": "peer",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
}
SELECT = "import foresift; foresift.select('co2.csv', horizon=12)"


def timed(command: list[str], status: int = 0, **variables: str) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    own = {name: value for name, value in os.environ.items() if name not in SERVERS}
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(command, env=own | NO_CALLS_HOME | variables, capture_output=True)
    seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode != status:
        sys.exit(done.stderr.decode())
    return seconds, sum(after[:2]) - sum(before[:2])


def measure(repeats: int, first_use: bool) -> None:
    timed([*FORESIFT, "examples", "."])
    Path("typo.yaml").write_text("data: co2.csv\nhorizn: 3\n")
    run = [*FORESIFT, "run", "shop.yaml"]
    cases = {
        "foresift --help": lambda: timed([*FORESIFT, "--help"]),
        "a config error": lambda: timed([*FORESIFT, "run", "typo.yaml"], status=2),
        "select of one series": lambda: timed([sys.executable, "-c", SELECT]),
        "import pandas, Numba and Arrow": lambda: timed([sys.executable, "-c", IMPORTS]),
        "run --direct": lambda: timed([*run, "--direct"]),
        "run": lambda: timed(run),
        "import MLflow, open its store": lambda: timed([sys.executable, "-c", OPEN_STORE]),
        "an empty Prefect flow": lambda: timed([sys.executable, "-c", EMPTY_FLOW], **PREFECT),
    }
    # The first round creates the databases and compiles the kernels.
    rounds = [{name: case() for name, case in cases.items()} for _ in range(repeats + 1)][1:]
    print(f"{'':32}{'clock':>8}{'CPU':>10}")
    least = {}
    for name in cases:
        least[name], cpu = map(min, zip(*(times[name] for times in rounds), strict=True))
        print(f"{name:32}{least[name]:6.2f} s{cpu:8.2f} s")
    direct, store = least["run --direct"], least["import MLflow, open its store"]
    added = (least["run"] - direct) / least["an empty Prefect flow"]
    print(f"\nrun --direct takes {direct / store:.2f} times as long as MLflow alone")
    selecting = least["select of one series"] / least["import pandas, Numba and Arrow"]
    print(f"select takes {selecting:.2f} times as long as importing its libraries")
    print(f"run adds {added:.2f} times an empty Prefect flow")

    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri = f"http://127.0.0.1:{silent.getsockname()[1]}"
        down, _ = timed([*run, "--direct"], MLFLOW_TRACKING_URI=uri, FORESIFT_HOME="state")
    print(f"an MLflow server that never answers adds {down - direct:.0f} s")
    if first_use:
        cold, _ = timed([*run, "--direct"], NUMBA_CACHE_DIR=str(Path("kernels").absolute()))
        print(f"first-use compilation adds {cold - direct:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--first-use", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        measure(arguments.repeats, arguments.first_use)


if __name__ == "__main__":
    main()
