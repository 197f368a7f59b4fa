"""One forecast run: the champion, refitted to new data, written out, monitored and logged."""

from __future__ import annotations

import json
import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

import pyarrow as pa
from threadpoolctl import threadpool_limits

from foresift.chain.ingest import ingest
from foresift.data.storage import fingerprint
from foresift.environment import usable_cores
from foresift.errors import ForesiftError, SettingsError
from foresift.production import as_of, ledger, scoring
from foresift.production.accuracy import recent_accuracy
from foresift.production.alerts import Alert, Hold, alert_table
from foresift.production.champion_changes import JUDGED_TAG, VERSION_TAG, challenge, recorded
from foresift.production.gate import Gate, first_ledger, read_delivery
from foresift.production.issued import by_steps, stamped
from foresift.production.jobs import WHAT_IF_TAG, latest_selection, sources_of
from foresift.production.models import ModelError
from foresift.production.notifying import News, news_of
from foresift.production.output import write_output, write_sheets
from foresift.production.registry import Registry
from foresift.production.table_file import write_table
from foresift.settings.notify import AlertKind
from foresift.settings.schema import Settings
from foresift.tracking.faults import StoreDown, StoreError, StoreRefused
from foresift.tracking.recording import DATA_TAG, as_params
from foresift.tracking.spool import Place, TrackedRun, now, waiting
from foresift.tracking.store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run

logger = logging.getLogger(__name__)

