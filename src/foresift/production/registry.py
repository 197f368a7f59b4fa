"""A job's champions in MLflow's registry, with a copy of the present one on this disk.

Every change of champion is a new version. The registry cannot compare and swap, but it does number
versions in order. So a writer registers its version as unsettled, and takes the alias only if no
other version came between the one it started from and its own. Otherwise it decides again.
"""

from __future__ import annotations

import logging
import re
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from foresift.files import read_json, write_json
from foresift.production.decision import PromotionDecision
from foresift.production.models import ModelError, Models
from foresift.tracking.erasing import erase_model, erase_version
from foresift.tracking.spool import RECENT_SECONDS, remove_older
from foresift.tracking.store import JOB_TAG, Store, file_name, job_key

if TYPE_CHECKING:
    from mlflow.entities import LoggedModel
    from mlflow.entities.model_registry import ModelVersion, RegisteredModel

logger = logging.getLogger(__name__)

ALIAS = "champion"
DECISION = "promotion"
"""The artifact path of a decision, in its run and in the version that it made."""
ABANDONED_SECONDS = 120
"""How long another machine's version may stay unsettled before its writer counts as dead."""
_PREVIOUS_TAG, _PATH_TAG, _WRITER_TAG = "foresift.previous", "foresift.path", "foresift.unsettled"
_MODEL_TAG = "foresift.model_id"


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    path: str
    """Names its files. No two versions share one."""
    previous: int | None
    """The version that a rollback restores."""
    summary: str
    source: str = ""
    """The URI of its files."""
    model_id: str | None = None
    """The logged model that holds them. 0.1.0 kept them at `path` among the run's artifacts."""


def _version(found: ModelVersion) -> Version:
    tags, previous = found.tags, found.tags.get(_PREVIOUS_TAG)
    facts = (str(found.run_id), tags[_PATH_TAG], int(previous) if previous else None)
    summary = found.description or ""
    return Version(int(found.version), *facts, summary, str(found.source), tags.get(_MODEL_TAG))


def model_name(job: str) -> str:
    """The job's name, unless that would not do in `models:/NAME@champion`."""
    return job if re.fullmatch(r"\w[\w.-]*", job, re.ASCII) else file_name(job)


def scratch_folder(store: Store) -> tempfile.TemporaryDirectory[str]:
    remove_older(store.folder("scratch"), RECENT_SECONDS)  # what killed runs left
    return tempfile.TemporaryDirectory(dir=store.folder("scratch"))


