"""Runners, batch sizes, resuming and retries."""

import errno
import http.server
import os
import signal
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
from servers import background, free_port

import foresift
from foresift.errors import DataError
from foresift.record.writing import RecordWriter
from foresift.runtime import retries as faults
from foresift.runtime import runners
from foresift.runtime.side_by_side import in_order
from foresift.runtime.workers import Worker, WorkerDied


@pytest.mark.parametrize(
    "flags",
    [
        ["--runner", "threads", "--workers", 2],
        ["--runner", "threads", "--workers", 3, "--batch-size", 7],
        ["--runner", "processes", "--workers", 2, "--batch-size", 25],
    ],
    ids=lambda flags: " ".join(map(str, flags[1::2])),
)
def test_results_depend_on_neither_the_runner_nor_the_batch_size(workspace, flags):
    config = workspace.job(series=60)
    said = workspace.call_json("run", config, *flags)
    workspace.assert_same_tables(said["record"], foresift.select(config))


def test_few_results_wait_in_memory_and_they_keep_their_order():
    begun = []
    for taken, value in enumerate(in_order(lambda i: begun.append(i) or i, range(50), 2, 1)):
        assert value == taken and len(begun) <= taken + 4


@pytest.fixture
def computed(monkeypatch):
    """The series that the runner is given."""
    seen, compute = [], runners.Runner.compute

    def noting(runner, panel):
        seen.extend(panel.ids)
        return compute(runner, panel)

    monkeypatch.setattr(runners.Runner, "compute", noting)
    return seen


@pytest.fixture
def stopped(workspace, monkeypatch, computed):
    """The command of a run that was interrupted after computing its three batches."""
    words = ["run", workspace.job(series=6), "--batch-size", 2]

    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(RecordWriter, "finish", interrupt)
        assert workspace.call(*words, "--direct").returncode == 130
    computed.clear()
    return words


def test_a_resumed_run_computes_only_what_is_missing_or_damaged(workspace, stopped, computed):
    (damaged,) = Path("mlruns/foresift/checkpoints").glob("*/2-3/scores.arrow")
    damaged.write_bytes(damaged.read_bytes()[:100])
    said = workspace.call_json(*stopped)
    assert computed == ["s003", "s004"]
    workspace.assert_same_tables(said["record"], foresift.select("job.yaml"))
    assert not list(Path("mlruns/foresift/checkpoints").iterdir())
    assert [run.info.status for run in workspace.runs()] == ["FINISHED", "KILLED"]


@pytest.mark.parametrize("change", ["data", "settings"])
def test_batches_of_other_data_or_settings_are_not_reused(workspace, stopped, computed, change):
    workspace.data(6, seed=int(change == "data"))
    workspace.call_json(*stopped, "--seed", int(change == "settings"))
    assert len(computed) == 6


def test_work_that_kills_two_workers_is_an_error_with_a_remedy():
    with pytest.raises(WorkerDied, match="--batch-size"):
        Worker().run(sys.exit)


@pytest.mark.parametrize(
    ("error", "tries"),
    [
        (ConnectionResetError(), 3),
        (OSError(errno.ESTALE, "Stale file handle"), 3),
        (FileNotFoundError(errno.ENOENT, "No such file"), 1),
        (OSError(errno.ENOSPC, "No space left"), 1),
        (DataError("There is no column 'timed out'."), 1),
        (ZeroDivisionError(), 1),
    ],
)
def test_only_passing_faults_are_retried(error, tries, monkeypatch):
    monkeypatch.setattr(faults, "DELAYS", (0, 0))
    made = []

    def action():
        made.append(error)
        raise error

    with pytest.raises(type(error)):
        faults.with_retries(action)
    assert len(made) == tries


@pytest.mark.parametrize(("first", "status", "requests"), [(503, 0, 2), (404, 2, 1)])
def test_a_download_is_tried_again_only_if_the_server_was_busy(
    workspace, monkeypatch, first, status, requests
):
    monkeypatch.setattr(faults, "DELAYS", (0, 0))
    answered = []

    class Files(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            answered.append(self.path)
            return super().do_GET() if answered[1:] else self.send_error(first)

    with http.server.HTTPServer(("127.0.0.1", 0), Files) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        config = workspace.job(data=f"http://127.0.0.1:{server.server_port}/data.csv")
        done = workspace.call("run", config, "--direct")
        server.shutdown()
    assert (done.returncode, len(answered)) == (status, requests), done.stderr


@pytest.mark.slow
def test_a_long_job_moves_from_threads_to_processes(workspace, monkeypatch):
    monkeypatch.setattr(runners, "SECONDS_WORTH_PROCESSES", 0)
    monkeypatch.delitem(sys.modules, "tripwire", raising=False)
    workspace.call_json("run", workspace.job(12, noted=True), "--batch-size", 1, "--workers", 2)
    assert {os.getpid()} < set(workspace.fits().process)


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["processes", "dask"])
def test_two_workers_equal_one_thread_and_finish_when_one_is_killed(workspace, runner):
    pytest.importorskip("prefect_dask")
    config = workspace.job(series=16, noted=True)
    # Whatever the environment asks for, batches must not each start a thread for every core.
    many = {"OPENBLAS_NUM_THREADS": "2"}
    workspace.run("run", config, "--direct", "--workers", 1, "--out", "alone", **many)
    assert set(workspace.fits().threads) == {1}

    flags = ["--runner", runner, "--workers", 2, "--batch-size", 2, "--out", "out"]
    with workspace.start("run", config, *flags, TRIPWIRE="series 9", **many) as process:
        worker = workspace.halted(process)
        assert worker != process.pid
        os.kill(worker, signal.SIGKILL)
        done = workspace.finish(process)
    workspace.assert_same_tables("out", "alone")
    fits = workspace.fits()
    assert fits.process.nunique() >= 2 and set(fits.threads) == {1}
    assert "distributed" not in done.stderr
    batches = "SELECT count(*) FROM task_run WHERE name LIKE 'batch%' AND state_type = 'COMPLETED'"
    assert workspace.prefect(batches)[0][0] >= 7


@pytest.mark.slow
def test_a_cluster_at_a_schedulers_address_does_the_work(workspace):
    pytest.importorskip("prefect_dask")
    config, port = workspace.job(series=8, noted=True), free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(background([*dask, "scheduler", "--port", port, *local]))
        command = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", *local]
        workers = [stack.enter_context(background(command)) for _ in range(2)]
        workspace.run("run", config, "--runner", address, "--batch-size", 2, "--out", "out")
    assert set(workspace.fits().process) <= {worker.pid for worker in workers}
    workspace.run("run", config, "--direct", "--workers", 1, "--out", "alone")
    workspace.assert_same_tables("out", "alone")


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_fails_the_run_with_a_remedy(workspace, monkeypatch):
    pytest.importorskip("prefect_dask")
    monkeypatch.setattr("foresift.runtime.dask_runner.CONNECT_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    done = workspace.call("run", workspace.job(4), "--direct", "--runner", address)
    assert done.returncode == 1 and "Start it, or choose another runner" in done.stderr
