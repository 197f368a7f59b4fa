"""Flows that start by themselves: through `foresift serve`, and on a worker."""

import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from production.simulated import autoregression, frame
from servers import background, fetch, free_port, postgres, wait_until  # noqa: F401

from foresift.cli.main import build_parser, main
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
def serving(job, *others, cron="* * * * *", log="serve.log"):
    """The process of the systemd unit's command, and its Prefect API."""
    job.receive(frame(a=autoregression(80)))
    job.configure(schedules={"forecast": cron, "timezone": "Asia/Kolkata"})
    line = re.search(r"ExecStart=\S+ (.*)", (DEPLOYMENTS / "foresift.service").read_text())[1]
    words = line.replace("/var/lib/foresift", str(job.folder)).split()
    command = [sys.executable, "-m", "foresift", *words, *others, "--port", 0]
    log = job.folder / log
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
        assert any("Alert (stale), 'a'" in line["message"] for line in listed(api, "logs"))

        started = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        assert process.wait(PATIENCE) == 128 + signal.SIGTERM
        assert len(started) >= 2 and not alive(started)


@pytest.mark.slow
def test_a_job_that_hangs_starves_no_other_and_is_caught_up_once_after_a_kill(
    job, webhook, monkeypatch
):
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "2")
    stuck, weekly = job.name, f"0 0 * * {(time.gmtime().tm_wday + 4) % 7}"
    job.select(frame(a=autoregression(80)))
    job.configure(name="other", schedules={"forecast": weekly}, retention=1)
    job.select()
    other = shutil.copy(job.config, job.folder / "other.yaml")
    job.configure(name=stuck, retention=None)

    def runs(name, *states):
        chosen = {"state": {"type": {"any_": states}}}
        return listed(api, "flow_runs", flow_runs=chosen, deployments={"name": {"any_": [name]}})

    def start(name):
        (found,) = (d for d in listed(api, "deployments") if d["name"] == name and d["schedules"])
        url = f"{api}/deployments/{found['id']}/create_flow_run"
        # While its SQLite file is busy the server answers 503, which Prefect's client would retry.
        wait_until(lambda: httpx.post(url, json={}, timeout=60, trust_env=False).is_success)

    with Store().lock(f"forecast {stuck}"), serving(job, other, cron=weekly) as (process, api):
        for name in [stuck] * 4 + ["other"]:
            start(name)
        (done,) = wait_until(lambda: runs("other", "COMPLETED"), what="the other job")
        (hanging,) = wait_until(lambda: runs(stuck, "RUNNING"), what="the run that hangs")
        assert len(runs(stuck, "CANCELLED")) == 3

        started = psutil.Process(process.pid).children(recursive=True)
        (own,) = (p for p in alive(started) if hanging["id"] in p.environ().values())
        own.kill()
        wait_until(lambda: any("crashed" in sent["message"] for sent in webhook), what="the news")

        # A command finds this server through Prefect's profile, and prunes the first run there.
        profile = f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{api}"\n'
        (job.folder / "profiles.toml").write_text(profile)
        command = job.start("forecast", other, PREFECT_PROFILES_PATH="profiles.toml")
        assert (
            "Starting Prefect" not in command.communicate(timeout=120)[1]
            and command.returncode == 0
        )
        assert done["id"] not in [run["id"] for run in listed(api, "flow_runs")]

        start(stuck)
        wait_until(lambda: runs(stuck, "RUNNING"), what="a flow run")
        started = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert len(started) >= 3
        wait_until(lambda: not alive(started), what="the end of every child")

    # Five weeks pass, in which the runs that were scheduled for this job are missed.
    with closing(sqlite3.connect(job.folder / "prefect" / "prefect.db")) as database, database:
        earlier = "{0} = datetime({0}, '-35 days') || '.000000'".format
        times = ", ".join(map(earlier, ["expected_start_time", "next_scheduled_start_time"]))
        its = "(SELECT id FROM deployment WHERE name = ?)"
        database.execute(f"UPDATE flow_run SET {times} WHERE deployment_id IN {its}", [stuck])
        database.execute(f"UPDATE deployment SET {earlier('created')} WHERE name = ?", [stuck])
    with serving(job, other, cron=weekly) as (process, api):
        (run,) = wait_until(lambda: runs(stuck, "COMPLETED"), PATIENCE, "the catch-up run")
        assert "catch-up" in run["tags"] and len(runs(stuck, "CRASHED")) == 2
        due = [run["expected_start_time"] for run in runs(stuck, "SCHEDULED", "PENDING", "RUNNING")]
        assert all(moment > run["start_time"] for moment in due)
        assert not runs("other", "PENDING", "RUNNING", "COMPLETED")


