"""The table of a SQL output: created, checked, and given the columns that it lacks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import pyarrow as pa
import sqlalchemy as sql

from foresift.data.sources.remote import cause_of
from foresift.production.issued import HISTORY, KEY, OutputError, is_optional
from foresift.production.rows import instants
from foresift.results.table_files import date_unit

logger = logging.getLogger(__name__)

LONGEST_KEY = 255
"""For the databases that cannot index text of any length."""


def prepared(connection: sql.Connection, name: str, forecasts: pa.Table, place: str) -> sql.Table:
    """The table with the forecasts' columns, and with the optional ones that it had already."""
    space, _, bare = name.rpartition(".")
    types = {field.name: _sql_type(field) for field in forecasts.schema}

    def table_of(types: dict[str, Any]) -> sql.Table:
        columns = [
            sql.Column(name, kind, primary_key=name in KEY, autoincrement=False)
            for name, kind in types.items()
        ]
        return sql.Table(bare, sql.MetaData(), *columns, schema=space or None)

    table = table_of(types)
    table.create(connection, checkfirst=True)
    present = _present(connection, table)
    if lacking := [name for name in types if name not in present and not is_optional(name)]:
        raise OutputError(
            f"{place} has no column '{lacking[0]}', so it was left as it is. Name a new table in"
            " 'output', and it will be created."
        )
    for name in filter(present.__contains__, types):
        if not _holds(present[name], forecasts[name], connection.dialect.name):
            found, needed = (k.compile(connection.dialect) for k in (present[name], types[name]))
            raise OutputError(
                f"the column '{name}' of {place} is {found}, and these forecasts need {needed}, so"
                " it was left as it is. Change its type, or name a new table in 'output'."
            )
    for name in filter(lambda name: name not in present, types):
        if name not in HISTORY:
            _add(connection, table.c[name])
            continue
        # A table from an earlier release may belong to a user other than its writer.
        with optional(connection, f"{place} has no column {name}"):
            _add(connection, table.c[name])
    present = _present(connection, table)
    others: dict[str, Any] = {
        name: sql.Double() for name in present if name.startswith("forecast-")
    }
    return table_of({name: kind for name, kind in (types | others).items() if name in present})


def twin(connection: sql.Connection, table: sql.Table, name: str) -> sql.Table:
    """A table with the same columns and no key."""
    columns = (sql.Column(column.name, column.type) for column in table.c)
    other = sql.Table(name, sql.MetaData(), *columns, schema=table.schema)
    other.create(connection, checkfirst=True)
    present = _present(connection, other)
    for column in filter(lambda column: column.name not in present, other.c):
        _add(connection, column)
    return other


@contextmanager
def optional(connection: sql.Connection, consequence: str) -> Iterator[None]:
    """For what the writer may lack the rights for, and the forecasts can do without."""
    try:
        # Elsewhere a failed statement leaves the transaction usable, or DDL would end it.
        with (
            connection.begin_nested() if connection.dialect.name == "postgresql" else nullcontext()
        ):
            yield
    except sql.exc.DBAPIError as error:
        logger.warning(
            "%s (%s). Grant the right, or set 'history: false' in 'output'.",
            *(consequence, cause_of(error, [])),
        )


def _present(connection: sql.Connection, table: sql.Table) -> dict[str, Any]:
    columns = sql.inspect(connection).get_columns(table.name, table.schema)
    return {column["name"]: column["type"] for column in columns}


def _add(connection: sql.Connection, column: sql.Column) -> None:
    quoted = connection.dialect.identifier_preparer.format_table(column.table)
    definition = sql.schema.CreateColumn(column).compile(dialect=connection.dialect)
    connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD {definition}")


def _holds(kind: Any, cells: pa.ChunkedArray, dialect: str) -> bool:
    """Whether a column of this type would give the cells back as they are."""
    is_time, is_text = pa.types.is_timestamp(cells.type), isinstance(kind, sql.String)
    is_date, is_whole = isinstance(kind, sql.Date | sql.DateTime), isinstance(kind, sql.Integer)
    if dialect == "sqlite":  # where any column takes any value, and none has a zone
        return not (is_whole if is_time else is_date)
    if not (is_text or is_date or is_whole or isinstance(kind, sql.Numeric | sql.Float)):
        return True  # a type of the user's own, which the database must judge
    if is_time and isinstance(kind, sql.Date):
        return cells.type.tz is None and date_unit(instants(cells)) == "D"
    if is_time:
        has_zones = dialect in ("postgresql", "mssql")
        return is_date and (not has_zones or kind.timezone == (cells.type.tz is not None))
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        return not (is_text or is_date or is_whole and pa.types.is_floating(cells.type))
    return is_text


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
