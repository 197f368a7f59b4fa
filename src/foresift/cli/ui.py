"""`foresift ui`: MLflow's web interface on the store that the runs were logged to."""

import argparse
import logging
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points

from foresift.errors import SettingsError
from foresift.runtime.children import start_child, stop_child
from foresift.runtime.server import HOST, ServerError
from foresift.tracking.faults import StoreDown
from foresift.tracking.interface import APP, RUNS_VIEW, START_VARIABLE
from foresift.tracking.secrets import conceal
from foresift.tracking.store import UI_PORT, Store

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help=f"by default {UI_PORT}, or else a free one")
    parser.add_argument("--host", default=HOST, help="by default %(default)s: this machine alone")


def run(arguments: argparse.Namespace) -> int:
    store = Store().require()
    if store.is_served:
        link = f"{store.site}/#/experiments?{RUNS_VIEW}"
        with suppress(StoreDown):
            link = f"{store.site}/{store.runs_route()}"
        print(f"The runs are on an MLflow server, which has its own interface: {link}")
        return 0
    host, port = arguments.host, _free_port(arguments.host, arguments.port)
    logger.info("Starting MLflow's interface on %s", store.address)
    options = ["--host", host, "--port", str(port), "--workers", "1", "--no-serve-artifacts"]
    # A copy that was never installed has no entry point, and the printed link must do its work.
    route, has_app = store.runs_route(), bool(entry_points(group="mlflow.app", name=APP))
    options += ["--app-name", APP] * has_app
    if store.artifact_root:
        options += ["--default-artifact-root", store.artifact_root]
    variables = {
        # As an argument, its password would show in the list of processes.
        "MLFLOW_BACKEND_STORE_URI": store.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        START_VARIABLE: route,
    }
    with tempfile.TemporaryFile() as log:
        output = None if arguments.verbose else log
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        server = start_child("mlflow", "server", *options, variables=variables, **streams)
        try:
            while server.poll() is None and not _answers(host, port):
                time.sleep(0.1)
            if server.poll() is None:
                link = f"http://{host}:{port}" + ("" if has_app else f"/{route}")
                print(f"Open {link} in a browser. Ctrl-C stops it.", flush=True)
            server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            stop_child(server, patience=3)
        log.seek(0)
        said = " ".join(log.read().decode(errors="replace").strip().splitlines()[-3:])
    raise ServerError(f"MLflow's interface stopped: {conceal(said)} Add --verbose for its log.")


def _free_port(host: str, wanted: int | None) -> int:
    def bind(port: int) -> int:
        with socket.create_server((host, port)) as listener:
            return listener.getsockname()[1]

    if wanted is None:
        with suppress(OSError):
            return bind(UI_PORT)
    try:
        return bind(wanted or 0)
    except (OSError, OverflowError) as error:
        raise SettingsError(
            f"cannot listen on {host}:{wanted or UI_PORT} ({error}). Give another --port or --host."
        ) from None


def _answers(host: str, port: int) -> bool:
    connection = HTTPConnection(host, port, timeout=60)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