class SharedServer:
    """A Prefect server of the user's own, and the job's forecast deployment on it."""

    def __init__(self, job, monkeypatch):
        self.job, self._port = job, free_port()
        self.api = f"http://127.0.0.1:{self._port}/api"
        self.weekly = f"0 0 * * {(time.gmtime().tm_wday + 4) % 7}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("PREFECT_SERVER_UI_ENABLED", "false")
        job.select(frame(a=autoregression(80)))
        monkeypatch.setenv("PREFECT_API_URL", self.api)
        if "PREFECT_RUNNER_POLL_FREQUENCY" not in os.environ:
            monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "2")

    @contextmanager
    def up(self):
        command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1"]
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        with background([*command, "--port", self._port], **quiet):
            wait_until(lambda: fetch(f"{self.api}/health"), PATIENCE, "the Prefect server")
            yield

    def deployment(self):
        return next(one for one in listed(self.api, "deployments") if one["schedules"])

    def start_run(self):
        url = f"{self.api}/deployments/{self.deployment()['id']}/create_flow_run"
        while not (answer := httpx.post(url, json={}, timeout=60, trust_env=False)).is_success:
            time.sleep(0.5)
        return answer.json()["id"]

    def state(self, run):
        return listed(self.api, "flow_runs", flow_runs={"id": {"any_": [run]}})[0]["state_type"]

    def outcome(self, run):
        wait_until(lambda: self.state(run) not in ("SCHEDULED", "PENDING", "RUNNING"), PATIENCE)
        return self.state(run)


@pytest.mark.slow
def test_a_rolling_deploy_neither_pauses_the_schedule_nor_ends_a_live_run(job, monkeypatch):
    server = SharedServer(job, monkeypatch)
    with server.up(), serving(job, cron=server.weekly) as (first, _), ExitStack() as stack:
        with Store().lock(f"forecast {job.name}"):
            run = server.start_run()
            wait_until(lambda: server.state(run) == "RUNNING", PATIENCE, "a flow run")
            stack.enter_context(serving(job, cron=server.weekly, log="second.log"))
            time.sleep(15)  # longer than a run may be silent
        outcome = server.outcome(run)
        first.terminate()
        first.wait(PATIENCE)
        assert not server.deployment()["paused"] and server.deployment()["schedules"][0]["active"]
        assert (outcome, server.outcome(server.start_run())) == ("COMPLETED", "COMPLETED")


@pytest.mark.slow
def test_a_run_that_dies_in_an_outage_gives_up_its_slot(job, monkeypatch):
    """Without retries, the runner gives up on its server in seconds and not in minutes."""
    server = SharedServer(job, monkeypatch)
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    with ExitStack() as stack:
        with Store().lock(f"forecast {job.name}"):
            with server.up():
                process, _ = stack.enter_context(serving(job, cron=server.weekly))
                run = server.start_run()
                wait_until(lambda: server.state(run) == "RUNNING", PATIENCE, "a flow run")
            started = alive(psutil.Process(process.pid).children(recursive=True))
            next(child for child in started if run in child.environ().values()).kill()
            time.sleep(10)
        with server.up():
            with suppress(pytest.fail.Exception):
                wait_until(lambda: server.state(run) == "CRASHED", 180)
            assert process.poll() is None and server.outcome(server.start_run()) == "COMPLETED"
            assert server.state(run) == "CRASHED"


def test_systemd_accepts_the_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    unit = (DEPLOYMENTS / "foresift.service").read_text()
    (tmp_path / "foresift.service").write_text(unit.replace("/opt/foresift", sys.prefix))
    command = ["systemd-analyze", "verify", tmp_path / "foresift.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "foresift.service" not in done.stderr, done.stderr


def test_the_image_gets_every_package_and_its_commands_parse():
    text, root = (DEPLOYMENTS / "Dockerfile").read_text(), DEPLOYMENTS.parent
    copied = {name for line in re.findall(r"^COPY (.*) /", text, re.M) for name in line.split()}
    folders = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert {Path(path).parts[0] for path in folders["package-dir"].values()} <= copied
    admitted = (DEPLOYMENTS / "Dockerfile.dockerignore").read_text().split()
    assert all((root / name).exists() and f"!{name}" in admitted for name in copied)
    warm = re.search(r"^RUN foresift (.*)", text, re.M)[1].split()
    for words in (warm, json.loads(re.search(r"^CMD (.*)", text, re.M)[1])):
        assert build_parser(words[0]).parse_args(words).command == words[0]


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

        def deployed():
            kept = [
                (d["paused"], d["work_pool_name"], d["schedules"])
                for d in listed(api, "deployments")
            ]
            return kept, listed(api, "automations")

        before = deployed()
        job.configure(schedules={"forecast": "@daily"})
        with background(
            [sys.executable, "-m", "foresift", "serve", job.config], env=variables
        ) as own:
            assert own.wait(120) == 2
        assert deployed() == before and len(before[1]) == 1

        running.enter_context(background(shell(worker), cwd=folder, env=variables))
        call(forecast)
        wait_until(lambda: len(ended_runs(api)) >= 2, PATIENCE, "a forecast and a selection")
        runs = ended_runs(api)
        assert {run["work_pool_name"] for run in runs} == {"foresift"}
        assert "AUTOMATION" in {(run["created_by"] or {}).get("type") for run in runs}
        assert len(job.written()) == 9 and "new" in job.registry.fetch()[1].ids

        # With `reselect_on` the forecast selects, and the automation must not do so as well.
        job.configure(monitoring={"reselect_on": "no_champion"})
        job.receive(frame(a=y, b=y, new=y, newer=y))
        call(forecast)
        wait_until(lambda: len(ended_runs(api)) >= 3, PATIENCE, "the second forecast")
        creators = [(run["created_by"] or {}).get("type") for run in listed(api, "flow_runs")]
        assert creators.count("AUTOMATION") == 1 and len(Store().runs(job.name)) == 3
