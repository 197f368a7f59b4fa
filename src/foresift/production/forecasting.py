"""One forecast run: the champion, refitted to new data, written out, monitored and logged."""

from __future__ import annotations

import json
import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

import pyarrow as pa
from threadpoolctl import threadpool_limits

from foresift.chain.ingest import ingest
from foresift.data.panel import Panel
from foresift.data.storage import fingerprint
from foresift.environment import usable_cores
from foresift.errors import ForesiftError
from foresift.production import ledger, scoring
from foresift.production.champion_changes import JUDGED_TAG, VERSION_TAG, challenge, recorded
from foresift.production.holding import Hold, hold_of, only, setting_aside, without
from foresift.production.issued import issued_table, stamped
from foresift.production.jobs import latest_selection
from foresift.production.mismatch import mismatches
from foresift.production.models import ModelError
from foresift.production.monitoring import Alert, calendar_of, watch
from foresift.production.output import write_output
from foresift.production.registry import Registry
from foresift.production.table_file import write_table
from foresift.settings.notify import AlertKind
from foresift.settings.schema import Settings
from foresift.tables import words
from foresift.tracking.faults import StoreDown, StoreError, StoreRefused
from foresift.tracking.recording import DATA_TAG, as_params, shown_source
from foresift.tracking.spool import Place, TrackedRun, now, waiting
from foresift.tracking.store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run

logger = logging.getLogger(__name__)

MOST_ROWS_IN_CSV = 100_000
LONGEST_OUTAGE_HOURS = 24
"""An outage is alerted once a run has waited this long for upload."""
HELD_TAG = "foresift.held"


@dataclass(frozen=True)
class Forecast(Place):
    """A finished forecast run."""

    job: str
    version: int
    forecasts: pa.Table
    """Without those that are held back."""
    alerts: list[Alert]
    scored: int
    """How many earlier forecasts met their actuals."""
    output: str | None
    kept: Path | None
    """The run's own copy of the forecasts. A dry run has none."""
    wants_selection: bool
    selection_may_help: bool = False
    """The data is trusted and newer than the latest selection's, or the champion does not fit."""
    hold: Hold | None = None
    totals: pa.Table | None = None
    """If the job has `totals`."""


class HeldBack(ForesiftError):
    """A forecast run has finished, but did not publish all its forecasts."""

    exit_status = 1
    forecast: Forecast


