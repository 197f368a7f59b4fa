"""Forecasts in a SQL table, written in one transaction."""

import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sql

from foresift.data.sources.remote import cause_of, database_address, describe_url
from foresift.environment import install_command
from foresift.production.issued import KEY, OutputError
from foresift.settings.lifecycle import Output
from foresift.tables import plain

ROWS_AT_ONCE = 10_000
CONNECT_SECONDS = 20
LONGEST_KEY = 255
"""For the databases that cannot index text of any length."""
_PASSING = ("refused", "timeout", "closed the connection", "is locked", "starting up", "deadlock")


class DatabaseAway(OutputError, ConnectionError):
    """Worth another try."""


def write_sql(output: Output, job: str, forecasts: pa.Table) -> str:
    place = f"the table {output.table} at {describe_url(output.path)}"
    kind: type[OutputError] = OutputError
    secrets: list[str] = []
    try:
        address, secrets = database_address(output.path, output.password_env)
        with _engine(address).begin() as connection:
            _take_turn(connection, output.table)
            table = _prepared(connection, output.table, forecasts.schema, place)
            rows = _storable(forecasts)
            _delete_replaced(connection, table, job, rows, output.accumulates)
            for piece in rows.to_batches(ROWS_AT_ONCE):
                connection.execute(table.insert(), piece.to_pylist())
        return place
    except ImportError as error:
        cause = f"its driver is missing ({error}). For PostgreSQL: {install_command('postgres')}"
    except (sql.exc.SQLAlchemyError, OSError, ValueError) as error:
        cause = cause_of(error, secrets)
        if any(words in cause.lower() for words in _PASSING):
            kind = DatabaseAway
        cause += f". Check the URL, the user's rights, and the password in {output.password_env}"
    # Raised outside the handler, so that the original error, which may quote a password, is lost.
    raise kind(f"cannot write the forecasts to {place}: {cause}. Earlier forecasts are whole.")


def _engine(address: sql.URL) -> sql.Engine:
    options: dict[str, Any] = {}
    if address.get_backend_name() == "sqlite":
        Path(address.database or ".").parent.mkdir(parents=True, exist_ok=True)
        options = {"timeout": CONNECT_SECONDS}
    elif address.get_driver_name().startswith("psycopg"):
        options = {"connect_timeout": CONNECT_SECONDS}
    return sql.create_engine(address, poolclass=sql.NullPool, connect_args=options)


def _take_turn(connection: sql.Connection, name: str) -> None:
    """Two writers at once would both create the table, or both insert the same rows."""
    if connection.dialect.name == "postgresql":
        connection.execute(sql.select(sql.func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")


def _prepared(connection: sql.Connection, name: str, schema: pa.Schema, place: str) -> sql.Table:
    """The table, created if it is missing, and with a column for each interval level."""
    space, _, bare = name.rpartition(".")
    columns = [
        sql.Column(f.name, _sql_type(f), primary_key=f.name in KEY, autoincrement=False)
        for f in schema
    ]
    table = sql.Table(bare, sql.MetaData(), *columns, schema=space or None)
    table.create(connection, checkfirst=True)
    present = {column["name"] for column in sql.inspect(connection).get_columns(bare, table.schema)}
    missing = [column for column in columns if column.name not in present]
    if lacking := [column.name for column in missing if not column.name.startswith("forecast-")]:
        raise OutputError(
            f"{place} has no column '{lacking[0]}', so it was left as it is. Name a new table in"
            " 'output', and it will be created."
        )
    quoted = connection.dialect.identifier_preparer.format_table(table)
    for column in missing:
        definition = sql.schema.CreateColumn(column).compile(dialect=connection.dialect)
        connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD {definition}")
    return table


def _sql_type(field: pa.Field) -> Any:
    if pa.types.is_timestamp(field.type):
        return sql.DateTime(timezone=field.type.tz is not None)
    if pa.types.is_integer(field.type):
        return sql.BigInteger()
    if pa.types.is_floating(field.type):
        return sql.Double()
    if field.name in KEY:
        return sql.Unicode(LONGEST_KEY).with_variant(sql.Text(), "postgresql", "sqlite")
    return sql.UnicodeText()


def _storable(forecasts: pa.Table) -> pa.Table:
    """Zoned dates in UTC, because some databases drop the zone; NaN as NULL."""

    def cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_timestamp(column.type) and column.type.tz:
            return column.cast(pa.timestamp("us", "UTC"))
        if pa.types.is_floating(column.type):
            return pc.if_else(pc.is_nan(column), None, column)
        return column

    return pa.table(list(map(cells, plain(forecasts).columns)), forecasts.column_names)


def _delete_replaced(
    connection: sql.Connection, table: sql.Table, job: str, forecasts: pa.Table, accumulates: bool
) -> None:
    own = table.delete().where(table.c.job == job)
    if not accumulates:
        connection.execute(own)
        return
    by_cutoff = defaultdict(list)
    for row in forecasts.filter(pc.field("h") == 1).select(["cutoff", "unique_id"]).to_pylist():
        by_cutoff[row["cutoff"]].append(row["unique_id"])
    for cutoff, ids in by_cutoff.items():
        for start in range(0, len(ids), 1_000):
            chosen = table.c.unique_id.in_(ids[start : start + 1_000])
            connection.execute(own.where(table.c.cutoff == cutoff, chosen))
