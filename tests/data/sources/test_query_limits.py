"""A query that would never end is stopped."""

import socket
import sqlite3
from contextlib import closing

import pytest

from foresift import DataError


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "shop.db")) as connection:
        connection.executescript("CREATE TABLE sales (y); INSERT INTO sales VALUES (1), (2)")
        yield connection, f"sqlite:///{tmp_path / 'shop.db'}"


def test_an_endless_query_is_stopped(loaded, database):
    query = "WITH RECURSIVE n(y) AS (SELECT 1 UNION ALL SELECT y + 1 FROM n) SELECT max(y) FROM n"
    with pytest.raises(DataError, match="within 0.05 seconds.*`query_timeout`"):
        loaded(database[1], query=query, query_timeout=0.05)


def test_a_locked_database_is_not_waited_for(loaded, database):
    connection, url = database
    connection.execute("BEGIN EXCLUSIVE")
    with pytest.raises(DataError, match="locked.*`query_timeout`"):
        loaded(url, query="SELECT y FROM sales", query_timeout=0.05)
    connection.rollback()
    assert list(loaded(url, query="SELECT y FROM sales", query_timeout=None).panel.values) == [1, 2]


@pytest.mark.slow
def test_a_server_that_never_answers_is_given_up(loaded):
    pytest.importorskip("psycopg")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://reader@127.0.0.1:{silent.getsockname()[1]}/shop"
        with pytest.raises(DataError, match="timeout expired"):
            loaded(url, query="SELECT 1", query_timeout=1)
