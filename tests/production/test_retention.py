"""Pruning keeps champions, rollback targets and a chain that verifies."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from production.simulated import autoregression, frame, head

from foresift.production import pruning
from foresift.tracking.store import Store


def select_orders(job, *orders):
    """Each order that differs from the one before makes a version."""
    job.configure(promotion="always", evaluation=False)
    job.receive(frame(a=autoregression(80)))
    for order in orders:
        job.configure(candidates={"family": "ar", "order": order})
        yield job.select()["run_id"]


def chain(job, status=0):
    records = job.call("history", job.name, status=status)["records"]
    return [(record["record"], record["pruned_before"]) for record in records]


def test_pruning_keeps_what_the_job_depends_on(job, monkeypatch):
    runs = list(select_orders(job, 1, 2, 2, 3, 3, 3))
    forecasts = [job.forecast()["run_id"] for _ in range(3)]
    assert job.call("prune", job.name) == {job.name: None}
    assert not any(job.call("prune", job.name, "--keep", "1d")[job.name].values())
    job.configure(retention={"forecasts": 2, "selections": 1, "versions": 1})
    counts = {job.name: {"forecasts": 1, "selections": 3, "versions": 1}}
    assert job.call("prune", job.name, "--dry-run") == counts and len(chain(job)) == 6

    def killed(store, run):
        if run.info.run_id == runs[2]:
            raise KeyboardInterrupt
        erase(store, run)

    with monkeypatch.context() as patch:
        erase = pruning.erase_run
        patch.setattr(pruning, "erase_run", killed)
        job.call("prune", job.name, status=130)
    assert len(chain(job)) == 5
    job.call("prune", job.config)
    assert chain(job) == [(runs[1], 1), (runs[3], 1), (runs[5], 1)]
    assert [run.info.run_id for run in Store().runs(job.name, "forecast")] == forecasts[:0:-1]
    assert job.call("verify", runs[3])["verdict"] == "verified"
    assert "no version 1" in job.call("rollback", job.name, "--to", 1, status=2)
    assert job.call("rollback", job.name)["version"] == job.forecast()["version"] == 4


def test_pruning_hides_no_break_in_the_chain(job):
    runs = list(select_orders(job, 1, 1, 1, 1, 1))
    (Store().download_record(runs[3], "unused") / "forecasts.csv").write_text("edited")
    job.call("prune", job.name, "--keep", "0.001s")
    assert chain(job, status=1) == [(runs[0], 0), (runs[2], 1), (runs[3], 0), (runs[4], 0)]


def measure(folder):
    """Bytes, files and folders, and the database's rows."""
    paths = list(folder.rglob("*"))
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        rows = sum(database.execute(f'SELECT count(*) FROM "{t}"').fetchone()[0] for (t,) in tables)
    return sum(path.stat().st_size for path in paths if path.is_file()), len(paths), rows


@pytest.mark.slow
def test_a_store_with_retention_stops_growing(job, monkeypatch):
    """An hourly job on a sliding extract, whose every selection makes a new champion.

    `make test-retention` runs it 500 times.
    """
    count = int(os.environ.get("FORESIFT_SIMULATED_RUNS", 40))
    selections = max(10, count // 20)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    every, sizes = count // selections, []
    job.configure(retention={"forecasts": count // 10, "selections": 3, "versions": 2})
    job.configure(promotion="always", evaluation={"origins": 4}, season=1)
    table = frame(freq="h", **{name: autoregression(150 + count, seed=ord(name)) for name in "abc"})
    for hour in range(count):
        job.receive(head(table, 150 + hour).groupby("unique_id").tail(150))
        if hour % every == 0:
            job.configure(candidates={"family": "ar", "order": 1 + hour // every % 2})
            latest = job.select()["run_id"]
        assert job.forecast()["scored"] == 3 * min(hour, 3)
        if (hour + 1) % (count // 5) == 0:
            sizes.append(measure(Path("mlruns")))
    (size, paths, rows), later = sizes[1], sizes[2:]
    assert all(found[0] < 1.03 * size and found[1:] == (paths, rows) for found in later)
    assert sum(gap + 1 for _, gap in chain(job)) == selections
    assert job.call("verify", latest)["verdict"] == "verified"
    for back in (1, 2):
        assert f"to version {selections - back} " in job.call("rollback", job.name)["summary"]
    print("bytes, paths and rows after each fifth:", *sizes, sep="\n")
