"""One Prefect server on loopback, for as long as a command needs it."""

import http.client
import logging
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from foresift.environment import keep_local
from foresift.errors import ForesiftError
from foresift.runtime.children import start_child, stop_child
from foresift.tracking.secrets import conceal
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)

HOST = "127.0.0.1"
START_SECONDS = 300
_ALWAYS = {"PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false", "PREFECT_API_URL": ""}
_FOR_ONE_COMMAND = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # Written in one go at shutdown; written one by one, the last of them would be lost.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1000",
}


class ServerError(ForesiftError):
    exit_status = 1


@contextmanager
def prefect_server(
    scheduling: bool = False, port: int = 0, meanwhile: Callable[[], object] | None = None
) -> Iterator[str]:
    """The URL of the user's own Prefect API, or else of a server that ends with the block.

    PREFECT_API_URL is exported, so that workers share the server. Only with `scheduling` does it
    fire schedules and automations and show its web interface. `meanwhile` is called while it
    starts; import Prefect there or inside the block, not before.
    """
    keep_local()
    if url := users_server():
        with _exported({"PREFECT_API_URL": url}):
            if meanwhile:
                meanwhile()
            _check_api(url)
            try:
                yield url
            finally:
                _flush_clients()
        return
    home = Path(os.environ.get("PREFECT_HOME") or Store().folder("prefect")).absolute()
    home.mkdir(parents=True, exist_ok=True)
    is_first = not (home / "prefect.db").exists()
    logger.info("Starting Prefect%s", " and creating its database" if is_first else "")
    with ExitStack() as stack:
        with _listening(port) as listener:
            port = listener.getsockname()[1]
            url = f"http://{HOST}:{port}/api"
            proxies = ",".join(filter(None, [_variable("no_proxy"), HOST]))
            shared = {"PREFECT_HOME": str(home), "PREFECT_API_URL": url, "no_proxy": proxies}
            stack.enter_context(_exported(shared))
            log = home / f"server-{os.getpid()}-{port}.log"
            stack.callback(log.unlink, missing_ok=True)
            child = _start(listener, scheduling, url, log)
        stack.callback(stop_child, child)
        if "prefect" in sys.modules:
            # Prefect read the environment when it was imported.
            from prefect.settings import PREFECT_API_URL, temporary_settings

            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        if meanwhile:
            meanwhile()
        _await_health(port, log)
        stack.callback(_flush_clients)
        yield url


def users_server() -> str | None:
    """The API of the environment, or of Prefect's profile or settings files. Prefect is imported,
    which takes a second, only if one of those might name one."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    profiles = os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml"
    for path, sign in (
        (profiles, b"PREFECT_API_URL"),
        (".env", b"PREFECT_"),
        ("prefect.toml", b""),
        ("pyproject.toml", b"tool.prefect"),
    ):
        with suppress(OSError):
            if sign in Path(path).read_bytes():
                from prefect.settings import get_current_settings

                return get_current_settings().api.url
    return None


def _listening(port: int) -> socket.socket:
    """Bound here, so that the address is known, and safely ours, before the server is up."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise ServerError(
            f"cannot listen on {HOST}:{port}: {error.strerror}. Choose another port, or set"
            " PREFECT_API_URL to the server that is already there."
        ) from None


def _start(
    listener: socket.socket, scheduling: bool, url: str, log: Path
) -> subprocess.Popen[bytes]:
    own = {"PREFECT_SERVER_UI_API_URL": url} if scheduling else _FOR_ONE_COMMAND
    with log.open("wb") as output:
        return start_child(
            "foresift.runtime.server_process",
            str(listener.fileno()),
            "scheduling" if scheduling else "temporary",
            variables=_ALWAYS | own,
            pass_fds=[listener.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )


def _await_health(port: int, log: Path) -> None:
    """The request waits in the socket's queue until the server is up, or fails when it dies."""
    connection = http.client.HTTPConnection(HOST, port, timeout=START_SECONDS)
    try:
        connection.request("GET", "/api/health")
        connection.getresponse().read()
    except (OSError, http.client.HTTPException) as error:
        said = log.read_text(errors="replace").strip().splitlines()[-3:] or [str(error)]
        raise ServerError(
            f"the Prefect server did not start: {conceal(' '.join(said))} Its database is in"
            f" {log.parent}. --direct runs without it."
        ) from None
    finally:
        connection.close()


def api_fault() -> Exception | None:
    """Why Prefect's API does not answer."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        return client.api_healthcheck()


def _check_api(url: str) -> None:
    if (error := api_fault()) is not None:
        raise ServerError(
            conceal(f"Prefect at {url} does not answer ({error}).")
            + " Start it, set PREFECT_API_URL to nothing for an embedded one, or add --direct."
        )


def _flush_clients() -> None:
    """Hand over the task records and logs that are still queued, while the server can take them."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=10)
        APILogWorker.drain_all(timeout=10)


def _variable(name: str) -> str | None:
    return os.environ.get(name) or os.environ.get(name.upper())


@contextmanager
def _exported(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
