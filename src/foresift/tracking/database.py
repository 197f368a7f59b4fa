"""What MLflow's client cannot do to a database that is reached without a server."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from foresift.files import replacing
from foresift.tracking.faults import StoreRefused
from foresift.tracking.secrets import conceal, reason_of

if TYPE_CHECKING:
    from sqlalchemy import Connection

logger = logging.getLogger(__name__)

_RUN_INPUTS = "FROM inputs WHERE destination_type = 'RUN' AND destination_id = :run"
_VERSION = "WHERE name = :name AND version = :version"


@contextmanager
def connected(uri: str) -> Iterator[Connection]:
    """A transaction."""
    import sqlalchemy

    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).begin() as connection:
        yield connection


@cache
def _revisions() -> list[str]:
    """The schemas that the installed MLflow knows, its own first."""
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config

    scripts = ScriptDirectory.from_config(_get_alembic_config(""))
    return [script.revision for script in scripts.walk_revisions()]


def bring_up_to_date(uri: str, file: Path | None) -> None:
    """Migrate a SQLite `file` that an earlier MLflow made, and refuse any other foreign schema.

    MLflow would migrate some of them itself, with no backup, and others may depend on them.
    """
    from alembic.migration import MigrationContext

    with connected(uri) as connection:
        found = MigrationContext.configure(connection).get_current_revision()
    if found in (None, wanted := _revisions()[0]):
        return
    fault = f"MLflow at {conceal(uri)} cannot be used: its database has the schema {found}"
    if found not in _revisions():
        raise StoreRefused(f"{fault}, which the installed MLflow does not know. Upgrade MLflow.")
    fault += f", and the installed MLflow needs {wanted}."
    if file is None:
        raise StoreRefused(f"{fault} Back it up, and run `mlflow db upgrade` on it.")
    backup = file.with_name(f"{file.name}.backup-{found}")
    try:
        _migrate(file, backup)
    except Exception as error:
        cause = reason_of(error).splitlines()[0]
        raise StoreRefused(
            f"{fault} Migrating it failed ({cause}), and it is unchanged. Install the MLflow that"
            " made it, or try `mlflow db upgrade` on a copy."
        ) from None
    logger.warning("the store was migrated for a newer MLflow. Its backup is %s.", backup)


def _migrate(file: Path, backup: Path) -> None:
    """On a copy, which is written back in one transaction: a migration itself is not one."""
    import sqlalchemy
    from mlflow.store.db.utils import _upgrade_db

    with replacing(backup) as partial:
        partial.unlink(missing_ok=True)
        _copy(file, partial)
    trial = file.with_name(f".{file.name}.migrating")
    try:
        trial.unlink(missing_ok=True)
        _copy(backup, trial)
        _upgrade_db(sqlalchemy.create_engine(f"sqlite:///{trial}", poolclass=sqlalchemy.NullPool))
        _copy(trial, file)
    finally:
        trial.unlink(missing_ok=True)


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def move_experiment(uri: str, experiment_id: str, location: str) -> None:
    """Change where its next runs keep their artifacts."""
    change = "UPDATE experiments SET artifact_location = :location WHERE experiment_id = :id"
    _execute(uri, [change], location=location, id=int(experiment_id))


def erase_run_inputs(uri: str, run_id: str) -> None:
    """`mlflow gc` leaves a run's datasets behind."""
    statements = [
        f"DELETE FROM datasets WHERE dataset_uuid IN (SELECT source_id {_RUN_INPUTS}) AND"
        " dataset_uuid NOT IN (SELECT source_id FROM inputs WHERE destination_id <> :run)",
        f"DELETE FROM input_tags WHERE input_uuid IN (SELECT input_uuid {_RUN_INPUTS})",
        f"DELETE {_RUN_INPUTS}",
    ]
    _execute(uri, statements, run=run_id)


def erase_version(uri: str, name: str, version: int) -> None:
    """MLflow only marks a version as deleted. Never erase the highest: its number would recur."""
    statements = [f"DELETE FROM {t} {_VERSION}" for t in ("model_version_tags", "model_versions")]
    _execute(uri, statements, name=name, version=version)


def compact(file: Path) -> None:
    """Hand the pages that deleted rows have freed back to the file system."""
    with closing(sqlite3.connect(file, timeout=30)) as connection:
        connection.execute("VACUUM")


def _execute(uri: str, statements: list[str], **values: object) -> None:
    from sqlalchemy import text

    with connected(uri) as connection:
        for statement in statements:
            connection.execute(text(statement), values)
