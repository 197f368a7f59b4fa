"""Run a SQL query: read-only, within a time limit, and in a known time zone."""

from __future__ import annotations

import math
import os
import time
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from foresift.data.sources.remote import (
    TIMEOUT_SECONDS,
    cause_of,
    check_rows,
    check_size,
    database_address,
    describe_url,
)
from foresift.data.table import Column, Table, cell_text, stack
from foresift.environment import install_command
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

if TYPE_CHECKING:
    import sqlalchemy

_STEPS_BETWEEN_CHECKS = 10_000


def read_query(url: str, settings: ReadSettings) -> Table:
    import sqlalchemy

    if not settings.query:
        raise DataError(
            f"{describe_url(url)} is taken for a database. Set `query` to the SELECT to run on it."
        )
    address, secrets = database_address(url, settings.password_env)
    seconds, deadline = settings.query_timeout, math.inf
    try:
        if address.get_backend_name() == "sqlite" and "uri" not in address.query:
            os.stat(address.database or "")  # SQLite would create a missing file
        engine = sqlalchemy.create_engine(
            address, poolclass=sqlalchemy.NullPool, connect_args=_waiting(address, seconds)
        )
        # The transaction is never committed.
        with engine.connect().execution_options(no_parameters=True) as connection:
            deadline = time.monotonic() + (seconds or math.inf)
            if engine.name == "sqlite":
                _restrain_sqlite(connection, deadline)
            elif engine.name == "postgresql":
                _restrain_postgres(connection, settings)
            streaming = connection.execution_options(stream_results=True)
            return _fetch(streaming.exec_driver_sql(settings.query), deadline, settings)
    except ImportError as error:
        cause = f"its driver is missing ({error}). Install it"
        if address.get_backend_name() == "postgresql":
            cause += f" with {install_command('postgres')}"
    except (sqlalchemy.exc.SQLAlchemyError, OSError, ValueError) as error:
        cause = cause_of(error, secrets)
        if time.monotonic() >= deadline:
            cause = (
                f"the query did not finish within {seconds:g} seconds ({cause}). A table may be "
                "locked. Try again, narrow `query`, or raise `query_timeout`"
            )
        else:
            cause += f". Check the URL, `query`, and the password in {settings.password_env}"
    raise DataError(f"Cannot query {describe_url(url)}: {cause}.")


def _waiting(address: sqlalchemy.URL, seconds: float | None) -> dict[str, Any]:
    """The driver's option for how long to wait for a connection, or in SQLite for a lock."""
    if address.get_backend_name() == "sqlite" or address.get_driver_name() == "pg8000":
        option, value = "timeout", seconds
    elif address.get_backend_name() in ("postgresql", "mysql", "mariadb"):
        option, value = "connect_timeout", math.ceil(min(seconds or math.inf, TIMEOUT_SECONDS))
    else:
        return {}
    return {} if value is None or option in address.query else {option: value}


def _restrain_sqlite(connection: Any, deadline: float) -> None:
    connection.exec_driver_sql("PRAGMA query_only = ON")
    connection.connection.driver_connection.set_progress_handler(
        lambda: time.monotonic() >= deadline, _STEPS_BETWEEN_CHECKS
    )


def _restrain_postgres(connection: Any, settings: ReadSettings) -> None:
    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
    if settings.query_timeout is not None:
        for limit in ("statement_timeout", "lock_timeout"):
            connection.exec_driver_sql(
                f"SET LOCAL {limit} = {math.ceil(settings.query_timeout * 1000)}"
            )
    zone = settings.timezone or "UTC"
    # As plain text, PostgreSQL would take an offset to lie west of Greenwich.
    written = f"INTERVAL '{zone}' HOUR TO MINUTE" if zone[0] in "+-" else f"'{zone}'"
    connection.exec_driver_sql(f"SET LOCAL TIME ZONE {written}")


def _fetch(result: Any, deadline: float, settings: ReadSettings) -> Table:
    names, tables, count = list(result.keys()), [], 0
    while rows := result.fetchmany(100_000):
        # A server's own limit starts again with each batch.
        if time.monotonic() >= deadline:
            raise TimeoutError("rows were still arriving")
        tables.append(Table(list(map(_column, names, zip(*rows, strict=True)))))
        count += len(rows)
        check_rows(count, settings)
        check_size(8 * count * len(names), settings)
    if not tables:
        raise DataError("The query returned no rows. Check `query`.")
    return stack(tables, ["the query"] * len(tables))


def _column(name: str, cells: tuple[Any, ...]) -> Column:
    try:
        return Column.of_arrow(name, pa.array(cells))
    except (pa.ArrowException, OverflowError):
        return Column.of_texts(name, [cell_text(cell) for cell in cells])
