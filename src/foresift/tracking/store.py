"""The MLflow store: where it is, how to open it safely, and how to find a job's runs in it."""

from __future__ import annotations

import hashlib
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from foresift.environment import install_command, keep_local, set_defaults
from foresift.errors import ForesiftError
from foresift.files import LONGEST_WAIT
from foresift.tracking.database import bring_up_to_date, move_experiment
from foresift.tracking.embedded import creating, follow_move, former_folders, locked
from foresift.tracking.faults import StoreDown, StoreError, fault_of
from foresift.tracking.interface import RUNS_VIEW
from foresift.tracking.secrets import conceal

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run
    from mlflow.store.artifact.artifact_repo import ArtifactRepository

logger = logging.getLogger(__name__)

RECORD = "record"
"""The artifact path of a run's record."""
JOB_TAG, KIND_TAG = "foresift.job", "foresift.kind"
PATIENCE_SECONDS = 10
"""How long a server may take to answer before it counts as down."""
UI_PORT = 5000
_SQLITE = "sqlite:///"
_SHORT_WAITS = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}
_silences: dict[str, tuple[float, str]] = {}
"""By URI: until when a store that let a greeting time out is not waited for again, and why."""


class Store:
    """The store at `uri`, else at MLFLOW_TRACKING_URI, else in ./mlruns. It opens on first use."""

    def __init__(self, uri: str | None = None) -> None:
        uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlruns/mlflow.db"
        registry = os.environ.get("MLFLOW_REGISTRY_URI", "")
        if any(re.match(r"databricks(-uc)?($|:)|uc:", given) for given in (uri, registry)):
            raise StoreError(
                "Databricks and Unity Catalog are not supported, because their registry cannot list"
                " versions in order, on which a safe promotion depends. Point MLFLOW_TRACKING_URI"
                " and MLFLOW_REGISTRY_URI at an MLflow server or a database, or unset them."
            )
        if uri.startswith("file:") or not re.match(r"[\w+.-]+://", uri):
            raise StoreError(
                f"MLFLOW_TRACKING_URI is the folder {uri}, but MLflow needs a database or a server."
                " Write sqlite:///FOLDER/mlflow.db, or unset it to use ./mlruns."
            )
        self.database: Path | None = None
        """The SQLite file of an embedded store."""
        if uri.startswith(_SQLITE):
            path, mark, options = uri.removeprefix(_SQLITE).partition("?")
            self.database = Path(path).resolve()
            uri = f"{_SQLITE}{self.database}{mark}{options}"
        self.uri = uri
        """Absolute. It may hold a password: show or log only `address`."""
        self.address = conceal(uri)
        self.registry_uri = registry or uri

    @property
    def is_served(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_database(self) -> bool:
        return self.uri.startswith(("sqlite", "postgres", "mysql", "mssql"))

    @property
    def site(self) -> str:
        """The web interface: the server's own, or that of `foresift ui`."""
        if self.is_served:
            return re.sub(r"://[^/]*@", "://", self.address).rstrip("/")
        return f"http://127.0.0.1:{UI_PORT}"

    @property
    def artifact_root(self) -> str | None:
        """Where new experiments keep their artifacts. A server decides for itself; for a database,
        MLflow would take the working folder, which on a worker is temporary."""
        if self.database is not None:
            return (self.database.parent / "artifacts").as_uri()
        if not self.is_database:
            return None
        root = os.environ.get("MLFLOW_DEFAULT_ARTIFACT_ROOT") or str(self.home / "artifacts")
        return root if "://" in root else Path(root).expanduser().absolute().as_uri()

    @property
    def home(self) -> Path:
        """The local folder of locks, checkpoints and runs that wait for upload."""
        if self.database is not None:
            return self.database.parent / "foresift"
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        base = Path(os.environ.get("FORESIFT_HOME") or state / "foresift").absolute()
        return base / hashlib.sha256(self.address.rstrip("/").encode()).hexdigest()[:16]

    def folder(self, name: str) -> Path:
        """A writable folder inside `home`."""
        folder = self.home / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            variable = "MLFLOW_TRACKING_URI" if self.database else "FORESIFT_HOME"
            raise StoreError(
                f"cannot write to {self.home}: {error.strerror}. Run from a folder that you can"
                f" write to, or point {variable} at one."
            ) from None
        return folder

    @contextmanager
    def lock(self, name: str, seconds: float = LONGEST_WAIT) -> Iterator[None]:
        """Exclude the other processes of this machine. A killed holder releases it."""
        with locked(
            self.folder("locks") / f"{file_name(name)}.lock", f"the lock '{name}'", seconds
        ):
            yield

    def require(self) -> Store:
        """For commands that only read: refuse to create an embedded store where there is none."""
        if self.database is not None and not self.database.exists():
            raise StoreError(
                f"there are no runs here: {self.database} does not exist. Go to the folder where"
                " you ran `foresift run`, or set MLFLOW_TRACKING_URI."
            )
        return self

    @cached_property
    def client(self) -> MlflowClient:
        """Raises `StoreDown` within seconds if the store cannot be used."""
        keep_local()
        set_defaults(_SHORT_WAITS)
        self.check()
        from mlflow import MlflowClient

        with self.lock("open"), ExitStack() as stack:
            if self.database is not None:
                stack.enter_context(creating(self.database))
            with self.reaching():
                if self.is_database:
                    bring_up_to_date(self.uri, self.database)
                client = MlflowClient(self.uri, self.registry_uri)
            if self.database is not None:
                follow_move(self.database, self.home / "location")
            return client

    def check(self) -> None:
        """Raise `StoreDown` unless the store answers. MLflow itself would retry for minutes."""
        started = time.monotonic()
        until, silence = _silences.get(self.uri, (0.0, ""))
        if started < until:
            raise StoreDown(silence)
        try:
            if self.is_served:
                _greet_server(self.uri)
            elif self.uri.startswith(("postgres", "mysql")):
                _greet_database(self.uri)
            elif self.database is not None and self.database.exists():
                _greet_file(self.database)
        except ImportError as error:
            raise StoreError(
                f"the driver for {self.address} is missing ({error}). For PostgreSQL, run"
                f" {install_command('postgres')}, and start the URI with postgresql+psycopg://."
            ) from None
        except Exception as error:
            fault = fault_of(self.address, error, "does not answer")
            if time.monotonic() - started >= PATIENCE_SECONDS:
                _silences[self.uri] = (time.monotonic() + 2 * PATIENCE_SECONDS, str(fault))
            raise fault from None

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Report a failure of the store as `StoreDown`."""
        try:
            yield
        except ForesiftError:
            raise
        except Exception as error:
            self.check()
            if type(error).__module__.startswith(("mlflow", "sqlalchemy", "requests", "alembic")):
                raise fault_of(self.address, error, "failed") from error
            raise

    def former_paths(self, path: str) -> list[str]:
        """Where a file near an embedded store was, if the two have moved together."""
        if self.database is None or not Path(path).is_relative_to(self.database.parent.parent):
            return []
        inside = Path(path).relative_to(self.database.parent.parent)
        return [str(Path(old).parent / inside) for old in former_folders(self.home / "location")]

    def experiment_id(self, name: str) -> str:
        """The experiment of this name, created if there is none."""
        from mlflow.exceptions import MlflowException

        client = self.client
        with self.lock("open"):
            found = client.get_experiment_by_name(name)
            if found is None:
                # The tag makes MLflow's interface open on the runs rather than on traces.
                tags = {"mlflow.experimentKind": "custom_model_development"}
                try:
                    return client.create_experiment(name, self.artifact_root, tags)
                except MlflowException:
                    # Another machine may have been first.
                    if (found := client.get_experiment_by_name(name)) is None:
                        raise
        if found.lifecycle_stage != "active":
            raise StoreError(
                f"the MLflow experiment '{name}' is deleted. Restore it with `mlflow experiments"
                f" restore -x {found.experiment_id}`, or set 'experiment' to another name."
            )
        if self.is_database and self.database is None and _is_fleeting(found):
            move_experiment(self.uri, found.experiment_id, str(self.artifact_root))
            logger.warning(
                "the experiment '%s' kept its artifacts in %s, a temporary or vanished folder. New"
                " runs keep them in %s.",
                *(name, found.artifact_location, self.artifact_root),
            )
        return found.experiment_id

    def runs(
        self,
        job: str,
        kind: str = "selection",
        status: str | None = "FINISHED",
        most: int | None = None,
        deleted: bool = False,
        where: str | None = None,
    ) -> list[Run]:
        """A job's runs in every experiment, the latest first. A status of None means any, and
        `where` is a further term of MLflow's filter."""
        # A name can hold any quotation mark, and MLflow's filters have no escape.
        terms = [f"tags.`{JOB_TAG}_key` = '{job_key(job)}'", f"tags.`{KIND_TAG}` = '{kind}'"]
        terms += [f"attributes.status = '{status}'"] if status else []
        return self.search([*terms, *filter(None, [where])], most, deleted)

    def search(self, terms: list[str], most: int | None = None, deleted: bool = False) -> list[Run]:
        """The runs of every experiment that meet all the terms, the latest first."""
        from mlflow.entities import ViewType

        view = ViewType.ALL if deleted else ViewType.ACTIVE_ONLY
        experiments: list[str] = []
        token = None
        while token or not experiments:
            listed = self.client.search_experiments(view, page_token=token)
            experiments += [experiment.experiment_id for experiment in listed]
            if not (token := listed.token):
                break
        order = ["attributes.end_time DESC", "attributes.start_time DESC"]
        found: list[Run] = []
        while experiments:
            size = min(most or 1000, 1000)
            page = self.client.search_runs(
                experiments, " and ".join(terms), view, size, order, token
            )
            found += page
            if not (token := page.token) or (most and len(found) >= most):
                break
        return found[:most]

    def find_run(self, run_id: str) -> Run:
        from mlflow.exceptions import MlflowException

        try:
            return self.require().client.get_run(run_id)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise fault_of(self.address, error, "failed") from None
            raise StoreError(
                f"there is no run {run_id} in {self.address}. `foresift history NAME` lists a"
                " job's runs."
            ) from None

    def local_path(self, uri: str) -> Path | None:
        """The folder of an artifact URI, if it is on this machine's disk."""
        from mlflow.utils.file_utils import local_file_uri_to_path

        return Path(local_file_uri_to_path(uri)) if uri.startswith(("file:", "/")) else None

    def local_record(self, run: Run) -> Path | None:
        """Where a run's record is or will be, if its artifacts are on this machine's disk."""
        folder = self.local_path(run.info.artifact_uri)
        return folder and folder / RECORD

    def download_record(self, run_id: str, destination: str | Path) -> Path:
        """The folder of a run's record: in place if it is on this disk, else under `destination`.

        Treat it as read-only.
        """
        run = self.find_run(run_id)
        if not self.client.list_artifacts(run_id, RECORD):
            raise StoreError(f"the run {run_id} ({run.info.status}) has no record.")
        return self.local_record(run) or Path(
            self.client.download_artifacts(run_id, RECORD, str(destination))
        )

    def files_at(self, uri: str) -> ArtifactRepository:
        """The artifacts under a URI, which need not belong to a run."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(uri, self.uri, self.registry_uri)

    def runs_route(self) -> str:
        """The interface's list of runs, in the experiment of the latest one."""
        latest = self.search([having(JOB_TAG)], most=1)
        experiment = f"/{latest[0].info.experiment_id}/runs" if latest else ""
        return f"#/experiments{experiment}?{RUNS_VIEW}"

    def link(self, experiment_id: str, run_id: str) -> str:
        return f"{self.site}/#/experiments/{experiment_id}/runs/{run_id}?{RUNS_VIEW}"


def job_tags(job: str, kind: str) -> dict[str, str]:
    """The tags by which `Store.runs` finds a run."""
    return {JOB_TAG: job, f"{JOB_TAG}_key": job_key(job), KIND_TAG: kind}


def having(tag: str) -> str:
    """The term of a filter for the runs that carry a tag."""
    return f"tags.`{tag}` != ''"


def job_key(job: str) -> str:
    return hashlib.sha256(job.encode(errors="backslashreplace")).hexdigest()[:16]


def file_name(name: str) -> str:
    """A safe and distinct file name for any name."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:40]}-{job_key(name)}"


def _is_fleeting(experiment: Experiment) -> bool:
    """Whether MLflow put its artifacts under a working folder that does not last."""
    place = experiment.artifact_location.removeprefix("file://")
    if not (place.startswith("/") and place.endswith(f"/mlruns/{experiment.experiment_id}")):
        return False
    folder = Path(place).parent.parent
    return folder.is_relative_to(tempfile.gettempdir()) or not folder.exists()


def _greet_server(uri: str) -> None:
    from mlflow.utils.credentials import get_default_host_creds
    from mlflow.utils.rest_utils import http_request

    credentials = get_default_host_creds(uri)
    # Unlike /health, this fails when the server has lost its database.
    question = "/api/2.0/mlflow/experiments/get?experiment_id=0"
    answer = http_request(credentials, question, "GET", max_retries=0, timeout=PATIENCE_SECONDS)
    # A user who may not read that experiment, and so gets 403, may still have others.
    if answer.status_code == 401 or answer.status_code >= 500:
        schema = ": out-of-date database schema" * ("out-of-date database" in answer.text)
        raise ConnectionError(f"HTTP status {answer.status_code}{schema}")


def _greet_database(uri: str) -> None:
    import sqlalchemy

    limit = {"connect_timeout": PATIENCE_SECONDS}
    sqlalchemy.create_engine(
        uri, poolclass=sqlalchemy.NullPool, connect_args=limit
    ).connect().close()


def _greet_file(database: Path) -> None:
    with database.open("r+b") as file:
        if file.read(16) not in (b"", b"SQLite format 3\0"):
            raise OSError("the file is not a SQLite database")
