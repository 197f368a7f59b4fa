"""SQLite stores on the local disk, made safe against crowds, kills and moves."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from foresift.files import LONGEST_WAIT, LockTimeout, read_json, write_json

logger = logging.getLogger(__name__)

_PLACES = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]
"""The columns in which MLflow keeps absolute paths."""
_FORMER = "former-locations"


@contextmanager
def locked(path: Path, what: str, seconds: float = LONGEST_WAIT) -> Iterator[None]:
    try:
        held = FileLock(path).acquire(seconds)
    except Timeout:
        raise LockTimeout.after(seconds, what) from None
    with held:
        yield


@contextmanager
def creating(database: Path) -> Iterator[None]:
    """Wrap the first open of a database, under a lock. One left half made is started afresh."""
    unfinished = database.with_name(f"{database.name}.unfinished")
    if unfinished.exists():
        for suffix in ("", "-journal", "-wal", "-shm"):
            database.with_name(database.name + suffix).unlink(missing_ok=True)
    if not database.exists():
        unfinished.touch()
    yield
    unfinished.unlink(missing_ok=True)


def follow_move(database: Path, note: Path) -> None:
    """If the store was last opened in another folder, point its runs at their artifacts again."""
    here = database.parent
    last = read_json(note)
    if last == str(here):
        return
    if last is not None:
        with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
            for table, column in _PLACES:
                for old, new in [(Path(last).as_uri(), here.as_uri()), (last, str(here))]:
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1)"
                        f" WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": old, "new": new},
                    )
        write_json(note.with_name(_FORMER), [*former_folders(note), last])
        logger.warning("the store has moved from %s. Its runs now point to %s.", last, here)
    write_json(note, str(here))


def former_folders(note: Path) -> list[str]:
    """The folders from which `follow_move` has seen the store move."""
    return read_json(note.with_name(_FORMER)) or []
