"""Remove runs and models for good. A server only marks their rows, for `mlflow gc`."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from foresift.tracking import database
from foresift.tracking.lineage import PRUNED_TAG
from foresift.tracking.spool import FLOW_TAG
from foresift.tracking.store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run


def erase_run(store: Store, run: Run) -> None:
    """Safe to repeat after any interruption. The next flow deletes its flow run in Prefect."""
    client, run_id = store.client, run.info.run_id
    client.set_tag(run_id, PRUNED_TAG, "true")
    store.files_at(run.info.artifact_uri).delete_artifacts()
    if (record := store.local_record(run)) is not None:
        with suppress(OSError):
            record.parent.parent.rmdir()
    if flow_run := run.data.tags.get(FLOW_TAG):
        (store.folder("pruned") / flow_run).touch()
    if store.is_database:
        database.erase_run_inputs(store.uri, run_id)
        client._tracking_client.store._hard_delete_run(run_id)  # what `mlflow gc` calls
    else:
        client.delete_run(run_id)


def erase_model(store: Store, model_id: str, location: str) -> None:
    """A logged model, whose files are at `location`. Safe to repeat."""
    from mlflow.exceptions import MlflowException

    store.files_at(location).delete_artifacts()
    if (folder := store.local_path(location)) is not None:
        with suppress(OSError):
            folder.parent.rmdir()
    try:
        if store.is_database:
            store.client._tracking_client.store._hard_delete_logged_model(model_id)
        else:
            store.client.delete_logged_model(model_id)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise


def erase_version(store: Store, name: str, number: int) -> None:
    store.client.delete_model_version(name, str(number))
    if store.is_database and store.registry_uri == store.uri:
        database.erase_version(store.uri, name, number)
