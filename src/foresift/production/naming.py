"""Whose name is it? One that was only taken from a file never takes over another source's job."""

import logging
from dataclasses import replace
from pathlib import Path

from foresift.errors import SettingsError
from foresift.production.jobs import JobSource, known_source
from foresift.settings.schema import Settings
from foresift.settings.yaml_file import read_config
from foresift.tracking.store import Store, job_key

logger = logging.getLogger(__name__)


def claim_name(store: Store, source: JobSource, settings: Settings) -> tuple[JobSource, Settings]:
    """The job under its name; or under one of its own, if another source's job has that."""
    if "name" in source.overrides or (source.is_config and "name" in read_config(source.source)):
        return source, settings
    name, own = str(settings.name), source.shown()
    is_new = store.database is not None and not store.database.exists()
    owner, _ = (None, None) if is_new else known_source(store, name)
    if owner is None:
        return replace(source, unchecked=True), settings
    if _succeeds(store, own, settings, owner):
        return source, settings
    taken = (
        f"the name '{name}', which comes from {own.source}, belongs to the job of {owner.source}"
    )
    if settings.output or settings.schedules.forecast or settings.schedules.select:
        # Under another name its rows would stand beside its earlier ones in the output.
        raise SettingsError(
            f"{taken}. Add a 'name' to the config: a new one, or '{name}' to take that job over."
        )
    distinct = f"{name[:190]}-{job_key(repr(own.identity))[:6]}"
    logger.warning("%s, so this job is '%s'. --name %s takes that one over.", taken, distinct, name)
    return source.changed({"name": distinct}), settings.model_copy(update={"name": distinct})


def _succeeds(store: Store, own: JobSource, settings: Settings, owner: JobSource) -> bool:
    if any(replace(own, source=path).is_same(owner) for path in store.former_paths(own.source)):
        return True
    if own.is_config and not owner.is_config:
        # A config that was written for the data of an earlier run without one.
        parts = {key: getattr(settings, key) for key in ("query", "sheet")}
        return JobSource(str(settings.data), parts).shown().is_same(owner)
    # Only where no other machine shares the store does a config that is gone mean that it moved.
    has_moved = own.is_config and store.database is not None and not Path(owner.source).exists()
    return has_moved or own.is_same(owner)
