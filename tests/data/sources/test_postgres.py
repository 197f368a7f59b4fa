"""Queries on a real PostgreSQL server that asks for a password."""

import os
import subprocess
import sys
import traceback

import pytest
import sqlalchemy
from servers import running_postgres

from foresift import DataError
from foresift.data.storage import fingerprint

pytestmark = pytest.mark.slow

QUERY = """
    SELECT '007' AS shop, (DATE '2020-01-01' + n) AS day, (n + n % 7 * 1.25)::numeric AS sales
    FROM generate_series(0, 59) AS n
"""


@pytest.fixture(scope="module")
def server():
    with running_postgres() as running:
        yield running


@pytest.mark.parametrize("scheme", ["postgresql+psycopg", "postgresql"])
def test_a_query_gives_its_dates_and_decimals(loaded, dates_of, server, monkeypatch, scheme):
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", server.password)
    url = server.url(with_password=False).replace("postgresql+psycopg", scheme)
    panel = loaded(url, query=QUERY, id="shop").panel
    assert (panel.ids, dates_of(panel)[-1]) == (["007"], "2020-02-29")
    assert list(panel.values) == [n + n % 7 * 1.25 for n in range(60)]


def test_a_wrong_password_is_in_no_traceback(loaded, server, monkeypatch):
    password = "wrong p@ss/word"
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", password)
    with pytest.raises(DataError, match="FORESIFT_DB_PASSWORD") as refusal:
        loaded(server.url(with_password=False), query=QUERY)
    assert password not in "".join(traceback.format_exception(refusal.value))


def test_a_run_leaves_the_password_in_no_log_or_record(server, tmp_path):
    command = [sys.executable, "-m", "foresift", "run", server.url(with_password=False)]
    command += ["--query", QUERY, "--horizon", "2", "--direct", "--out", "record"]
    variables = os.environ | {"FORESIFT_DB_PASSWORD": server.password}
    variables.pop("MLFLOW_TRACKING_URI", None)
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True)
    assert (tmp_path / "record/forecasts.csv").exists(), done.stderr
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(server.password.encode() in raw for raw in [done.stdout, done.stderr, *written])


@pytest.fixture
def url(server, monkeypatch):
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", server.password)
    return server.url(with_password=False)


def test_a_locked_table_or_a_slow_query_is_not_waited_for(loaded, server, url):
    engine = sqlalchemy.create_engine(server.url(), poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql("CREATE TABLE locked AS SELECT generate_series(1, 9) AS y")
        connection.commit()
        connection.exec_driver_sql("LOCK TABLE locked IN ACCESS EXCLUSIVE MODE")
        for query in ("SELECT y FROM locked", "SELECT 1 AS y FROM pg_sleep(600)"):
            with pytest.raises(DataError, match="within 0.3 seconds.*locked.*`query_timeout`"):
                loaded(url, query=query, query_timeout=0.3)
    assert loaded(url, query="SELECT y FROM locked").panel.values.sum() == 45


@pytest.mark.parametrize(
    ("timezone", "first"),
    [(None, "18:00"), ("Europe/Berlin", "19:00"), ("-03:30", "14:30")],
)
@pytest.mark.parametrize("kind", ["timestamptz", "timestamp"])
def test_dates_do_not_depend_on_the_zone_of_the_connection(
    loaded, dates_of, url, monkeypatch, kind, timezone, first
):
    query = f"""
        SELECT (TIMESTAMPTZ '2020-01-01 18:00Z' + n * INTERVAL '1 hour')::{kind} AS ds, n AS y
        FROM generate_series(0, 59) AS n
    """
    panels = []
    for zone in ("America/New_York", "Asia/Tokyo"):
        monkeypatch.setenv("PGTZ", zone)
        panels.append(loaded(url, query=query, timezone=timezone).panel)
    assert fingerprint(panels[0]) == fingerprint(panels[1])
    assert dates_of(panels[0])[0] == f"2020-01-01 {first}"
