"""A job's champions in MLflow's registry, with a copy of the present one on this disk.

Every change of champion is a new version. The registry cannot compare and swap, but it does number
versions in order. So a writer registers its version as unsettled, and takes the alias only if no
other version came between the one it started from and its own. Otherwise it decides again.
"""

from __future__ import annotations

import logging
import re
import secrets
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from foresift.errors import ForesiftError
from foresift.files import read_json, write_json
from foresift.production.decision import PromotionDecision
from foresift.production.models import ModelError, Models
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import RECENT_SECONDS, remove_older
from foresift.tracking.store import Store, StoreDown, file_name, job_key

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion

logger = logging.getLogger(__name__)

ALIAS = "champion"
DECISION = "promotion"
"""The artifact path of a decision, in its run and in the version that it made."""
ABANDONED_SECONDS = 120
"""How long another machine's version may stay unsettled before its writer counts as dead."""
_PREVIOUS_TAG, _PATH_TAG, _WRITER_TAG = "foresift.previous", "foresift.path", "foresift.unsettled"


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    path: str
    """Among the run's artifacts. No two versions share one."""
    previous: int | None
    """The version that a rollback restores."""
    summary: str


def model_name(job: str) -> str:
    """The job's name, unless that would not do in `models:/NAME@champion`."""
    return job if re.fullmatch(r"\w[\w.-]*", job, re.ASCII) else file_name(job)


@contextmanager
def reaching(store: Store) -> Iterator[None]:
    """Report a failure as `StoreDown` if the store has stopped answering."""
    try:
        yield
    except ForesiftError:
        raise
    except Exception as error:
        store.check()
        if type(error).__module__.startswith(("mlflow", "sqlalchemy", "requests")):
            cause = reason_of(error).splitlines()[0]
            raise StoreDown(f"MLflow at {store.address} failed ({cause}).") from error
        raise


def scratch_folder(store: Store) -> tempfile.TemporaryDirectory[str]:
    remove_older(store.folder("scratch"), RECENT_SECONDS)  # what killed runs left
    return tempfile.TemporaryDirectory(dir=store.folder("scratch"))


class Registry:
    def __init__(self, store: Store, job: str) -> None:
        self.store, self.job, self.name = store, job, model_name(job)
        self.uri = f"models:/{self.name}@{ALIAS}"
        self._copies = store.home / "champions" / file_name(job)
        self._writer = job_key(f"{socket.gethostname()} {store.home}")

    def champion(self) -> Version | None:
        from mlflow.exceptions import MlflowException

        try:
            number = self.store.client.get_registered_model(self.name).aliases.get(ALIAS)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        return None if number is None else self.version(int(number))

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
            raise ModelError(
                f"the registered model '{self.name}' is not Foresift's. Give the job another name."
            )
        previous = found.tags.get(_PREVIOUS_TAG)
        place = (str(found.run_id), found.tags[_PATH_TAG])
        return Version(number, *place, int(previous) if previous else None, found.description or "")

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
            path = f"{version.path}/artifacts/models"
            if not self.store.client.list_artifacts(version.run_id, path):
                raise ModelError(
                    f"the files of version {version.number} of '{self.job}' are gone from the run"
                    f" {version.run_id}. Replace it with `foresift promote` or `foresift rollback`."
                )
            Path(self.store.client.download_artifacts(version.run_id, path, scratch)).rename(copy)
        return Models.load(copy)

    def fetch(self) -> tuple[Version, Models] | None:
        """The champion, which also becomes the copy on this disk."""
        with self.store.lock(f"copies {self.job}"), reaching(self.store):
            if (version := self.champion()) is None:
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
        with self.store.lock(f"champion {self.job}"), reaching(self.store):
            yield

    def change(
        self, run_id: str, decide: Callable[[Version | None], PromotionDecision]
    ) -> tuple[PromotionDecision, Version | None]:
        """Carry out a decision about the present champion, and log it in a run.

        Returns it with the champion that it leaves.
        """
        while True:
            newest = self._settle()
            before = after = self.champion()
            decision = decide(before)
            with scratch_folder(self.store) as scratch:
                written = Path(scratch, DECISION)
                decision.save(written, job=self.job, champion=before and before.number)
                if decision.models is not None:
                    path = self._upload(run_id, decision.models, written)
                    previous = decision.previous
                    if previous is None and before is not None:
                        previous = before.number
                    after = self._claim(run_id, path, decision.summary, previous, newest)
                    if after is None:
                        logger.info("Another run changed the champion first. Deciding again")
                        continue
                self.store.client.log_artifacts(run_id, str(written), DECISION)
            self.fetch()
            return decision, after

    def _upload(self, run_id: str, models: Models, decision: Path) -> str:
        from foresift.production.pyfunc import save_pyfunc

        folder, path = decision.with_name("model"), f"model-{secrets.token_hex(4)}"
        save_pyfunc(models, folder, decision.with_name("parts"))
        shutil.copytree(decision, folder / DECISION)
        self.store.client.log_artifacts(run_id, str(folder), path)
        return path

    def _claim(
        self, run_id: str, path: str, summary: str, previous: int | None, newest: int
    ) -> Version | None:
        from mlflow.exceptions import MlflowException

        client = self.store.client
        try:
            client.create_registered_model(self.name, description=f"The champions of {self.job}.")
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        tags = {_PATH_TAG: path, _WRITER_TAG: self._writer}
        tags |= {_PREVIOUS_TAG: str(previous)} if previous else {}
        source = f"{client.get_run(run_id).info.artifact_uri}/{path}"
        made = client.create_model_version(self.name, source, run_id, tags, description=summary)
        number = int(made.version)
        if any(newest < int(other.version) < number for other in self._latest()):
            client.delete_model_version(self.name, str(number))
            return None
        client.set_registered_model_alias(self.name, ALIAS, str(number))
        client.delete_model_version_tag(self.name, str(number), _WRITER_TAG)
        return Version(number, run_id, path, previous, summary)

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
        return list(self.store.client.search_model_versions(f"name = '{self.name}'", 100, order))
