"""Data behind a URL: a download or a SQL query. Secrets stay out of every message."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import IO, TYPE_CHECKING
from urllib.parse import quote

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


def check_rows(count: int, settings: ReadSettings) -> None:
    if count > settings.max_rows:
        raise DataError(
            f"The data has more rows than the limit of {settings.max_rows:,}. Split or aggregate "
            "it, or raise `max_rows` if there is memory for about 60 bytes a row."
        )


def check_size(size: int, settings: ReadSettings) -> None:
    if size > settings.max_bytes:
        raise DataError(
            f"The data is larger than the limit of {settings.max_bytes:,} bytes after "
            "decompression. Split it, or raise `max_bytes`."
        )
