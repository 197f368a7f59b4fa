"""MLflow and Prefect as servers: up, down and back again."""

import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from servers import fetch, free_port, running_mlflow, running_postgres

import foresift
from foresift.record.layout import read_manifest, record_hash
from foresift.tracking import store as stores
from foresift.tracking.spool import waiting
from foresift.tracking.store import Store


def test_a_run_goes_on_without_mlflow_and_is_uploaded_once_it_is_back(workspace):
    database = Path("mlruns/mlflow.db")
    sound = database.read_bytes()
    database.write_bytes(b"not a database, for now")
    done = workspace.call("run", workspace.job(), "--direct", "--out", "out")
    assert done.returncode == 0 and "MLflow: not logged yet" in done.stdout
    assert len(foresift.load("out").forecasts) == 3
    assert workspace.call("upload").returncode == 1

    database.write_bytes(sound)
    later = workspace.call_json("run", "job.yaml")
    assert read_manifest(later["record"])["previous"]["sha256"] == record_hash("out")
    runs = workspace.runs()
    assert [run.info.status for run in runs] == ["FINISHED"] * 2
    assert runs[0].data.metrics == runs[1].data.metrics and not waiting(Store())
    assert record_hash(Store().download_record(runs[1].info.run_id, "x")) == record_hash("out")


def test_a_server_that_never_answers_is_waited_for_less_than_30_seconds(empty, monkeypatch):
    patience = stores.PATIENCE_SECONDS
    monkeypatch.setattr(stores, "PATIENCE_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert empty.call_json("run", empty.job())["state"] == "pending"
        silent.setblocking(False)
        attempts = 0
        with suppress(BlockingIOError):
            while not silent.accept()[0].close():
                attempts += 1
    assert 0 < attempts * patience < 30


def test_a_password_in_the_tracking_uri_is_neither_shown_nor_stored(empty, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:medlar42@127.0.0.1:{free_port()}")
    done = empty.call("run", empty.job(), "--direct", "--out", "out")
    stored = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert done.returncode == 0 and "does not answer" in done.stderr
    assert b"medlar42" not in stored + (done.stdout + done.stderr).encode()


@pytest.mark.slow
def test_runs_log_to_a_server_on_postgresql_and_outlast_its_outages(empty, monkeypatch):
    port, config = free_port(), empty.job(noted=True)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    with running_postgres() as postgres, ExitStack() as stack:

        def server():
            return running_mlflow(empty.folder / "server", postgres.url(), port)

        with empty.start("run", config, "--direct", "--out", "1", TRIPWIRE="series 1") as process:
            # Down from the start, up at the end.
            empty.halted(process)
            with server():
                Path("released").touch()
                assert "/runs/" in empty.finish(process).stdout
                said = json.loads(empty.run("run", config, "--out", "2", "--json").stdout)
                assert said["state"] == "logged" and str(port) in empty.call("ui").stdout
                for name in ("halted", "released"):
                    Path(name).unlink()
                third = empty.start("run", config, "--direct", "--out", "3", TRIPWIRE="series 1")
                process = stack.enter_context(third)
                empty.halted(process)
        # Up at the start, down at the end; then down throughout.
        Path("released").touch()
        assert "not logged yet" in empty.finish(process).stdout
        assert "not logged yet" in empty.run("run", config, "--out", "4").stdout

        with server():
            assert empty.call("upload").stdout.endswith("Uploaded: 2. Still waiting: 0.\n")
            runs = empty.runs()[::-1]
            assert [run.info.status for run in runs] == ["FINISHED"] * 4
            for folder, run in zip("1234", runs, strict=True):
                logged = Store().download_record(run.info.run_id, f"download-{folder}")
                assert record_hash(logged) == record_hash(folder)
                assert run.data.params["horizon"] == "3" and run.data.metrics["mase"] > 0
        import psycopg

        with psycopg.connect(postgres.url().replace("+psycopg", "")) as connection:
            assert connection.execute("SELECT count(*) FROM runs").fetchone() == (4,)
    assert read_manifest("4")["previous"]["sha256"] == record_hash("3")
    assert not Path("mlruns").exists()


@pytest.mark.slow
def test_a_run_shows_in_the_interface_which_ends_with_its_command(workspace, shared):
    done = workspace.run("run", shared / "data" / "liquor.csv", "--horizon", 12, "--out", "out")
    run_id = re.search(r"MLflow run (\w+)", done.stdout)[1]
    with workspace.start("ui", "--port", free_port()) as process:
        site = re.search(r"http://\S+", process.stdout.readline())[0]
        assert b"<html" in fetch(site)
        run = json.loads(fetch(f"{site}/ajax-api/2.0/mlflow/runs/get?run_id={run_id}"))["run"]
        assert (run["info"]["run_name"], run["info"]["status"]) == ("liquor", "FINISHED")
        shown = fetch(f"{site}/get-artifact?run_uuid={run_id}&path=record/forecasts.csv")
        assert shown == Path("out/forecasts.csv").read_bytes()
        assert len(workspace.kill(process, signal.SIGTERM)) >= 2


def test_the_interface_refuses_a_port_that_is_taken(workspace):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = workspace.call("ui", "--port", taken.getsockname()[1])
    assert done.returncode == 2 and "another --port" in done.stderr


@pytest.mark.slow
def test_the_environments_prefect_server_is_used_and_bad_input_there_is_a_failed_run(workspace):
    workspace.job()
    Path("script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Starting Prefect") == 0
    states = workspace.prefect("SELECT state_type FROM flow_run ORDER BY created")
    assert states == [("COMPLETED",), ("FAILED",)]
    failed, _ = workspace.runs()
    assert failed.info.status == "FAILED" and "sales" in failed.data.tags["foresift.reason"]


SCRIPT = """
import subprocess, sys
from foresift.runtime.server import prefect_server

with prefect_server():
    subprocess.run([sys.executable, "-m", "foresift", "run", "job.yaml"], check=True)
    from foresift.flows.selection import selection_flow

    assert selection_flow("job.yaml", {"target": "sales"}, return_state=True).is_failed()
"""


@pytest.mark.slow
def test_a_prefect_server_that_is_down_is_an_error_with_a_remedy(workspace):
    dead = {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api", "PREFECT_HOME": "home"}
    assert "--direct" in workspace.run("run", workspace.job(), status=1, **dead).stderr
