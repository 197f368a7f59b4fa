"""One forecast run: the champion, refitted to new data, written out, monitored and logged."""

from __future__ import annotations

import json
import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, get_args

import pyarrow as pa
from threadpoolctl import threadpool_limits

from foresift.chain.ingest import ingest
from foresift.data.storage import fingerprint
from foresift.environment import usable_cores
from foresift.production import ledger, scoring
from foresift.production.champion_changes import JUDGED_TAG, VERSION_TAG, challenge
from foresift.production.issued import issued_table
from foresift.production.jobs import latest_selection
from foresift.production.models import ModelError
from foresift.production.monitoring import Alert, calendar_of, watch
from foresift.production.output import write_output
from foresift.production.registry import Registry, reaching
from foresift.production.table_file import write_table
from foresift.settings.lifecycle import AlertKind
from foresift.settings.schema import Settings
from foresift.tables import words
from foresift.tracking.recording import DATA_TAG, as_params, shown_source
from foresift.tracking.spool import Place, TrackedRun
from foresift.tracking.store import Store, StoreDown, StoreError

logger = logging.getLogger(__name__)

MOST_ROWS_IN_CSV = 100_000


@dataclass(frozen=True)
class Forecast(Place):
    """A finished forecast run."""

    job: str
    version: int
    forecasts: pa.Table
    alerts: list[Alert]
    scored: int
    """How many earlier forecasts met their actuals."""
    output: str | None
    kept: Path
    """The run's own copy of the forecasts."""
    wants_selection: bool


class ForecastRun:
    """Use as a context, and call the stages in the order in which they stand here."""

    def __init__(
        self, settings: Settings, outage: str | None, tags: Mapping[str, str] | None = None
    ) -> None:
        """An `outage` that is already known saves waiting for MLflow again."""
        self.settings, self.job, store = settings, str(settings.name), Store()
        shown = settings.model_dump(mode="json", include={"levels", "output", "monitoring"})
        params = as_params(shown) | {"data": shown_source(settings.data)}
        self.run = TrackedRun(store, self.job, ledger.KIND, settings.experiment, params, tags)
        self.run.outage = outage
        self.registry = Registry(store, self.job)
        self._selected_data: str | None = None
        self._output: str | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # Runs of one job take turns, so that an older forecast never overwrites a newer one.
            stack.enter_context(self.run.store.lock(f"forecast {self.job}"))
            stack.enter_context(self.run)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def find_champion(self) -> None:
        try:
            if self.run.outage:
                raise StoreDown(self.run.outage)
            self._judge_waiting()
            found = self.registry.fetch()
        except StoreDown as error:
            self.run.outage = str(error)
            if (found := self.registry.last_fetched()) is None:
                raise StoreDown(
                    f"{error} This machine has no copy of the champion of '{self.job}' yet."
                ) from None
            logger.warning("MLflow is down, so this machine's copy of the champion is used.")
        if found is None:
            raise ModelError(
                f"'{self.job}' has no champion. `foresift run` selects one; if 'promotion' is"
                " manual or false, `foresift promote` then approves it."
            )
        self.version, self.champion = found
        if self.settings.horizon not in (None, horizon := self.champion.task["horizon"]):
            logger.warning("the champion's horizon is %d. `foresift run` changes that.", horizon)

    def _judge_waiting(self) -> None:
        """An outage or a kill can leave the latest selection unjudged."""
        store, settings = self.run.store, self.settings
        with reaching(store):
            latest = latest_selection(store, self.job)
        if latest is not None:
            self._selected_data = latest.data.tags.get(DATA_TAG)
            if JUDGED_TAG not in latest.data.tags and settings.promotion is not None:
                said = challenge(store, latest.info.run_id, ingest(settings).panel, settings)
                logger.info("Champion: %s", said)

    def read(self) -> None:
        logger.info("Reading %s", shown_source(self.settings.data))
        dataset = self.champion.read(None, self.settings)
        self.panel, self._data = dataset.panel, fingerprint(dataset.panel)
        self.run.entry.tags |= {DATA_TAG: self._data, VERSION_TAG: str(self.version.number)}
        self.run.entry.tags["foresift.source_sha256"] = dataset.report.source_sha256

    def refit(self) -> None:
        logger.info("Refitting version %d of the champion", self.version.number)
        workers, levels = self.settings.workers or usable_cores(), self.settings.levels
        with ThreadPoolExecutor(workers) as threads, threadpool_limits(1, "blas"):
            self._refitted = self.champion.refit(self.panel, mapper=threads.map)
        self.issued = issued_table(
            self.job, self.version.number, self.panel, self._refitted, levels
        )
        self._kept = self._attach("forecasts", self.issued)

    def publish(self) -> None:
        if self.settings.output is not None:
            self._output = write_output(self.settings.output, self.job, self.issued)

    def monitor(self) -> list[Alert]:
        before, moment = ledger.recall(self.run, calendar_of(self.panel)), time.time_ns() // 1_000
        self._watch = watch(
            self.panel, self.champion, self._refitted, self.issued, before, self.settings, moment
        )
        return self._watch.alerts

    def track(self) -> Forecast:
        run, settings, found = self.run, self.settings, self._watch
        counts = Counter(alert.kind for alert in found.alerts)
        metrics = [(f"alerts_{kind}", 0, float(counts[kind])) for kind in get_args(AlertKind)]
        metrics += scoring.metrics(found.scored, settings.levels)
        self._attach("scored", found.scored)
        columns = {name: [a[i] for a in found.alerts] for i, name in enumerate(Alert._fields)}
        self._attach("alerts", pa.table({name: words(cells) for name, cells in columns.items()}))
        with self._writing():
            tags = ledger.keep(run, found.ledger, settings.record.data)
        run.finish(metrics, **tags, **{"foresift.alerts": json.dumps(counts)})
        if run.outage is None:
            logger.info("Logging to MLflow")
            run.upload()
        # Selecting again on the same data would only choose the same models.
        wanted = not counts.keys().isdisjoint(settings.monitoring.reselect_on)
        return Forecast(
            job=self.job,
            version=self.version.number,
            forecasts=self.issued,
            alerts=found.alerts,
            scored=len(found.scored),
            output=self._output,
            kept=run.artifacts / self._kept,
            wants_selection=wanted and self._selected_data not in (None, self._data),
            run_id=run.run_id,
            link=run.link,
            outage=run.outage,
        )

    def _attach(self, name: str, table: pa.Table) -> str:
        file = f"{name}.{'csv' if len(table) <= MOST_ROWS_IN_CSV else 'parquet'}"
        with self._writing():
            write_table(self.run.artifacts / file, table)
        return file

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(
                f"cannot write to {self.run.store.home}: {error.strerror}. Free some space there."
            ) from None
