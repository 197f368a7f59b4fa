"""Runs that are killed, or that crowd one store."""

import json
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest

import foresift
from foresift.record.layout import file_hash, locate, read_manifest, record_hash

pytestmark = pytest.mark.slow


def assert_whole(folder):
    for name, entry in read_manifest(folder)["files"].items():
        assert file_hash(locate(Path(folder), name)) == entry["sha256"], name


def test_a_run_killed_while_fitting_leaves_nothing_behind_and_resumes(workspace):
    words = ["run", workspace.job(series=8, noted=True), "--batch-size", 2, "--workers", 1]
    words += ["--runner", "processes", "--out", "out"]
    with workspace.start(*words, TRIPWIRE="series 5") as process:
        workspace.halted(process)
        ended = workspace.kill(process)
    assert [any(name in command for command in ended) for name in ("server", "workers")] == [1, 1]
    assert not Path("out").exists()
    workspace.fits()

    assert "Resuming: 2 of 4 batches" in workspace.run(*words).stderr
    assert set(workspace.fits().series) == {5, 6, 7, 8}
    assert [run.info.status for run in workspace.runs()] == ["FINISHED", "KILLED"]
    states = workspace.prefect("SELECT state_type FROM flow_run ORDER BY created")
    assert states == [("CRASHED",), ("COMPLETED",)]
    workspace.run("run", "job.yaml", "--direct", "--out", "unbroken")
    workspace.assert_same_tables("out", "unbroken")


@pytest.mark.parametrize(("point", "steps"), [("copying", 3), ("replacing", 5)])
def test_a_run_killed_while_writing_leaves_one_whole_record(workspace, point, steps):
    workspace.call_json("run", workspace.job(), "--out", "out")
    words = ["run", workspace.job(noted=True, horizon=5), "--direct", "--out", "out"]
    with workspace.start(*words, TRIPWIRE=point) as process:
        workspace.halted(process)
        workspace.kill(process)
    assert_whole("out")
    assert len(foresift.load("out").forecasts) == steps
    assert len(Path("out/forecasts.csv").read_text().splitlines()) == 1 + 3

    workspace.run(*words)
    assert_whole("out")
    assert len(foresift.load("out").forecasts) == 5 and not list(Path("out").glob(".*"))


def test_runs_killed_while_the_stores_are_first_created_do_not_stop_the_next(empty):
    words = ["run", empty.job(noted=True), "--out", "out"]
    with empty.start(*words) as process:
        empty.wait_for(Path("mlruns/foresift/prefect/prefect.db").exists, process)
        assert empty.kill(process)
    with empty.start(*words, TRIPWIRE="store") as process:
        empty.halted(process)
        assert empty.kill(process)
    assert Path("mlruns/mlflow.db").exists() and not Path("out").exists()

    empty.run(*words)
    assert_whole("out")
    assert [run.info.status for run in empty.runs()] == ["FINISHED", "KILLED"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["int", "term"])
def test_an_interrupted_run_closes_its_runs_and_its_server(workspace, number):
    config = workspace.job(series=4, noted=True, batch_size=2, runner="threads")
    with workspace.start("run", config, TRIPWIRE="series 1") as process:
        workspace.halted(process)
        assert workspace.kill(process, number)
        assert workspace.finish(process, 128 + number).stderr.endswith("Interrupted.\n")
    assert [run.info.status for run in workspace.runs()] == ["KILLED"]
    assert workspace.prefect("SELECT state_type FROM flow_run") == [("CRASHED",)]


def test_four_runs_at_once_on_an_empty_store_all_succeed_and_form_one_chain(empty):
    config = empty.job()
    with ExitStack() as stack:
        started = [stack.enter_context(empty.start("run", config, "--json")) for _ in range(4)]
        done = [json.loads(empty.finish(process).stdout) for process in started]
    assert {said["state"] for said in done} == {"logged"}
    records = {said["run_id"]: said["record"] for said in done}
    chain = [records[run.info.run_id] for run in empty.runs()]
    links = [(read_manifest(record)["previous"] or {}).get("sha256") for record in chain]
    assert links == [*map(record_hash, chain[1:]), None]
    assert empty.prefect("SELECT state_type FROM flow_run") == [("COMPLETED",)] * 4
