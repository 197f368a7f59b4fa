import errno
import os
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy
from servers import postgres  # noqa: F401

from foresift.production.issued import OutputError
from foresift.production.output import write_output
from foresift.settings.lifecycle import Output
from foresift.tables import words

IDS = ["=1+1", "007", "<b>x</b>", "'; DROP TABLE forecasts; --", 'a,"b"\nc', "100%s", "../é"]


def issued(cutoff="2020-01-01", job="job", ids=IDS, value=1.5, level=80, zone=None):
    start, rows = pd.Timestamp(cutoff, tz=zone), 2 * len(ids)
    dates = pa.timestamp("us", zone)
    return pa.table(
        {
            "job": words([job] * rows),
            "unique_id": words(np.repeat(ids, 2).tolist()),
            "cutoff": pa.array([start] * rows, dates),
            "ds": pa.array([start + pd.Timedelta(days=h) for h in (1, 2)] * len(ids), dates),
            "h": [1, 2] * len(ids),
            "forecast": value + np.arange(rows) / 7,
            f"forecast-lo-{level}": np.full(rows, np.nan),
            f"forecast-hi-{level}": np.full(rows, 9.0),
            "model": words(["AR(1)"] * rows),
            "version": [1] * rows,
        }
    )


class Sink:
    def __init__(self, path, table="forecasts", readable=None):
        self.path, self.table, self.readable = str(path), table, readable or str(path)

    def write(self, table, keep="all"):
        output = Output(path=self.path, table=self.table, keep=keep)
        write_output(output, table["job"][0].as_py(), table)

    def read(self):
        if self.path.endswith(".parquet"):
            return pd.read_parquet(self.path).astype({"unique_id": str, "job": str})
        if self.path.endswith(".csv"):
            table = pd.read_csv(self.path, dtype={"unique_id": str})
            return table.assign(unique_id=table["unique_id"].str.replace("^'=", "=", regex=True))
        engine = sqlalchemy.create_engine(self.readable, poolclass=sqlalchemy.NullPool)
        return pd.read_sql(f"SELECT * FROM {self.table}", engine)


@pytest.fixture(params=["csv", "parquet", "sqlite", pytest.param("pg", marks=pytest.mark.slow)])
def sink(request, tmp_path, monkeypatch):
    if request.param == "pg":
        server = request.getfixturevalue("postgres")
        monkeypatch.setenv("FORESIFT_DB_PASSWORD", server.password)
        return Sink(server.url(with_password=False), f"public.{tmp_path.name}", server.url())
    if request.param == "sqlite":
        return Sink(f"sqlite:///{tmp_path}/out.db")
    return Sink(tmp_path / "new folder" / f"out.{request.param}")


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_a_repeated_write_duplicates_nothing_and_odd_ids_stay_text(sink, zone):
    for cutoff in ("2020-01-01", "2020-01-01", "2020-07-01", "2020-07-01"):
        sink.write(issued(cutoff, zone=zone))
    found = sink.read()
    assert found["unique_id"].value_counts().to_dict() == dict.fromkeys(IDS, 4)
    assert found["cutoff"].nunique() == 2 and found["forecast-lo-80"].isna().all()


def test_a_new_forecast_from_a_cutoff_replaces_only_that_series_earlier_one(sink):
    sink.write(issued())
    sink.write(issued(ids=IDS[:2], value=100))
    first = sink.read().query("h == 1").set_index("unique_id")["forecast"]
    assert len(first) == len(IDS) and set(first[first >= 100].index) == set(IDS[:2])


def test_keeping_the_latest_leaves_other_jobs_alone(sink):
    sink.write(issued(job="other"))
    sink.write(issued())
    sink.write(issued("2020-02-01", ids=["007"]), keep="latest")
    assert sink.read()["job"].value_counts().to_dict() == {"other": 2 * len(IDS), "job": 2}


