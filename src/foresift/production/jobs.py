"""How a job's name leads back to its config: through a tag on each of its selections."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foresift.data.sources.remote import describe_url
from foresift.errors import SettingsError, suggest
from foresift.files import read_json, write_json
from foresift.settings.loading import CONFIG_SUFFIXES
from foresift.settings.reading import is_url
from foresift.tracking.store import JOB_TAG, Store, StoreDown, file_name

if TYPE_CHECKING:
    from mlflow.entities import Run

SOURCE_TAG = "foresift.job_source"
"""A selection with this tag challenges its job's champion; one of an experiment has none."""
_PLACES = ("data", "future", "output")


@dataclass(frozen=True)
class JobSource:
    source: str
    """A config, or the data itself."""
    overrides: dict[str, Any] = field(default_factory=dict)

    @property
    def is_config(self) -> bool:
        return Path(self.source).suffix.lower() in CONFIG_SUFFIXES

    def changed(self, overrides: Mapping[str, Any] | None) -> JobSource:
        return JobSource(self.source, {**self.overrides, **(overrides or {})})

    def shown(self) -> JobSource:
        """With absolute paths, and without the secrets of its URLs."""
        places = {key: _shown(self.overrides[key]) for key in _PLACES if key in self.overrides}
        return JobSource(_shown(self.source), self.overrides | places)

    def tags(self) -> dict[str, str]:
        return {SOURCE_TAG: json.dumps(asdict(self.shown()), default=str)}


def _shown(place: Any) -> Any:
    if is_url(place):
        return describe_url(place)
    return str(Path(place).expanduser().absolute()) if isinstance(place, str | Path) else place


def latest_selection(store: Store, job: str) -> Run | None:
    """The job's latest challenger."""
    for most in (1, None):
        for run in store.runs(job, most=most):
            if SOURCE_TAG in run.data.tags:
                return run
    return None


def remember(store: Store, job: str, tag: str) -> None:
    """Note a job's `SOURCE_TAG` on this disk, for when MLflow is down."""
    with store.lock(f"job {job}"):
        write_json(_note(store, job), {"job": job, "source": tag})


def is_remembered(store: Store, job: str) -> bool:
    return _note(store, job).exists()


def _note(store: Store, job: str) -> Path:
    return store.folder("jobs") / f"{file_name(job)}.json"


def find_job(store: Store, given: str) -> tuple[JobSource, str | None]:
    """The job of a config, or the one last selected under this name; and any outage it met."""
    if JobSource(given).is_config:
        return JobSource(given), None
    note, outage = read_json(_note(store.require(), given)), None
    try:
        if run := latest_selection(store, given):
            note = {"source": run.data.tags[SOURCE_TAG]}
            remember(store, given, note["source"])
    except StoreDown as error:
        if note is None:
            raise
        outage = str(error)
    if note is None:
        raise unknown_job(store, given)
    try:
        job = JobSource(**json.loads(note["source"]))
    except ValueError:
        raise SettingsError(
            f"the flags with which '{given}' was run were too long to keep. Put them in a config."
        ) from None
    if job.is_config and not Path(job.source).is_file():
        raise SettingsError(
            f"the config of '{given}' was at {job.source}, and is not there now. Give its path in"
            " place of the name."
        )
    return job, outage


def unknown_job(store: Store, given: str) -> SettingsError:
    experiments = [found.experiment_id for found in store.client.search_experiments()]
    runs = store.client.search_runs(experiments, f"tags.`{SOURCE_TAG}` != ''", max_results=200)
    names = {run.data.tags[JOB_TAG] for run in runs} - {given}
    hint = f" {suggest(given, names)}" if names else ""
    return SettingsError(
        f"no job named '{given}' has a finished selection in {store.address}. Make one with"
        f" `foresift run`.{hint}"
    )
