"""Queries on a real PostgreSQL server that asks for a password."""

import os
import subprocess
import sys
import traceback

import pytest
from servers import running_postgres

from foresift import DataError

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
