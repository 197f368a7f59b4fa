"""Forecasts and promotions against MLflow and PostgreSQL servers."""

import json
import shutil
import socket
import time
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy
from production.simulated import autoregression, frame, head
from servers import answering, free_port, postgres, running_mlflow, wait_until  # noqa: F401

from foresift.tracking.spool import waiting
from foresift.tracking.store import Store

pytestmark = pytest.mark.slow


def finished(process):
    out, said = process.communicate(timeout=600)
    assert process.returncode == 0, said
    return out, said


def test_forecasts_go_from_postgresql_to_postgresql_and_its_password_nowhere(
    job,
    postgres,  # noqa: F811
    monkeypatch,
):
    ids = ["=1+1", "007", "<b>x</b>", "o'neill"]
    table = frame(**{name: autoregression(81, seed=i) for i, name in enumerate(ids)})
    engine = sqlalchemy.create_engine(postgres.url(), poolclass=sqlalchemy.NullPool)
    head(table, 80).to_sql("sales", engine, index=False)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", postgres.password)
    output = postgres.url().replace(postgres.password, "${FORESIFT_DB_PASSWORD}")
    job.configure(
        data=postgres.url(with_password=False), query="SELECT * FROM sales", output=output
    )
    said = [*finished(job.start("forecast", job.config, "--verbose"))]
    table.groupby("unique_id").tail(1).to_sql("sales", engine, index=False, if_exists="append")
    last = job.forecast() and job.forecast()

    found = pd.read_sql("SELECT * FROM forecasts ORDER BY cutoff", engine)
    assert found["unique_id"].value_counts().to_dict() == dict.fromkeys(ids, 6)
    assert sorted(found["forecast"][12:]) == pytest.approx(
        sorted(row["forecast"] for row in last["first_rows"])
    )
    said.append(job.call("forecast", job.name, "--out", postgres.url(), status=2))
    said.append(job.call("forecast", job.name, "--direct", "--out", f"{output}x", status=1))
    assert not any(postgres.password in text for text in said)
    stored = [path for path in job.folder.rglob("*") if path.is_file()]
    assert {"mlflow.db", "prefect.db", "manifest.json"} <= {path.name for path in stored}
    assert not [path for path in stored if postgres.password.encode() in path.read_bytes()]


@pytest.mark.parametrize("shared", ["disk", "server"])
def test_two_promotions_at_once_leave_one_champion_with_both(job, monkeypatch, request, shared):
    if shared == "server":
        backend = request.getfixturevalue("postgres").url("template1")
        server = running_mlflow(job.folder / "server", backend)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.__enter__())
        request.addfinalizer(lambda: server.__exit__(None, None, None))
    y = autoregression(80)
    first = job.select(frame(a=y, b=y, c=y))["run_id"]
    job.configure(candidates="mean", criteria=None, promotion="manual")
    second = job.select()["run_id"]
    # With a home each they share no lock, as on two machines.
    rivals = [
        job.start("promote", job.name, "--series", name, "--json", FORESIFT_HOME=f"home-{name}")
        for name in "ab"
    ]
    versions = sorted(json.loads(finished(rival)[0])["version"] for rival in rivals)
    champion = job.call("champion", job.name)
    origins = {series["unique_id"]: series["selection"] for series in champion["series"]}
    assert origins == {"a": second, "b": second, "c": first}
    registered = Store().client.search_model_versions(f"name = '{job.name}'")
    assert sorted(int(version.version) for version in registered) == [1, *versions]
    assert champion["version"] == versions[-1]


def test_with_mlflow_down_a_forecast_is_not_held_up_and_nothing_is_lost(job, monkeypatch):
    table, port = frame(a=autoregression(83), b=autoregression(83, seed=1)), free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    job.configure(output={"path": "out/forecasts.csv", "keep": "all"})

    def flow(length, given=None):
        job.receive(head(table, length))
        started = time.monotonic()
        out, _ = finished(job.start("forecast", given or job.name, "--json"))
        return json.loads(out), time.monotonic() - started

    with running_mlflow(job.folder / "server", port=port):
        flow(80, job.config)  # selects, and creates Prefect's database
        _, usual = flow(80)
    # The worst kind of outage: connections are accepted, and never answered.
    with wait_until(lambda: socket.create_server(("127.0.0.1", port)), what="the port"):
        found, down = flow(81)
    assert down < usual + 30
    assert (found["state"], found["scored"], len(job.written())) == ("pending", 2, 12)
    job.configure(candidates="mean", criteria=None, promotion="always")
    assert job.select()["champion"].startswith("not decided")
    assert len(waiting(Store())) == 2

    with running_mlflow(job.folder / "server", port=port):
        assert job.forecast(head(table, 82))["version"] == 2
        runs = Store().runs(job.name, "forecast")
        assert [len(job.artifact(run.info.run_id, "scored.csv")) for run in runs] == [4, 2, 0, 0]
        assert runs[1].data.metrics["issued_n"] == 2 and not waiting(Store())
        # A worker with an empty disk finds the champion and the issued forecasts in MLflow.
        monkeypatch.setenv("FORESIFT_HOME", str(job.folder / "another home"))
        assert job.forecast(table)["scored"] == 6
    print(f"usual {usual:.1f} s, with MLflow hanging {down:.1f} s")


def test_a_server_is_pruned_and_its_refusal_is_named_and_stops_no_forecast(
    job, webhook, monkeypatch
):
    table, port = frame(a=autoregression(83)), free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    job.configure(promotion="always", retention={"forecasts": 1, "selections": 1, "versions": 1})
    with running_mlflow(job.folder / "server", port=port):
        for order in (1, 2, 3):
            job.configure(candidates={"family": "ar", "order": order})
            job.select(head(table, 80))
            job.forecast()
        assert job.call("history", job.name)["records"][0]["pruned_before"] == 1
        for name, count in (("scored.csv", 1), ("manifest.json", 2), ("MLmodel", 2)):
            assert len(list((job.folder / "server").rglob(name))) == count
        assert job.call("rollback", job.name)["version"] == 4
    with wait_until(lambda: socket.create_server(("127.0.0.1", port)), what="the port"):
        webhook.clear()
    with answering(401, port):
        for length, given in ((81, job.name), (82, job.config)):
            job.receive(head(table, length))
            found = job.call("forecast", given, "--direct")
            assert found["alerts"]["tracking"] == 1 and "refuses the login" in found["outage"]
            assert pd.Timestamp(job.written()["cutoff"][0]) == table["ds"][length - 1]
    # The alert still stands on the second run, so it is not sent anew.
    assert ["HTTP status 401" in sent["message"] for sent in webhook] == [True]


def test_a_database_as_the_store_keeps_nothing_in_the_working_folder(job, postgres, monkeypatch):  # noqa: F811
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgres.url())
    job.configure(retention=1)
    job.receive(frame(a=autoregression(80)))
    for run in range(3):
        (work := job.folder / "worker").mkdir()
        monkeypatch.chdir(work)
        if run == 0:  # as 0.1.0 made it
            Store().client.create_experiment(job.name)
        selection = job.select()
        monkeypatch.chdir(job.folder)
        shutil.rmtree(work)
    shutil.rmtree(Store().home / "champions")
    assert Path(selection["record"], "manifest.json").exists() and job.forecast()["version"] == 1
    assert len(job.call("history", job.name)["records"]) == 2

    with sqlalchemy.create_engine(
        postgres.url(), poolclass=sqlalchemy.NullPool
    ).begin() as database:
        database.exec_driver_sql("UPDATE alembic_version SET version_num = '451aebb31d03'")
    assert "mlflow db upgrade" in job.forecast()["outage"]
