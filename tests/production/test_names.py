"""A name that was only inferred never takes over another source's job."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import yaml
from production.simulated import AR_POOL, autoregression, frame

from foresift.production.jobs import JobSource


def sales(folder, seed=0, **settings):
    Path(folder).mkdir(exist_ok=True)
    frame(a=autoregression(8, seed=seed)).to_csv(f"{folder}/sales.csv", index=False)
    config = {"data": "sales.csv", "horizon": 2, "record": {"report": False}, **AR_POOL, **settings}
    Path(folder, "sales.yaml").write_text(yaml.safe_dump(config))
    return f"{folder}/sales.yaml"


def test_a_file_of_the_same_name_becomes_a_job_of_its_own(workspace):
    workspace.call_json("run", sales("eu", output="out.csv"))
    sales("us", seed=1, output="out.csv")
    names = {workspace.call_json("run", "us/sales.csv", "--horizon", 1)["name"] for _ in range(2)}
    assert workspace.call_json("forecast", "eu/sales.yaml")["version"] == 1
    assert workspace.call_json("forecast", "sales")["rows"] == len(pd.read_csv("eu/out.csv")) == 2
    (name,) = names
    assert name.startswith("sales-") and workspace.call_json("forecast", name)["rows"] == 1

    for command in ("run", "forecast"):
        refused = workspace.call(command, "us/sales.yaml", "--direct")
        assert refused.returncode == 2 and "Add a 'name'" in refused.stderr
    taken = workspace.call_json("run", sales("us", name="sales", horizon=1))
    assert taken["champion"].startswith("now version 2")


def test_a_name_that_could_not_be_checked_during_an_outage_takes_nothing_over(workspace):
    workspace.call_json("run", sales("eu"))
    shutil.rmtree("mlruns/foresift/jobs")  # as on another machine
    database = Path("mlruns/mlflow.db")
    sound = database.read_bytes()
    database.write_bytes(b"not a database, for now")
    workspace.call_json("run", sales("us", seed=1, horizon=1))
    database.write_bytes(sound)
    found = workspace.call_json("forecast", "sales")
    assert (found["version"], found["rows"], len(workspace.runs("sales"))) == (1, 2, 2)


def test_a_job_keeps_its_name_in_a_copy_of_its_folder(workspace, monkeypatch, tmp_path_factory):
    workspace.call_json("run", sales("eu", output="out.csv"))
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("copy"), dirs_exist_ok=True))
    assert workspace.call_json("forecast", "eu/sales.yaml")["name"] == "sales"


def test_queries_are_jobs_of_their_own_and_sqlite_is_relative_to_its_config(workspace):
    config = sales("eu", data="sqlite:///in.db", query="SELECT * FROM sales")
    with closing(sqlite3.connect("eu/in.db")) as database:
        pd.read_csv("eu/sales.csv").to_sql("sales", database, index=False)
    assert workspace.call_json("run", config)["name"] == "sales"
    words = ("run", "sqlite:///eu/in.db", "--horizon", 1, "--query")
    names = [workspace.call_json(*words, f"SELECT {c} FROM sales")["name"] for c in ("*", "ds, y")]
    assert names[0] == "query" != names[1]


@pytest.mark.parametrize("other", ["?series=B", "2?series=A"])
def test_urls_that_differ_only_in_a_hidden_value_are_different_sources(other):
    first, second = (JobSource(f"http://127.0.0.1/x{end}").shown() for end in ("?series=A", other))
    assert first.is_same(first) and not first.is_same(second) and "=A" not in str(first.tags())
