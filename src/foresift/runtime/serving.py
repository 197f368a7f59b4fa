"""Run some configs' schedules until interrupted, and stop everything that was started for them."""

import os
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from foresift.errors import SettingsError
from foresift.production.jobs import JobSource
from foresift.production.naming import claim_name
from foresift.runtime.children import start_child, stop_child
from foresift.runtime.server import ServerError, api_fault, prefect_server, users_server
from foresift.settings.job_config import settings_of
from foresift.settings.loading import CONFIG_SUFFIXES
from foresift.settings.schema import Settings
from foresift.tracking.store import Store

READY = "ready"
"""What the runner says once it is. Any other line is why it refuses to start."""
STOP_SECONDS = 40
"""How long the runner may take to cancel its runs."""
RESTART_SECONDS = 5


def scheduled_jobs(configs: Sequence[str]) -> dict[Path, Settings]:
    """Each config's settings. Whatever could not be served is refused here."""
    jobs = {}
    for path in (Path(config).absolute() for config in configs):
        if path.suffix.lower() not in CONFIG_SUFFIXES:
            raise SettingsError(f"{path} is not a YAML config, so it has no schedules.")
        jobs[path] = settings = settings_of(path)
        if not (settings.schedules.select or settings.schedules.forecast):
            raise SettingsError(
                f"{path} has no schedule. Add one, such as: schedules: {{forecast: '0 6 * * *',"
                " select: '0 3 1 * *', timezone: UTC}"
            )
    for name, count in Counter(settings.name for settings in jobs.values()).items():
        if count > 1:
            raise SettingsError(f"{count} configs have the name '{name}'. Give each its own.")
    for path, settings in jobs.items():
        claim_name(Store(), JobSource(str(path)), settings)
    return jobs


def serve(
    configs: Sequence[Path], port: int, ready: Callable[[str], None], lost: Callable[[str], None]
) -> None:
    """`ready` is called with the Prefect API's URL whenever the schedules have been registered.

    Prefect's runner gives up after some minutes without its server. Then `lost` is told why, and
    another runner starts once the server answers.
    """
    is_embedded = not users_server()
    with prefect_server(scheduling=True, port=port) as url:
        has_started = False
        while True:
            was_ready, status = _run_schedules(configs, lambda: ready(url))
            has_started, is_up = has_started or was_ready, api_fault() is None
            # Neither a runner that cannot start nor a server of our own that has died will mend.
            if not has_started or (is_up and not was_ready) or (is_embedded and not is_up):
                break
            if was_ready:
                lost("its runner has stopped." if is_up else "Prefect does not answer.")
            time.sleep(RESTART_SECONDS)
            while not is_embedded and api_fault():
                time.sleep(RESTART_SECONDS)
    raise ServerError(f"the runner of the schedules has stopped, with status {status}.")


def _run_schedules(configs: Sequence[Path], ready: Callable[[], None]) -> tuple[bool, int]:
    """Whether the runner got as far as to be ready, and its exit status."""
    # Other commands silence Prefect, but here its log is the only sign of what runs.
    variables = {
        "MLFLOW_TRACKING_URI": Store().uri,
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO",
    }
    heard, told = os.pipe()
    with open(heard, "rb") as news:
        try:
            runner = start_child(
                "foresift.flows.deployments",
                str(told),
                *map(str, configs),
                variables=variables,
                pass_fds=[told],
                stdin=subprocess.DEVNULL,
            )
        finally:
            os.close(told)
        try:
            if (said := news.readline().decode().strip()) == READY:
                ready()
            elif said:
                raise SettingsError(said)
            return said == READY, runner.wait()
        finally:
            stop_child(runner, STOP_SECONDS)
