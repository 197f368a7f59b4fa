import errno
import os
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy
from servers import postgres  # noqa: F401

from foresift.files import LockTimeout, locked_folder
from foresift.production.issued import OutputError, stamped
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

    def write(self, table, keep="all", **options):
        output = Output(path=self.path, table=self.table, keep=keep)
        write_output(output, table["job"][0].as_py(), table, **options)

    def superseded(self):
        if "://" in self.path:
            return Sink(self.path, f"{self.table}_superseded", self.readable).read()
        return Sink(Path(self.path).parent / "superseded" / Path(self.path).name).read()

    def engine(self):
        return sqlalchemy.create_engine(self.readable, poolclass=sqlalchemy.NullPool)

    def read(self):
        if self.path.endswith(".parquet"):
            return pd.read_parquet(self.path).astype({"unique_id": str, "job": str})
        if self.path.endswith(".csv"):
            table = pd.read_csv(self.path, dtype={"unique_id": str})
            return table.assign(unique_id=table["unique_id"].str.replace("^'=", "=", regex=True))
        return pd.read_sql(f"SELECT * FROM {self.table}", self.engine())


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


def test_a_replaced_forecast_is_set_aside_with_the_time_of_its_issue(sink):
    def write(day, ids, value, **options):
        sink.write(
            stamped(issued(ids=ids, value=value, **options), datetime(2020, 3, day, 6, tzinfo=UTC))
        )

    def days(table):
        first = table.query("h == 1").sort_values("forecast")
        found = pd.to_datetime(first["issued_at"], utc=True).dt.day.fillna(0)
        return list(zip(first["unique_id"], first["forecast"], found, strict=True))

    sink.write(issued(ids=["a"], value=1))  # as 0.1.0 wrote it
    sink.write(issued(ids=["old"], value=0))
    write(1, ["a"], 2)
    write(2, ["a"], 2)
    assert days(sink.read()) == [("old", 0, 0), ("a", 2, 1)]
    write(3, ["a"], 3, level=50)
    assert days(sink.read()) == [("old", 0, 0), ("a", 3, 3)]
    assert days(sink.superseded()) == [("a", 1, 0), ("a", 2, 1)]
    assert sink.superseded()["forecast-hi-80"].tolist() == [9] * 4
    if sink.path.endswith(".csv"):
        assert set(sink.read()["cutoff"]) == {"2020-01-01"}


def test_the_latest_forecast_of_a_series_that_is_held_back_stays(sink):
    sink.write(issued(ids=["held", "gone", "fine"]), "latest")
    sink.write(issued("2020-02-01", ids=["fine"]), "latest", spared=["held"])
    assert sink.read()["unique_id"].value_counts().to_dict() == {"held": 2, "fine": 2}


def test_a_locked_output_is_waited_for_only_so_long(sink):
    sink.write(issued())
    if "://" not in sink.path:
        with locked_folder(Path(sink.path).parent), pytest.raises(LockTimeout, match="0.1 s"):
            sink.write(issued(), lock_seconds=0.1)
        return
    with sink.engine().begin() as other, pytest.raises(OutputError, match="time_limits.lock"):
        other.exec_driver_sql("BEGIN IMMEDIATE" if "sqlite" in sink.path else f"LOCK {sink.table}")
        sink.write(issued(), lock_seconds=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("sink", ["pg"], indirect=True)
def test_a_column_of_another_type_is_refused_and_the_connections_zone_is_ignored(sink, monkeypatch):
    monkeypatch.setenv("PGTZ", "America/New_York")
    sink.write(issued("2020-01-01 18:00"))
    with pytest.raises(OutputError, match="'cutoff'.* is TIMESTAMP WITHOUT.* need TIMESTAMP WITH "):
        sink.write(issued("2020-01-01 18:00", job="zoned", zone="UTC"))
    assert set(sink.read()["cutoff"]) == {pd.Timestamp("2020-01-01 18:00")}
    with sink.engine().begin() as database:
        database.exec_driver_sql(f"ALTER TABLE {sink.table} ALTER ds TYPE date")
    sink.write(issued("2020-02-01"))
    with pytest.raises(OutputError, match="'ds'.* is DATE"):
        sink.write(issued("2020-03-01 18:00"))
    with sink.engine().begin() as database:
        database.exec_driver_sql(f"ALTER TABLE {sink.table} ALTER forecast TYPE integer")
    with pytest.raises(OutputError, match="'forecast'.* is INTEGER"):
        sink.write(issued())


@pytest.mark.slow
@pytest.mark.parametrize("sink", ["pg"], indirect=True)
def test_a_table_of_0_1_0_is_still_written_by_a_user_who_may_not_alter_it(sink, postgres, caplog):  # noqa: F811
    sink.write(issued())
    with sink.engine().begin() as database:
        database.exec_driver_sql(f"CREATE USER writer PASSWORD '{postgres.password}'")
        database.exec_driver_sql(f"GRANT SELECT, INSERT, DELETE ON {sink.table} TO writer")
    sink.path = sink.path.replace(postgres.user, "writer")
    sink.write(stamped(issued(value=7), datetime.now(UTC)))
    assert sink.read()["forecast"].min() == 7 and "issued_at" not in sink.read()
    assert "has no column issued_at" in caplog.text and "only in MLflow" in caplog.text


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
    with sink.engine().begin() as database:
        database.exec_driver_sql(f"ALTER TABLE {sink.table} ADD CHECK (forecast < 100)")
    with pytest.raises(OutputError, match="check constraint"):
        sink.write(issued(value=99), keep="latest")
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", "not-the-password")
    with pytest.raises(OutputError, match="authentication failed.*FORESIFT_DB_PASSWORD") as raised:
        sink.write(issued())
    assert "not-the-password" not in str(raised.value) and raised.value.__context__ is None
    pd.testing.assert_frame_equal(sink.read(), before)
