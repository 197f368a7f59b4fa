"""Flows that start by themselves: through `foresift serve`, and on a worker."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from production.simulated import autoregression, frame
from servers import background, fetch, free_port, postgres, wait_until  # noqa: F401

from foresift.cli.main import main
from foresift.tracking.store import Store

DEPLOYMENTS = Path(__file__).parents[2] / "deployments"
PATIENCE = 600


def listed(api, kind, **query):
    time.sleep(0.5)  # the polling should leave the server time to work
    answer = httpx.post(f"{api}/{kind}/filter", json=query, timeout=60, trust_env=False)
    return answer.raise_for_status().json()


def ended_runs(api):
    ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    runs = listed(api, "flow_runs", flow_runs=ended, sort="START_TIME_ASC")
    assert all(run["state_type"] == "COMPLETED" for run in runs), runs
    return [run for run in runs if run["deployment_id"]]


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@contextmanager
def serving(job):
    """The process of `foresift serve`, and its Prefect API."""
    job.receive(frame(a=autoregression(80)))
    job.configure(schedules={"forecast": "* * * * *", "timezone": "Asia/Kolkata"})
    command = [sys.executable, "-m", "foresift", "serve", job.config.name, "--port", 0]
    log = job.folder / "serve.log"
    with log.open("w") as file, background(command, stdout=file, stderr=file) as process:
        said = wait_until(lambda: re.search(r"Prefect: (\S+)", log.read_text()), PATIENCE, log)
        yield process, f"{said[1]}/api"


@pytest.mark.slow
def test_a_schedule_fires_through_serve_which_stops_all_that_it_started(job, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    with serving(job) as (process, api):
        run = wait_until(lambda: ended_runs(api), PATIENCE, "a scheduled run")[0]
        assert run["auto_scheduled"] and len(job.written()) == 3
        assert Store().runs(job.name, "forecast")[-1].data.tags["prefect.flow_run_id"] == run["id"]
        zones = [
            s["schedule"]["timezone"] for d in listed(api, "deployments") for s in d["schedules"]
        ]
        assert zones == ["Asia/Kolkata"]
        alerts = {"event": {"prefix": ["foresift.alert."]}}
        event = wait_until(lambda: listed(api, "events", filter=alerts)["events"])[0]
        assert event["event"] == "foresift.alert.stale"
        assert event["payload"]["alerts"][0]["unique_id"] == "a"

        started = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        assert process.wait(PATIENCE) == 128 + signal.SIGTERM
        assert len(started) >= 2 and not alive(started)


@pytest.mark.slow
def test_killing_serve_ends_a_flow_run_too(job):
    with serving(job) as (process, api):
        deployment = listed(api, "deployments")[0]["id"]
        httpx.post(f"{api}/deployments/{deployment}/create_flow_run", json={}, trust_env=False)
        running = {"state": {"type": {"any_": ["RUNNING"]}}}
        wait_until(lambda: listed(api, "flow_runs", flow_runs=running), PATIENCE, "a flow run")
        started = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert len(started) >= 3
        wait_until(lambda: not alive(started), what="the end of every child")


def test_what_cannot_be_served_is_refused_before_anything_starts(job, capsys):
    def refusal(*configs):
        assert main(["serve", *map(str, configs)]) == 2
        return capsys.readouterr().err

    assert "has no schedule" in refusal(job.config)
    job.configure(schedules={"forecast": "0 25 * * *"})
    assert "the hour '25'" in refusal(job.config)
    job.configure(schedules={"forecast": "@daily", "timezone": "Mars/Olympus"})
    assert "not a time zone" in refusal(job.config)
    job.configure(schedules={"forecast": "@daily"})
    assert "2 configs have the name" in refusal(job.config, shutil.copy(job.config, "copy.yaml"))
    assert not (job.folder / "prefect").exists()


@pytest.mark.slow
def test_the_team_set_up_runs_as_its_readme_says(job, postgres, monkeypatch):  # noqa: F811
    """Both servers on PostgreSQL, prefect.yaml on a worker, and an alert that reselects."""
    folder = shutil.copytree(DEPLOYMENTS, job.folder / "deployments")
    blocks = re.findall(r"```sh\n(.*?)```", (folder / "README.md").read_text(), re.DOTALL)
    databases, prefect_server, mlflow_server, deploy, worker, forecast = blocks
    ports = {"PREFECT_PORT": free_port(), "MLFLOW_PORT": free_port()}
    api, tracking = (f"http://127.0.0.1:{port}" for port in ports.values())
    api += "/api"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking)
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default="")
    variables = os.environ | {name: str(port) for name, port in ports.items()}
    variables |= {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:{programs}",
        "HOME": str(job.folder),
        "PREFECT_API_URL": api,
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_WORKER_QUERY_SECONDS": "2",
        "PGHOST": "127.0.0.1",
        "PGPORT": str(postgres.port),
        "PGUSER": postgres.user,
        "PGPASSWORD": postgres.password,
        "FORESIFT_JOB": job.name,
        "FORESIFT_CONFIG": str(job.config),
    }

    def shell(block):
        return ["sh", "-ec", f". ./team.env\n{block}"]

    def call(block):
        subprocess.run(shell(block), cwd=folder, env=variables, check=True, timeout=PATIENCE)

    with ExitStack() as running:
        call(databases)
        for block in (prefect_server, mlflow_server):
            running.enter_context(background(shell(block), cwd=folder, env=variables))
        for url in (api, tracking):
            wait_until(lambda url=url: fetch(f"{url}/health"), PATIENCE, url)
        y = autoregression(80)
        job.select(frame(a=y, b=y))
        job.receive(frame(a=y, b=y, new=y))
        call(deploy)
        running.enter_context(background(shell(worker), cwd=folder, env=variables))
        call(forecast)
        wait_until(lambda: len(ended_runs(api)) >= 2, PATIENCE, "a forecast and a selection")
        runs = ended_runs(api)
        assert {run["work_pool_name"] for run in runs} == {"foresift"}
        assert "AUTOMATION" in {(run["created_by"] or {}).get("type") for run in runs}
        assert len(job.written()) == 9 and "new" in job.registry.fetch()[1].ids
