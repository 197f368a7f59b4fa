"""Forecasts in a SQL table, written in one transaction."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import ceil
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sql

from foresift.data.sources.remote import cause_of, database_address, describe_url
from foresift.environment import install_command
from foresift.production.issued import ISSUED_AT, MOMENT, SUPERSEDED, OutputError, reissue
from foresift.production.rows import series_in
from foresift.production.sql_table import optional, prepared, twin
from foresift.settings.lifecycle import Output
from foresift.tables import plain

ROWS_AT_ONCE = 10_000
CONNECT_SECONDS = 20
_PASSING = ("refused", "timeout", "closed the connection", "starting up", "deadlock")
_LOCKED = ("lock timeout", "lock wait timeout", "is locked")


class DatabaseAway(OutputError, ConnectionError):
    """Worth another try."""


def write_sql(
    output: Output, job: str, forecasts: pa.Table, spared: Sequence[str], lock_seconds: float
) -> str:
    place = f"the table {output.table} at {describe_url(output.path)}"
    kind: type[OutputError] = OutputError
    secrets: list[str] = []
    try:
        address, secrets = database_address(output.path, output.password_env)
        with _engine(address, lock_seconds).begin() as connection:
            _take_turn(connection, output.table, lock_seconds)
            _write(connection, output, job, forecasts, spared, place)
        return place
    except ImportError as error:
        cause = f"its driver is missing ({error}). For PostgreSQL: {install_command('postgres')}"
    except (sql.exc.SQLAlchemyError, OSError, ValueError) as error:
        cause = cause_of(error, secrets)
        if any(words in cause.lower() for words in _LOCKED):
            cause += f". End what has held it for {lock_seconds:g} s, or raise 'time_limits.lock'"
        else:
            if any(words in cause.lower() for words in _PASSING):
                kind = DatabaseAway
            cause += ". Check the URL, the user's rights, and the password in "
            cause += output.password_env
    # Raised outside the handler, so that the original error, which may quote a password, is lost.
    raise kind(f"cannot write the forecasts to {place}: {cause}. Earlier forecasts are whole.")


def _engine(address: sql.URL, lock_seconds: float) -> sql.Engine:
    options: dict[str, Any] = {}
    if address.get_backend_name() == "sqlite":
        Path(address.database or ".").parent.mkdir(parents=True, exist_ok=True)
        options = {"timeout": lock_seconds}
    elif address.get_driver_name().startswith("psycopg"):
        options = {"connect_timeout": CONNECT_SECONDS}
    return sql.create_engine(address, poolclass=sql.NullPool, connect_args=options)


def _take_turn(connection: sql.Connection, name: str, lock_seconds: float) -> None:
    """Two writers at once would both create the table, or both insert the same rows."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL TIME ZONE 'UTC'")
        connection.exec_driver_sql(
            f"SET LOCAL lock_timeout = {min(ceil(1e3 * lock_seconds), 2**31 - 1)}"
        )
        connection.execute(sql.select(sql.func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")


def _storable(forecasts: pa.Table) -> pa.Table:
    """Zoned dates in UTC, because some databases drop the zone; NaN as NULL."""

    def cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_timestamp(column.type) and column.type.tz:
            return column.cast(pa.timestamp("us", "UTC"))
        if pa.types.is_floating(column.type):
            return pc.if_else(pc.is_nan(column), None, column)
        return column

    return pa.table(list(map(cells, plain(forecasts).columns)), forecasts.column_names)


def _write(
    connection: sql.Connection,
    output: Output,
    job: str,
    forecasts: pa.Table,
    spared: Sequence[str],
    place: str,
) -> None:
    table = prepared(connection, output.table, forecasts, place)
    rows = _storable(forecasts.select([name for name in forecasts.column_names if name in table.c]))
    own = table.c.job == job
    compared = [column for column in table.c if column.name not in ("job", "cutoff", "ds")]
    found = [
        row
        for chosen in _same_cutoff(table, rows)
        for row in connection.execute(sql.select(*compared).where(own, chosen))
    ]
    if found:
        cells = zip(compared, zip(*found, strict=True), strict=True)
        earlier = {c.name: pa.array(v, MOMENT if c.name == ISSUED_AT else None) for c, v in cells}
        rows, changed = reissue(rows, pa.table(earlier))
        if changed and output.accumulates and output.history:
            replaced = rows.filter(series_in(changed, rows) >= 0)
            _set_aside(connection, table, [own & c for c in _same_cutoff(table, replaced)], place)
    gone: Iterable[Any] = [sql.true()]
    if output.accumulates:
        gone = _same_cutoff(table, rows)
    elif spared:
        present = connection.scalars(sql.select(table.c.unique_id).where(own).distinct())
        gone = _among(table, sorted(set(present) - set(spared)))
    for chosen in gone:
        connection.execute(table.delete().where(own, chosen))
    for piece in rows.to_batches(ROWS_AT_ONCE):
        connection.execute(table.insert(), piece.to_pylist())


def _set_aside(connection: sql.Connection, table: sql.Table, chosen: list[Any], place: str) -> None:
    with optional(connection, f"the rows that were replaced in {place} are only in MLflow"):
        aside = twin(connection, table, f"{table.name}_{SUPERSEDED}")
        for rows in chosen:
            copied = sql.select(table).where(rows)
            connection.execute(aside.insert().from_select(table.c.keys(), copied))


def _same_cutoff(table: sql.Table, forecasts: pa.Table) -> Iterator[Any]:
    """Conditions that together choose the rows with the series and cutoffs of these forecasts."""
    by_cutoff = defaultdict(list)
    for row in forecasts.group_by(["cutoff", "unique_id"]).aggregate([]).to_pylist():
        by_cutoff[row["cutoff"]].append(row["unique_id"])
    for cutoff, ids in by_cutoff.items():
        yield from ((table.c.cutoff == cutoff) & chosen for chosen in _among(table, ids))


def _among(table: sql.Table, ids: list[str]) -> Iterator[Any]:
    return (table.c.unique_id.in_(ids[at : at + 1_000]) for at in range(0, len(ids), 1_000))
