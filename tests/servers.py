"""Throw-away servers on loopback, for the tests that need real ones."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=120, what="the condition"):
    """The first true value of `condition`. An OSError counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except OSError:
            pass
        time.sleep(0.02)
    pytest.fail(f"waited {seconds} s for {what}")


@contextmanager
def background(command, **options):
    """A process in a group of its own, all of which ends with the block."""
    process = subprocess.Popen([str(word) for word in command], start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


class Postgres:
    user, password = "foresift", "quince-and-medlar-42"

    def __init__(self, port):
        self.port = port

    def url(self, database="postgres", with_password=True):
        login = f"{self.user}:{self.password}" if with_password else self.user
        return f"postgresql+psycopg://{login}@127.0.0.1:{self.port}/{database}"


@contextmanager
def running_postgres():
    """A new cluster that asks for a password. The test is skipped without PostgreSQL."""
    pytest.importorskip("psycopg")
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=0
    )
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs, server = Path(found).resolve().parent, Postgres(free_port())
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    owner = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="foresift-postgres-") as folder:
        Path(folder, "password").write_text(server.password)
        if owner:
            shutil.chown(folder, **owner)
            shutil.chown(Path(folder, "password"), **owner)

        def call(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL, **owner)

        call("initdb", "-U", server.user, "--pwfile=password", "-A", "scram-sha-256", "-NE", "UTF8")
        options = f"-h 127.0.0.1 -p {server.port} -k '' -F"
        call("pg_ctl", "-o", options, "-l", "log", "--wait", "start")
        try:
            yield server
        finally:
            call("pg_ctl", "-m", "immediate", "--wait", "stop")


@pytest.fixture(scope="module")
def postgres():
    with running_postgres() as server:
        yield server


@contextmanager
def running_mlflow(folder, backend=None, port=None):
    """The URL of an MLflow server that also serves its artifacts. By default on SQLite."""
    folder.mkdir(parents=True, exist_ok=True)
    port = port or free_port()
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port]
    command += ["--backend-store-uri", backend or f"sqlite:///{folder}/server.db"]
    command += ["--workers", 1, "--artifacts-destination", folder / "artifacts"]
    variables = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    url = f"http://127.0.0.1:{port}"
    with (
        (folder / "server.log").open("wb") as log,
        background(command, cwd=folder, env=variables, stdout=log, stderr=log),
    ):
        wait_until(lambda: fetch(f"{url}/health"), what="the MLflow server")
        yield url


@contextmanager
def answering(status=200, port=0):
    """A web server that answers everything with `status`: its port, and the JSON it was sent."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if body := self.rfile.read(int(self.headers.get("Content-Length", 0))):
                received.append({"path": self.path, **json.loads(body)})
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server.server_port, received
        finally:
            server.shutdown()


def fetch(url):
    without_proxies = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with without_proxies.open(url, timeout=60) as answer:
        return answer.read()