MOST_ROWS_IN_CSV = 100_000
LONGEST_OUTAGE_HOURS = 24
"""An outage is alerted once a run has waited this long for upload."""
HELD_TAG, _SOURCE_TAG = "foresift.held", "foresift.source_sha256"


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
    notes: list[Alert] = field(default_factory=list)
    news: News | None = None
    """What nobody has been told yet."""
    sources: dict[str, str] = field(default_factory=dict)
    would_hold: Hold | None = None
    """In a dry run, which holds only for a mismatch: what a real one would hold."""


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
        past_date: str | None = None,
    ) -> None:
        """A `fault` that is already known saves waiting for MLflow again. A run as of a `past_date`
        neither reads the ledger nor changes it."""
        self.settings, self.job, store = settings, str(settings.name), Store()
        shown = settings.model_dump(mode="json", include={"levels", "output", "monitoring"})
        self._sources = sources_of(settings)
        params = as_params(shown) | self._sources
        tags = {**(tags or {}), **({as_of.TAG: past_date} if past_date else {})}
        params |= {"accept_data": "true"} if accept_data else {}
        self.run = TrackedRun(store, self.job, ledger.KIND, settings.experiment, params, tags)
        self.run.fault = fault
        self.registry = Registry(store, self.job)
        self._accept_data, self._dry_run, self._as_of = accept_data, dry_run, past_date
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
        logger.info("Reading %s", " and ".join(self._sources.values()))
        self._dataset = dataset = read_delivery(self.champion, self.settings)
        tags = {DATA_TAG: fingerprint(dataset.panel), _SOURCE_TAG: dataset.report.source_sha256}
        self.run.entry.tags |= tags | {VERSION_TAG: str(self.version.number)}

    def monitor(self) -> None:
        """Check the input."""
        dataset, settings, self._moment = self._dataset, self.settings, time.time_ns() // 1_000
        if self._as_of:
            self._moment = as_of.instant_of(self._as_of, dataset.panel)
            dataset, settings = as_of.delivery_at(self._moment, dataset, self.champion, settings)
            before = ledger.Ledger.empty(dataset.panel)
        else:
            before = ledger.recall(self.run, dataset.panel) or self._first_ledger()
        self.gate = Gate(
            dataset, self.champion, self.version.number, before, settings, self._moment
        )
        self.gate.alerts += self._tracking_alerts()
        if seen := as_of.seen_notes(dataset.panel, self.champion) if self._as_of else []:
            if settings.output and not settings.output.history:
                raise SettingsError(
                    f"the champion has seen data from after {self._as_of}, and the output has no"
                    " column to say so. Set 'history: true', or give a later date or another --out."
                )
            self.gate.alerts += seen

    def _first_ledger(self) -> ledger.Ledger:
        store, selected_on, forecasts = self.run.store, None, None
        with suppress(ForesiftError), store.reaching(), ExitStack() as stack:
            if self._selection is not None:
                result = stack.enter_context(recorded(store, self._selection.info.run_id))
                selected_on, is_what_if = result.panel, WHAT_IF_TAG in self._selection.data.tags
                forecasts = None if is_what_if else result.tables["forecasts"]
        return first_ledger(self._dataset.panel, selected_on, forecasts, self._moment)

    def refit(self) -> None:
        """Forecast, and check the forecasts, before anything is written."""
        logger.info("Refitting version %d of the champion", self.version.number)
        workers, before = self.settings.workers or usable_cores(), self.gate.delivery.before
        with ThreadPoolExecutor(workers) as threads, threadpool_limits(1, "blas"):
            self._verdict = real = self.gate.judge(self._accept_data, threads.map)
            if self._dry_run and real.hold:
                self._verdict = self.gate.judge(True, threads.map)
        self._would_hold = real.hold if self._dry_run else None
        is_new = before.version != self.version.number
        told = before.told, self.settings.notify, self._moment
        self._news = news_of(real.alerts, real.hold, *told, is_new)

    def _tracking_alerts(self) -> list[Alert]:
        if (fault := self.run.fault) is None:
            return []
        since = min((entry.started for entry in waiting(self.run.store)), default=now())
        is_long = now() - since > LONGEST_OUTAGE_HOURS * 3_600_000
        return [Alert("tracking", "", str(fault))] * (is_long or isinstance(fault, StoreRefused))

    def publish(self) -> None:
        verdict, output, moment = self._verdict, self.settings.output, datetime.now(UTC)
        self.issued = stamped(verdict.forecasts, moment)
        if not self._dry_run:
            self._kept = self._attach("forecasts", self.issued)
            if verdict.totals:
                self._attach("totals", by_steps(verdict.totals))
            if len(verdict.held):
                self._attach("held", stamped(verdict.held, moment))
        if output is None or not len(self.issued):
            return
        if output.is_workbook:
            store = None if self.run.fault else self.run.store
            accuracy = recent_accuracy(store, self._dataset.panel, self.champion, self.settings)
            has_top = self.gate.delivery.has_totals
            self._output = write_sheets(output, verdict, self.issued, accuracy, has_top)
        else:
            rest = verdict.spared, self._lock_seconds
            self._output = write_output(output, self.job, self.issued, *rest)
            if output.totals and verdict.totals:
                write_output(output.of_totals(), self.job, stamped(verdict.totals, moment), *rest)

    def track(self) -> Forecast:
        run, verdict, news = self.run, self._verdict, self._news
        alerts, hold = verdict.alerts, verdict.hold
        if not self._dry_run:
            was_down = run.fault is not None
            self._log()
            late = [] if was_down else self._tracking_alerts()
            alerts, news = [*alerts, *late], news._replace(alerts=[*news.alerts, *late])
        kinds = {alert.kind for alert in alerts}
        # Selecting again on the same data would only choose the same models. A selection pads
        # a hierarchy's series in its own way, so there the source is compared.
        tag = _SOURCE_TAG if self.gate.delivery.has_totals else DATA_TAG
        is_new = self._selection and self._selection.data.tags.get(tag) != run.entry.tags[tag]
        is_distrusted = hold and (
            "suspect" in kinds and self.settings.monitoring.hold_suspect and not self._accept_data
        )
        may_help = bool(is_new or self._selection and "mismatch" in kinds) and not is_distrusted
        return Forecast(
            job=self.job,
            version=self.version.number,
            forecasts=self.issued,
            alerts=alerts,
            scored=0 if self._dry_run else len(verdict.scored),
            output=self._output,
            kept=run.artifacts / self._kept if self._kept else None,
            wants_selection=may_help and not kinds.isdisjoint(self.settings.monitoring.reselect_on),
            selection_may_help=may_help,
            hold=hold,
            totals=verdict.totals and by_steps(verdict.totals),
            notes=verdict.notes,
            news=news,
            sources=self._sources,
            would_hold=self._would_hold,
            run_id=run.run_id,
            link=run.link,
            outage=run.outage,
        )

    def _log(self) -> None:
        run, settings, found, hold = self.run, self.settings, self._verdict, self._verdict.hold
        counts = Counter(alert.kind for alert in found.alerts)
        metrics = [(f"alerts_{kind}", 0, float(counts[kind])) for kind in get_args(AlertKind)]
        metrics += scoring.metrics(found.scored, settings.levels)
        self._attach("scored", found.scored)
        self._attach("alerts", alert_table(found.alerts))
        self._attach("notes", alert_table(found.notes))
        tags = {"foresift.alerts": json.dumps(counts)} | ({HELD_TAG: hold.reason} if hold else {})
        if not (self._as_of or WHAT_IF_TAG in run.entry.tags):
            with self._writing():
                remembered = replace(found.ledger, told=self._news.told)
                tags |= ledger.keep(run, remembered, settings.record.data)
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
