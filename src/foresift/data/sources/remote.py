"""Data behind a URL: a download or a SQL query. Secrets stay out of every message."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import quote

import pyarrow as pa

from foresift.data.table import Column, Table, cell_text, stack
from foresift.environment import install_command
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

if TYPE_CHECKING:
    import sqlalchemy

TIMEOUT_SECONDS = 60
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def describe_url(url: str) -> str:
    """A URL without its password or the values of its query."""
    address = re.sub(r"(://[^/:@]*):(?!\d+/).*@", r"\1@", url)
    address, _, query = address.partition("#")[0].partition("?")
    return f"{address}?{re.sub(r'=[^&]*', '=…', query)}" if query else address


def expand_url(url: str) -> tuple[str, list[str]]:
    """The URL with each ${NAME} taken from the environment, and the values put in."""
    names = _VARIABLE.findall(url)
    if unset := [name for name in names if name not in os.environ]:
        raise DataError(f"The URL needs the environment variable {unset[0]}, which is not set.")
    full = _VARIABLE.sub(lambda name: quote(os.environ[name[1]], safe=""), url)
    return full, [os.environ[name] for name in names]


def cause_of(error: Exception, secrets: list[str]) -> str:
    """The first line of an error, with the secrets concealed."""
    text = str(getattr(error, "orig", None) or error).strip() or type(error).__name__
    for secret in filter(None, secrets):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return text.splitlines()[0].rstrip(".")


@contextmanager
def opened_url(url: str) -> Iterator[IO[bytes]]:
    import base64
    import http.client
    import urllib.parse
    import urllib.request

    full, secrets = expand_url(url)
    try:
        parts = urllib.parse.urlsplit(full)
        secrets += [parts.query, parts.password or ""]
        address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        request = urllib.request.Request(
            quote(address, safe="%/:=&?~#+!$,;'@()*[]"), headers={"User-Agent": "foresift"}
        )
        if parts.username:
            login = urllib.parse.unquote(f"{parts.username}:{parts.password or ''}")
            token = base64.b64encode(login.encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as response:
            yield response
            if getattr(response, "length", None):
                raise OSError("the download stopped before its end")
        return
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = cause_of(error, secrets)
    # Raised outside the handler, so that the original error is not attached to it.
    raise DataError(f"Cannot download {describe_url(url)}: {cause}. Check the address.")


def database_address(url: str, password_env: str) -> tuple[sqlalchemy.URL, list[str]]:
    """The URL with each ${NAME} and the password put in, and the secrets that it now holds."""
    import sqlalchemy

    full, secrets = expand_url(url)
    password = os.environ.get(password_env, "")
    with suppress(sqlalchemy.exc.ArgumentError, ValueError):  # their text may quote the URL
        address = sqlalchemy.make_url(full)
        secrets += [password, address.password or ""]
        if password and address.username and not address.password:
            address = address.set(password=password)
        if address.drivername in ("postgres", "postgresql") and not find_spec("psycopg2"):
            address = address.set(drivername="postgresql+psycopg")
        return address, secrets
    raise DataError(
        f"{describe_url(url)} is not a database URL. Write it as postgresql://user@host:5432/name."
    )


def read_query(url: str, settings: ReadSettings) -> Table:
    import sqlalchemy

    if not settings.query:
        raise DataError(
            f"{describe_url(url)} is taken for a database. Set `query` to the SELECT to run on it."
        )
    address, secrets = database_address(url, settings.password_env)
    try:
        if address.get_backend_name() == "sqlite" and "uri" not in address.query:
            os.stat(address.database or "")  # SQLite would create a missing file
        engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
        # The transaction is never committed.
        with engine.connect().execution_options(no_parameters=True) as connection:
            if engine.name == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            elif engine.name == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            streaming = connection.execution_options(stream_results=True)
            return _fetch(streaming.exec_driver_sql(settings.query), settings)
    except ImportError as error:
        cause = f"its driver is missing ({error}). Install it"
        if address.get_backend_name() == "postgresql":
            cause += f" with {install_command('postgres')}"
    except (sqlalchemy.exc.SQLAlchemyError, OSError, ValueError) as error:
        cause = (
            f"{cause_of(error, secrets)}. Check the URL, `query`, and the password in "
            f"{settings.password_env}"
        )
    raise DataError(f"Cannot query {describe_url(url)}: {cause}.")


def _fetch(result: Any, settings: ReadSettings) -> Table:
    names, tables, size = list(result.keys()), [], 0
    while rows := result.fetchmany(100_000):
        tables.append(Table(list(map(_column, names, zip(*rows, strict=True)))))
        size += 8 * len(rows) * len(names)
        check_size(size, settings)
    if not tables:
        raise DataError("The query returned no rows. Check `query`.")
    return stack(tables, ["the query"] * len(tables))


def _column(name: str, cells: tuple[Any, ...]) -> Column:
    try:
        return Column.of_arrow(name, pa.array(cells))
    except (pa.ArrowException, OverflowError):
        return Column.of_texts(name, [cell_text(cell) for cell in cells])


def check_size(size: int, settings: ReadSettings) -> None:
    if size > settings.max_bytes:
        raise DataError(
            f"The data is larger than the limit of {settings.max_bytes:,} bytes after "
            "decompression. Split it, or raise `max_bytes`."
        )