def test_a_new_level_becomes_a_new_column(sink):
    sink.write(issued())
    sink.write(issued("2020-02-01", level=99.5))
    assert sink.read()[["forecast-hi-80", "forecast-hi-99.5"]].count().tolist() == [14, 14]


def test_writers_at_once_lose_nothing_and_duplicate_nothing(sink):
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(sink.write, [issued(job=job) for job in "aabbcc"]))
    assert sink.read()["job"].value_counts().to_dict() == dict.fromkeys("abc", 14)


def test_a_spreadsheet_would_not_run_an_id(tmp_path):
    Sink(tmp_path / "out.csv").write(issued())
    content = (tmp_path / "out.csv").read_text()
    assert '"\'=1+1"' in content and '"007"' in content


@contextmanager
def files_limited_to(size):
    """The kernel refuses longer files, as it would on a full disk."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("sink", ["csv", "parquet", "sqlite"], indirect=True)
def test_a_write_that_runs_out_of_room_leaves_the_previous_forecast_whole(sink, tmp_path):
    sink.write(issued())
    before, files = sink.read(), set(tmp_path.rglob("*"))
    with pytest.raises(OutputError, match="cannot write the forecasts.*whole"):  # noqa: SIM117
        with files_limited_to(50_000):
            sink.write(issued(ids=[f"s{i}" for i in range(20_000)]), keep="latest")
    pd.testing.assert_frame_equal(sink.read(), before)
    assert set(tmp_path.rglob("*")) == files


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match=f"file/a/out.csv: {os.strerror(errno.ENOTDIR)}"):
        Sink(tmp_path / "file" / "a" / "out.csv").write(issued())


def test_a_link_is_followed_but_only_to_an_ordinary_file(tmp_path):
    (tmp_path / "out.csv").symlink_to(tmp_path / "target")
    os.mkfifo(tmp_path / "target")
    with pytest.raises(OutputError, match="not an ordinary file"):
        Sink(tmp_path / "out.csv").write(issued())
    (tmp_path / "target").unlink()
    Sink(tmp_path / "out.csv").write(issued())
    assert (tmp_path / "out.csv").is_symlink() and len(pd.read_csv(tmp_path / "target")) == 14


def test_a_file_or_table_of_something_else_is_left_alone(tmp_path):
    (tmp_path / "sales.csv").write_text("month,units\n2020-01,3\n")
    with pytest.raises(OutputError, match="does not hold forecasts"):
        Sink(tmp_path / "sales.csv").write(issued(), keep="latest")
    assert (tmp_path / "sales.csv").read_text() == "month,units\n2020-01,3\n"
    with closing(sqlite3.connect(tmp_path / "shop.db")) as database:
        database.execute("CREATE TABLE forecasts AS SELECT 'job' AS job")
        with pytest.raises(OutputError, match="has no column 'unique_id'"):
            Sink(f"sqlite:///{tmp_path}/shop.db").write(issued(), keep="latest")
        assert database.execute("SELECT * FROM forecasts").fetchall() == [("job",)]


@pytest.mark.slow
@pytest.mark.parametrize("sink", ["pg"], indirect=True)
def test_a_refused_row_or_password_leaves_the_table_whole(sink, monkeypatch):
    sink.write(issued())
    before = sink.read()
    with sqlalchemy.create_engine(sink.readable, poolclass=sqlalchemy.NullPool).begin() as database:
        database.exec_driver_sql(f"ALTER TABLE {sink.table} ADD CHECK (forecast < 100)")
    with pytest.raises(OutputError, match="check constraint"):
        sink.write(issued(value=99), keep="latest")
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", "not-the-password")
    with pytest.raises(OutputError, match="authentication failed.*FORESIFT_DB_PASSWORD") as raised:
        sink.write(issued())
    assert "not-the-password" not in str(raised.value) and raised.value.__context__ is None
    pd.testing.assert_frame_equal(sink.read(), before)
