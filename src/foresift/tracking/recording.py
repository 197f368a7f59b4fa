"""One selection's record and MLflow run, from its first batch to its upload."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from foresift.chain.ingest import Ingested
from foresift.data.sources.remote import describe_url
from foresift.data.storage import fingerprint
from foresift.record.layout import RecordError
from foresift.record.loading import load
from foresift.record.metrics import headline_metrics
from foresift.record.sizing import check_room, expected_sizes
from foresift.record.staging import Staging
from foresift.record.writing import RESERVED, RecordWriter, copy_record
from foresift.result import Result
from foresift.settings.reading import is_url
from foresift.settings.schema import Settings
from foresift.tables import Tables
from foresift.tracking.lineage import RECORD_TAG, extending_chain
from foresift.tracking.spool import FLOW_TAG, Place, TrackedRun
from foresift.tracking.store import RECORD, Store

logger = logging.getLogger(__name__)

KIND = "selection"
DATA_TAG = "foresift.data_sha256"
MOST_CHOICE_TAGS = 24
Show = Callable[[Result], None]
"""Is given the result as soon as its record is sealed, before it is tracked."""


@dataclass(frozen=True)
class Outcome(Place):
    """Where a finished selection is."""

    record: Path
    """The folder that was asked for; otherwise `kept`."""
    kept: Path
    """The run's own copy of the record on this disk, which no other run overwrites."""
    record_sha256: str
    champion: str | None = None
    """What became of the job's champion, if the selection challenged it."""

    @cached_property
    def result(self) -> Result:
        return load(self.kept)


class Recording:
    """Use as a context: `add` each batch in order, then `seal`, then `track`."""

    def __init__(
        self,
        ingested: Ingested,
        out: str | Path | None = None,
        tags: Mapping[str, str] | None = None,
        parent: TrackedRun | None = None,
        show: Show | None = None,
    ) -> None:
        self._show, self._is_sized = show, False
        settings, panel = ingested.plan.settings, ingested.panel
        self.job = settings.name or "data"
        self.when_sealed: list[Callable[[], None]] = []
        self.ingested, self._out = ingested, Path(out).expanduser().absolute() if out else None
        dataset = {
            "name": self.job,
            "sha256": fingerprint(panel),
            "source": ingested.source["source"],
            "profile": json.dumps({"series": len(panel), "num_rows": len(panel.values)}),
        }
        known = {
            DATA_TAG: dataset["sha256"],
            "foresift.source_sha256": ingested.source["source_sha256"],
        }
        params = as_params(settings.to_dict()) | {"data": dataset["source"]}
        store = parent.store if parent else Store()
        self.run = TrackedRun(
            store,
            self.job,
            KIND,
            settings.experiment,
            params,
            {**known, **(tags or {})},
            dataset,
            parent,
        )
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self.run)
            check_output(self._out)
            self._writer = RecordWriter(self._kept, self.ingested, exported=bool(self._out))
            stack.enter_context(self._writer)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    @property
    def _kept(self) -> Path:
        return self.run.artifacts / RECORD

    def add(self, tables: Tables) -> None:
        if not self._is_sized:
            self._is_sized = True
            self._check_room(tables)
        self._writer.add(tables)

    def _check_room(self, first: Tables) -> None:
        """From the first batch, before the time for the others is spent."""
        count, done = len(self.ingested.panel), len(first["series"])
        if done < count:
            sizes = expected_sizes(first, count / done, self._writer.is_csv(first))
            check_room(sizes, [self._kept, *filter(None, [self._out])])

    def seal(self) -> None:
        """Finish the record as the next link of the job's chain."""
        logger.info("Writing the record")
        with extending_chain(self.run) as previous:
            flow_run_id = self.run.entry.tags.get(FLOW_TAG)
            self._writer.finish(self.run.run_id, previous, flow_run_id=flow_run_id)
            result = load(self._kept)
            metrics, tags = headline_metrics(result), _choice_tags(result)
            if self._out:
                copy_record(self._kept, self._out)
            self.run.finish(metrics, **tags, **{RECORD_TAG: self._writer.sha256})
        for action in self.when_sealed:
            action()
        if self._show:
            self._show(result)

    def track(self) -> Outcome:
        run = self.run
        logger.info("Logging to MLflow")
        run.upload()
        digest = run.entry.tags[RECORD_TAG]
        return Outcome(
            run.run_id, run.link, run.outage, self._out or self._kept, self._kept, digest
        )


def check_output(out: str | Path | None) -> None:
    """Refuse a folder that could not take the record, leaving it as it is."""
    if out:
        try:
            Staging(Path(out).expanduser().absolute(), RESERVED).discard()
        except OSError as error:
            raise RecordError(
                f"cannot write to {out}: {error.strerror}. Name another folder for the record."
            ) from None


def log_refusal(
    job: Settings | str, error: Exception, tags: Mapping[str, str], parent: TrackedRun | None = None
) -> None:
    """Log a failed run for a job that never got as far as its data."""
    if isinstance(job, str):
        run = TrackedRun(Store(), job, KIND, tags=tags)
    else:
        name, params = job.name or "data", as_params(job.to_dict())
        run = TrackedRun(Store(), name, KIND, job.experiment, params, tags, parent=parent)
    with suppress(type(error)), run:
        raise error


def as_params(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Settings under dotted keys. What a user names, such as a regressor, stays in the values."""
    params: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, dict) and value and not prefix and key != "regressors":
            params |= as_params(value, f"{key}.")
        elif value not in (None, [], {}) or key == "evaluation":
            params[prefix + key] = value if isinstance(value, str) else json.dumps(value)
    return params


def shown_source(data: Any) -> str:
    return describe_url(data) if is_url(data) else str(data)


def _choice_tags(result: Result) -> dict[str, str]:
    """The decision, and for one series its model at each horizon. A panel's are in the tables."""
    tags = {"foresift.decision": result.decision}
    if result.tables["series"].num_rows == 1:
        rows = result.tables["forecasts"].slice(0, MOST_CHOICE_TAGS).to_pylist()
        tags |= {f"model.h{row['h']:02}": str(row["model"]) for row in rows}
    return tags
