"""What others do to the MLflow store must not cost a job its champion."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy
from click.testing import CliRunner
from production.simulated import autoregression, frame

from foresift.tracking.store import Store


def test_the_champion_outlives_its_selections_run_and_mlflow_gc(job):
    import mlflow.cli

    first = job.select(frame(a=autoregression(80)))["run_id"]
    second = job.call("promote", job.name)["run_id"]
    for run_id in (first, second):
        Store().client.delete_run(run_id)
    words = ["--backend-store-uri", Store().uri, "--run-ids", f"{first},{second}"]
    assert CliRunner().invoke(mlflow.cli.gc, words).exit_code == 0
    for folder in ("champions", "jobs"):  # as on another machine
        shutil.rmtree(Store().home / folder)
    assert not Store().runs(job.name, deleted=True) and job.forecast()["version"] == 2
    assert job.call("rollback", job.name)["version"] == 3


def test_someone_elses_registered_model_is_left_alone(job):
    client = Store().client
    client.create_registered_model(job.name)
    client.create_model_version(job.name, str(job.folder))
    assert "is not Foresift's" in job.select(frame(a=autoregression(80)))["champion"]
    assert "is not Foresift's" in job.call("promote", job.name, status=2)
    assert "is not Foresift's" in job.forecast(status=2)
    assert len(client.search_model_versions(f"name = '{job.name}'")) == 1
    assert not client.get_registered_model(job.name).aliases


def test_a_series_that_has_vanished_is_retired_by_the_next_selection(job):
    y = autoregression(80)
    job.select(frame(a=y, b=y))
    decisions = job.decisions(job.select(frame(a=y))["run_id"])
    assert decisions["action"].to_dict() == {"a": "kept", "b": "retired"}
    assert job.registry.fetch()[1].ids == ["a"]


def set_schema(revision):
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = ?", [revision])


def test_a_store_of_an_earlier_mlflow_is_migrated_after_a_backup(workspace):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config, _get_schema_version

    workspace.call_json("run", workspace.job())
    engine = sqlalchemy.create_engine(Store().uri, poolclass=sqlalchemy.NullPool)
    config, latest = _get_alembic_config(Store().uri), _get_schema_version(engine)
    with engine.begin() as config.attributes["connection"]:
        command.downgrade(config, "-2")
    earlier = _get_schema_version(engine)
    assert workspace.call_json("forecast", "job")["state"] == "logged"
    backup = sqlalchemy.create_engine(
        f"{Store().uri}.backup-{earlier}", poolclass=sqlalchemy.NullPool
    )
    assert (_get_schema_version(engine), _get_schema_version(backup)) == (latest, earlier)


@pytest.mark.parametrize(
    ("revision", "remedy"), [("from-the-future", "Upgrade MLflow"), ("451aebb31d03", "unchanged")]
)
def test_a_schema_that_cannot_be_migrated_is_named_and_stops_no_forecast(
    workspace, revision, remedy
):
    workspace.call_json("run", workspace.job())
    set_schema(revision)
    content = Path("mlruns/mlflow.db").read_bytes()
    for given in ("job", "job.yaml"):
        found = workspace.call_json("forecast", given)
        assert found["rows"] == 3 and found["alerts"]["tracking"] == 1 and remedy in found["outage"]
    assert Path("mlruns/mlflow.db").read_bytes() == content


@pytest.mark.parametrize(
    ("variable", "uri"),
    [("MLFLOW_TRACKING_URI", "databricks"), ("MLFLOW_REGISTRY_URI", "databricks-uc")],
)
def test_databricks_is_refused_before_anything_is_sent(empty, monkeypatch, variable, uri):
    from foresift.errors import ForesiftError

    monkeypatch.setenv(variable, uri)
    with pytest.raises(ForesiftError, match="Unity Catalog are not supported"):
        Store()