class ForecastRun:
    """Use as a context, and call the stages in the order in which they stand here."""

    def __init__(
        self,
        settings: Settings,
        fault: StoreDown | None,
        tags: Mapping[str, str] | None = None,
        accept_data: bool = False,
        dry_run: bool = False,
    ) -> None:
        """A `fault` that is already known saves waiting for MLflow again."""
        self.settings, self.job, store = settings, str(settings.name), Store()
        shown = settings.model_dump(mode="json", include={"levels", "output", "monitoring"})
        params = as_params(shown) | {"data": shown_source(settings.data)}
        params |= {"accept_data": "true"} if accept_data else {}
        self.run = TrackedRun(store, self.job, ledger.KIND, settings.experiment, params, tags)
        self.run.fault = fault
        self.registry = Registry(store, self.job)
        self._accept_data, self._dry_run = accept_data, dry_run
        self._lock_seconds = settings.time_limits.lock.total_seconds()
        self._selection: Run | None = None
        self._output: str | None = None
        self._kept: str | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # Runs of one job take turns, so that an older forecast never overwrites a newer one.
            stack.enter_context(self.run.store.lock(f"forecast {self.job}", self._lock_seconds))
            if not self._dry_run:
                stack.enter_context(self.run)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def find_champion(self) -> None:
        try:
            if self.run.fault:
                raise self.run.fault
            self._judge_waiting()
            found = self.registry.fetch()
        except StoreDown as fault:
            self.run.fault = fault
            if (found := self.registry.last_fetched()) is None:
                raise StoreDown(
                    f"{fault} This machine has no copy of the champion of '{self.job}' yet."
                ) from None
            logger.warning("%s This machine's copy of the champion is used.", fault)
        if found is None:
            raise ModelError(
                f"'{self.job}' has no champion. `foresift run` selects one; if 'promotion' is"
                " manual or false, `foresift promote` then approves it."
            )
        self.version, self.champion = found

    def _judge_waiting(self) -> None:
        """An outage or a kill can leave the latest selection unjudged."""
        store, settings = self.run.store, self.settings
        with store.reaching():
            latest = self._selection = latest_selection(store, self.job)
        if (
            latest
            and JUDGED_TAG not in latest.data.tags
            and settings.promotion
            and not self._dry_run
        ):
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
        self._made = issued_table(self.job, self.version.number, self.panel, self._refitted, levels)
        # A longer total is a mismatch, which holds the whole forecast back.
        steps = [k for k in self.settings.totals if k <= self.champion.task["horizon"]]
        self._totals = self._refitted.totals(self.panel, steps, levels) if steps else None

    def monitor(self) -> None:
        """Check everything before anything is written."""
        panel, settings, moment = self.panel, self.settings, time.time_ns() // 1_000
        before = ledger.recall(self.run, calendar_of(panel))
        selected_on = None if before else self._selected_on()
        found = watch(
            panel, self.champion, self._refitted, self._made, before, settings, moment, selected_on
        )
        unfit = [Alert("mismatch", "", m) for m in mismatches(self.champion, settings, panel.ids)]
        found = replace(found, alerts=[*unfit, *found.alerts, *self._tracking_alerts()])
        accepted, linked = self._accept_data or self._dry_run, self.champion.settings.reconciles
        self._hold = hold_of(found.alerts, panel.ids, settings.monitoring, accepted, linked)
        self._watch = setting_aside(found, self._hold.distrusted if self._hold else [])

    def _selected_on(self) -> Panel | None:
        """The data of the latest selection, if its record has it."""
        if self._selection is None:
            return None
        store, panel = self.run.store, None
        with (
            suppress(ForesiftError),
            store.reaching(),
            recorded(store, self._selection.info.run_id) as result,
        ):
            panel = result.panel
        return panel if panel and calendar_of(panel) == calendar_of(self.panel) else None

    def _tracking_alerts(self) -> list[Alert]:
        if (fault := self.run.fault) is None:
            return []
        since = min((entry.started for entry in waiting(self.run.store)), default=now())
        is_long = now() - since > LONGEST_OUTAGE_HOURS * 3_600_000
        return [Alert("tracking", "", str(fault))] * (is_long or isinstance(fault, StoreRefused))

    def publish(self) -> None:
        made, output = stamped(self._made, datetime.now(UTC)), self.settings.output
        held = self._hold.series if self._hold else []
        self.issued = without(made, held)
        self._totals = self._totals and without(self._totals, held)
        if not self._dry_run:
            self._kept = self._attach("forecasts", self.issued)
            if self._totals:
                self._attach("totals", self._totals)
            if held:
                self._attach("held", only(made, held))
        if output is not None and len(self.issued):
            self._output = write_output(output, self.job, self.issued, held, self._lock_seconds)

    def track(self) -> Forecast:
        run, alerts, hold = self.run, self._watch.alerts, self._hold
        if not self._dry_run:
            was_down = run.fault is not None
            self._log()
            alerts = alerts if was_down else [*alerts, *self._tracking_alerts()]
        kinds = {alert.kind for alert in alerts}
        # Selecting again on the same data would only choose the same models.
        is_new = self._selection and self._selection.data.tags.get(DATA_TAG) != self._data
        is_distrusted = hold and (
            "suspect" in kinds and self.settings.monitoring.hold_suspect and not self._accept_data
        )
        may_help = bool(is_new or self._selection and "mismatch" in kinds) and not is_distrusted
        return Forecast(
            job=self.job,
            version=self.version.number,
            forecasts=self.issued,
            alerts=alerts,
            scored=0 if self._dry_run else len(self._watch.scored),
            output=self._output,
            kept=run.artifacts / self._kept if self._kept else None,
            wants_selection=may_help and not kinds.isdisjoint(self.settings.monitoring.reselect_on),
            selection_may_help=may_help,
            hold=hold,
            totals=self._totals,
            run_id=run.run_id,
            link=run.link,
            outage=run.outage,
        )

    def _log(self) -> None:
        run, settings, found, hold = self.run, self.settings, self._watch, self._hold
        counts = Counter(alert.kind for alert in found.alerts)
        metrics = [(f"alerts_{kind}", 0, float(counts[kind])) for kind in get_args(AlertKind)]
        metrics += scoring.metrics(found.scored, settings.levels)
        self._attach("scored", found.scored)
        columns = {name: [a[i] for a in found.alerts] for i, name in enumerate(Alert._fields)}
        self._attach("alerts", pa.table({name: words(cells) for name, cells in columns.items()}))
        tags = {"foresift.alerts": json.dumps(counts)} | ({HELD_TAG: hold.reason} if hold else {})
        if len(found.ledger.series):
            with self._writing():
                tags |= ledger.keep(run, found.ledger, settings.record.data)
        run.finish(metrics, **tags)
        if hold and hold.whole:
            run.fail(hold.reason)
        if run.fault is None:
            logger.info("Logging to MLflow")
            run.upload()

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