class Registry:
    def __init__(self, store: Store, job: str) -> None:
        self.store, self.job, self.name = store, job, model_name(job)
        self.uri = f"models:/{self.name}@{ALIAS}"
        self._copies = store.home / "champions" / file_name(job)
        self._writer = job_key(f"{socket.gethostname()} {store.home}")
        self._filter, self._description = f"name = '{self.name}'", f"The champions of {job}."

    def model(self) -> RegisteredModel | None:
        from mlflow.exceptions import MlflowException

        try:
            return self.store.client.get_registered_model(self.name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def champion(self) -> Version | None:
        number = (model := self.model()) and model.aliases.get(ALIAS)
        return self.version(int(number)) if number else None

    def versions(self) -> list[tuple[Version, bool]]:
        """Foresift's settled versions, and whether each has an alias or a stage."""
        if (model := self.model()) is None:
            return []
        found: list[ModelVersion] = []
        token, aliased = None, set(map(int, model.aliases.values()))
        while True:
            page = self.store.client.search_model_versions(self._filter, 1_000, page_token=token)
            found += page
            if not (token := page.token):
                break
        return [
            (_version(one), int(one.version) in aliased or one.current_stage != "None")
            for one in found
            if _PATH_TAG in one.tags and _WRITER_TAG not in one.tags
        ]

    def version(self, number: int) -> Version:
        from mlflow.exceptions import MlflowException

        try:
            found = self.store.client.get_model_version(self.name, str(number))
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            raise ModelError(
                f"'{self.job}' has no version {number}. `foresift champion` lists them."
            ) from None
        if _PATH_TAG not in found.tags:
            raise self._foreign()
        return _version(found)

    def _foreign(self) -> ModelError:
        return ModelError(
            f"the registered model '{self.name}' is not Foresift's, and is left as it is. Give the"
            " job another name."
        )

    def require_own(self) -> None:
        """0.1.0 left no tag on a registered model, only a description and its versions."""
        model = self.model()
        if model is None or JOB_TAG in model.tags or model.description == self._description:
            return
        latest = self._latest()
        if not latest or any(_PATH_TAG not in version.tags for version in latest):
            raise self._foreign()

    def erase(self, version: Version) -> None:
        """Remove a version and its files."""
        if version.model_id:
            erase_model(self.store, version.model_id, version.source)
        else:
            self.store.files_at(version.source).delete_artifacts()
        erase_version(self.store, self.name, version.number)

    def load(self, version: Version) -> Models:
        with self.store.lock(f"copies {self.job}"):
            return self._load(version)

    def _load(self, version: Version) -> Models:
        copy = self._copies / version.path
        if copy.exists():
            try:
                return Models.load(copy)
            except ModelError:
                shutil.rmtree(copy)
        self._copies.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._copies) as scratch:
            files, path = self.store.files_at(version.source), "artifacts/models"
            if not files.list_artifacts(path):
                raise ModelError(
                    f"the files of version {version.number} of '{self.job}' are gone. Replace it"
                    " with `foresift promote` or `foresift rollback`."
                )
            Path(files.download_artifacts(path, scratch)).rename(copy)
        return Models.load(copy)

    def fetch(self) -> tuple[Version, Models] | None:
        """The champion, which also becomes the copy on this disk."""
        with self.store.lock(f"copies {self.job}"), self.store.reaching():
            if (version := self.champion()) is None:
                self.require_own()
                (self._copies / "champion.json").unlink(missing_ok=True)
                return None
            models = self._load(version)
            write_json(self._copies / "champion.json", asdict(version))
            for folder in self._copies.glob("*/"):
                if folder.name != version.path:
                    shutil.rmtree(folder)
            return version, models

    def last_fetched(self) -> tuple[Version, Models] | None:
        """The champion as this machine last saw it. It needs no MLflow."""
        with self.store.lock(f"copies {self.job}"):
            fields = read_json(self._copies / "champion.json")
            return fields and (Version(**fields), Models.load(self._copies / fields["path"]))

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Held around `change`, so that the writers of one machine take turns."""
        with self.store.lock(f"champion {self.job}"), self.store.reaching():
            yield

    def change(
        self, run_id: str, decide: Callable[[Version | None], PromotionDecision]
    ) -> tuple[PromotionDecision, Version | None]:
        """Carry out a decision about the present champion, and log it in a run.

        Returns it with the champion that it leaves.
        """
        self.require_own()
        while True:
            newest = self._settle()
            before = after = self.champion()
            decision = decide(before)
            with scratch_folder(self.store) as scratch:
                written = Path(scratch, DECISION)
                decision.save(written, job=self.job, champion=before and before.number)
                if decision.models is not None:
                    logged = self._upload(run_id, decision.models, written)
                    previous = decision.previous
                    if previous is None and before is not None:
                        previous = before.number
                    after = self._claim(run_id, logged, decision.summary, previous, newest)
                    if after is None:
                        logger.info("Another run changed the champion first. Deciding again")
                        continue
                self.store.client.log_artifacts(run_id, str(written), DECISION)
            self.fetch()
            return decision, after

    def _upload(self, run_id: str, models: Models, decision: Path) -> LoggedModel:
        """As a logged model, which outlives the run, and a `mlflow gc` after it."""
        from foresift.production.pyfunc import save_pyfunc

        folder, client = decision.with_name("model"), self.store.client
        save_pyfunc(models, folder, decision.with_name("parts"))
        shutil.copytree(decision, folder / DECISION)
        experiment = client.get_run(run_id).info.experiment_id
        logged = client.create_logged_model(experiment, ALIAS, run_id, {JOB_TAG: self.job})
        self.store.files_at(logged.artifact_location).log_artifacts(str(folder))
        client.finalize_logged_model(logged.model_id, "READY")
        return logged

    def _claim(
        self, run_id: str, logged: LoggedModel, summary: str, previous: int | None, newest: int
    ) -> Version | None:
        from mlflow.exceptions import MlflowException

        client = self.store.client
        try:
            client.create_registered_model(self.name, {JOB_TAG: self.job}, self._description)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        tags = {_PATH_TAG: logged.model_id, _MODEL_TAG: logged.model_id, _WRITER_TAG: self._writer}
        tags |= {_PREVIOUS_TAG: str(previous)} if previous else {}
        source, model_id = logged.artifact_location, logged.model_id
        made = client.create_model_version(
            self.name, source, run_id, tags, description=summary, model_id=model_id
        )
        number = int(made.version)
        if any(newest < int(other.version) < number for other in self._latest()):
            client.delete_model_version(self.name, str(number))
            erase_model(self.store, model_id, source)
            return None
        client.set_registered_model_alias(self.name, ALIAS, str(number))
        client.delete_model_version_tag(self.name, str(number), _WRITER_TAG)
        return _version(made)

    def _settle(self) -> int:
        """Wait for other writers, clear up after dead ones, and return the highest version."""
        client, deadline = self.store.client, time.monotonic() + ABANDONED_SECONDS
        while True:
            latest = self._latest()
            unsettled = [version for version in latest if _WRITER_TAG in version.tags]
            if not unsettled:
                return max((int(version.version) for version in latest), default=0)
            first = unsettled[-1]
            # This machine's writers take turns, so one that left a version behind is dead.
            if first.tags[_WRITER_TAG] != self._writer and time.monotonic() < deadline:
                time.sleep(0.2)
            elif (champion := self.champion()) and champion.number == int(first.version):
                client.delete_model_version_tag(self.name, first.version, _WRITER_TAG)
            else:
                client.delete_model_version(self.name, first.version)

    def _latest(self) -> list[ModelVersion]:
        order = ["version_number DESC"]
        return list(self.store.client.search_model_versions(self._filter, 100, order))
