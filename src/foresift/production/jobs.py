"""How a job's name leads back to its config: through a tag on each of its selections."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foresift.data.sources.remote import describe_url
from foresift.errors import SettingsError, suggest
from foresift.files import read_json, write_json
from foresift.production.registry import Registry
from foresift.settings.loading import CONFIG_SUFFIXES, absolute_place
from foresift.settings.reading import is_database, is_url
from foresift.settings.schema import Settings
from foresift.settings.yaml_file import read_config
from foresift.tracking.faults import StoreDown
from foresift.tracking.store import JOB_TAG, Store, file_name, having, job_key

if TYPE_CHECKING:
    from mlflow.entities import Run

SOURCE_TAG = "foresift.job_source"
"""A selection with this tag challenges its job's champion; one of an experiment has none. The
registered model has a copy, which outlives the runs."""
READS_TAG = "foresift.reads"
"""The `sources_of` such a selection."""
WHAT_IF_TAG = "foresift.what_if"
"""Marks a selection whose plan was not the job's, or a forecast whose input and output were not."""
_PLAN = {"future", "future_query"}
_PLACES = ("data", "future", "events", "output")


@dataclass(frozen=True)
class JobSource:
    source: str
    """A config, or the data itself."""
    overrides: dict[str, Any] = field(default_factory=dict)
    url_key: str | None = None
    """Tells apart URLs that look alike once the values of their queries are left out."""
    unchecked: bool = False
    """The name was only inferred, and no job was known to have it. One may have, all the same,
    if MLflow was down or another run was first."""

    @classmethod
    def read(cls, tag: str) -> JobSource:
        try:
            return cls(**json.loads(tag))
        except ValueError:
            return cls("")  # MLflow has cut it short

    @property
    def is_config(self) -> bool:
        return Path(self.source).suffix.lower() in CONFIG_SUFFIXES

    @property
    def identity(self) -> tuple[Any, ...]:
        """Of a source that is `shown`: what makes it the same job, whatever its other flags."""
        place = self.source if is_url(self.source) else os.path.realpath(self.source)
        if self.is_config:
            return (place,)
        return place, self.overrides.get("query"), self.overrides.get("sheet"), self.url_key

    def is_same(self, earlier: JobSource) -> bool:
        """0.1.0 kept no `url_key`."""
        return self.identity == replace(earlier, url_key=earlier.url_key or self.url_key).identity

    def changed(self, overrides: Mapping[str, Any] | None) -> JobSource:
        return replace(self, overrides={**self.overrides, **(overrides or {})})

    def shown(self) -> JobSource:
        """With absolute paths, and without the secrets of its URLs."""
        places = {key: _shown(self.overrides[key]) for key in _PLACES if key in self.overrides}
        key = self.url_key or (job_key(self.source) if "=…" in _shown(self.source) else None)
        return JobSource(_shown(self.source), self.overrides | places, key, self.unchecked)

    def lasting(self) -> JobSource:
        """What later runs of the job start from. A plan in place of the config's own is a question
        of what if, and holds for one run."""
        if not (self.is_config and _PLAN & self.overrides.keys()):
            return self
        config = read_config(self.source)
        if not any(config.get(key) for key in _PLAN):
            return self
        return replace(self, overrides={k: v for k, v in self.overrides.items() if k not in _PLAN})

    def tags(self) -> dict[str, str]:
        return {SOURCE_TAG: json.dumps(asdict(self.lasting().shown()), default=str)}


def _shown(place: Any) -> Any:
    place = absolute_place(place, Path.cwd())
    return describe_url(place) if is_url(place) else place


def sources_of(settings: Settings) -> dict[str, str]:
    """Each source that a job reads, by its key and without its secrets."""

    def shown(place: Any, query: str | None) -> str:
        said = str(_shown(place))
        return f"{said} ({' '.join(query.split())})" if query and is_database(place) else said

    sources = {"data": shown(settings.data, settings.query)}
    if (plan := settings.plan_source) is not None:
        sources["future"] = shown(plan, settings.future_query)
    if isinstance(settings.events, str | Path):
        sources["events"] = shown(settings.events, None)
    return sources


def source_of(run: Run) -> JobSource:
    return JobSource.read(run.data.tags[SOURCE_TAG])


def latest_selection(store: Store, job: str) -> Run | None:
    """The job's latest challenger. An `unchecked` one from another source is none."""
    runs = store.runs(job, most=1, where=having(SOURCE_TAG))
    if runs and source_of(runs[0]).unchecked:
        runs = store.runs(job, where=having(SOURCE_TAG))
    latest = None
    for run in reversed(runs):
        source = source_of(run)
        if latest is None or not source.unchecked or source.is_same(source_of(latest)):
            latest = run
    return latest


def remember(store: Store, job: str, tag: str) -> None:
    """Note a job's `SOURCE_TAG` on this disk, for when MLflow is down."""
    with store.lock(f"job {job}"):
        store.folder("jobs")
        write_json(_note(store, job), {"job": job, "source": tag})


def remembered(store: Store, job: str) -> JobSource | None:
    note = read_json(_note(store, job))
    return note and JobSource.read(note["source"])


def _note(store: Store, job: str) -> Path:
    return store.home / "jobs" / f"{file_name(job)}.json"


def known_source(store: Store, job: str) -> tuple[JobSource | None, StoreDown | None]:
    """The source of the job with this name, and the fault if only this disk could be asked."""
    try:
        with store.reaching():
            run = latest_selection(store, job)
            tagged = run.data if run else Registry(store, job).model()
    except StoreDown as fault:
        return remembered(store, job), fault
    tag = tagged.tags.get(SOURCE_TAG) if tagged else None
    if tag and JobSource.read(tag) != remembered(store, job):
        remember(store, job, tag)
    return remembered(store, job), None


def find_job(store: Store, given: str) -> tuple[JobSource, StoreDown | None]:
    """The job last selected under this name, and any fault that was met on the way."""
    job, fault = known_source(store.require(), given)
    if job is None:
        raise fault or unknown_job(store, given)
    if not job.source:
        raise SettingsError(
            f"the flags with which '{given}' was run were too long to keep. Put them in a config."
        )
    if job.is_config and not Path(job.source).is_file():
        raise SettingsError(
            f"the config of '{given}' was at {job.source}, and is not there now. Give its path in"
            " place of the name."
        )
    return replace(job.lasting(), unchecked=False), fault


def job_names(store: Store, most_runs: int | None = None) -> set[str]:
    terms = [having(SOURCE_TAG), "attributes.status = 'FINISHED'"]
    return {run.data.tags[JOB_TAG] for run in store.search(terms, most_runs)}


def unknown_job(store: Store, given: str) -> SettingsError:
    names = job_names(store, 200) - {given}
    hint = f" {suggest(given, names)}" if names else ""
    return SettingsError(
        f"no job named '{given}' has a finished selection in {store.address}. Make one with"
        f" `foresift run`.{hint}"
    )
