"""The environment of a process that runs Foresift. Importing the library changes none of it."""

import gc
import getpass
import json
import os
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path

NO_CALLS_HOME = {
    "DO_NOT_TRACK": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SKIP_PIP_REQUIREMENTS_CHECK": "true",
    "MLFLOW_UV_AUTO_DETECT": "false",
}
QUIET = {
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}
ONE_BLAS_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
"""Batches fill the cores, and the matrices of one series are too small to gain from more."""
ONE_ALLOCATOR = {"ARROW_DEFAULT_MEMORY_POOL": "system"}
"""With a pool of its own, Arrow keeps freed memory that NumPy cannot use, and NumPy the same."""


def set_defaults(variables: Mapping[str, str]) -> None:
    """Set each variable that the user has not."""
    for name, value in variables.items():
        os.environ.setdefault(name, value)


def keep_local() -> None:
    """Stop Prefect and MLflow from calling home. Call it before importing either package."""
    set_defaults(NO_CALLS_HOME)


def prepare_command(verbose: bool) -> None:
    """Set up a process that belongs to the command line, before any large import."""
    set_defaults(ONE_BLAS_THREAD | ONE_ALLOCATOR | ({} if verbose else QUIET))
    # Imports make many objects and little garbage: the default of 700 costs a second.
    gc.set_threshold(100_000, 20, 20)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def one_blas_thread() -> AbstractContextManager[object]:
    """For a process that is past reading `ONE_BLAS_THREAD`. It takes effect at once."""
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and only a loaded one is found
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def allow_plugins_from(folder: Path) -> None:
    """Let `plugins` name modules in `folder`, which comes last so that it hides no package."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def install_command(extra: str) -> str:
    """How to add an optional part. By name alone, pip would look for the project in an index."""
    from importlib import metadata
    from urllib.parse import unquote

    try:
        origin = json.loads(metadata.distribution("foresift").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    if source := origin.get("vcs_info"):
        place = f"{source['vcs']}+{origin['url']}@{source['commit_id']}"
        return f'`pip install "foresift[{extra}] @ {place}"`'
    path = unquote(origin.get("url", "").removeprefix("file://"))
    if path and Path(path).exists():
        editable = "-e " if origin.get("dir_info", {}).get("editable") else ""
        return f'`pip install {editable}"{path}[{extra}]"`'
    return f'`pip install ".[{extra}]"` in a clone of Foresift'


def usable_cores() -> int:
    """The cores that this process may use, within its affinity and a container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores
    return max(1, min(cores, -(-quota // period)))


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
