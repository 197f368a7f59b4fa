"""An experiment's variants as child runs of one MLflow run, ranked. It needs no Prefect."""

import json
import logging
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from foresift.data.reading import load
from foresift.errors import ForesiftError
from foresift.jobs.selection import check_setup, read_data, select_directly
from foresift.record.loading import StoredResult
from foresift.result import Result
from foresift.runtime.retries import with_retries
from foresift.settings.grid import MEASURES, Grid, Variant
from foresift.tracking.listing import Listing, check_folder, publish
from foresift.tracking.ranking import add_tests, backtest_scores, ranked
from foresift.tracking.recording import Outcome, log_refusal
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import TrackedRun
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)

KIND, FILE = "experiment", "ranking.csv"


class ExperimentFailed(ForesiftError):
    exit_status = 1


def check_grid(grid: Grid, out: Path | None = None) -> None:
    """Refuse a wrong set-up or an unreadable data set before the first run starts."""
    for variant in grid.variants:
        check_setup(variant.settings)
    for settings in {variant.data: variant.settings for variant in grid.variants}.values():
        with_retries(partial(load, None, settings, settings.horizon, settings.named_regressors()))
    check_folder(out)


def run_grid(
    grid: Grid,
    out: Path | None = None,
    tags: Mapping[str, str] | None = None,
    select: Callable[..., Outcome] = select_directly,
) -> Listing:
    """One row for each child run, the best first. A child that fails does not stop the others."""
    params = {"rank_by": grid.rank_by, "grid": json.dumps(grid.axes)}
    with TrackedRun(Store(), grid.name, KIND, grid.experiment, params, tags) as parent:
        rows = []
        results: dict[tuple[str, str], Result] = {}
        for number, variant in enumerate(grid.variants, 1):
            logger.info("Run %d of %d: %s", number, len(grid.variants), variant.settings.name)
            rows.append(_run_child(variant, parent, select, results))
        rows = ranked(rows, grid.rank_by)
        add_tests(rows, results, grid.rank_by)
        failed = sum(row["status"] == "failed" for row in rows)
        if failed == len(rows):
            raise ExperimentFailed(f"every run failed. The first: {rows[0]['reason']}")
        best = [row for row in rows if row["variant"] == rows[0]["variant"] and row["rank"]]
        metrics = [("runs", 0, len(rows)), ("runs_failed", 0, failed)]
        scores = [row[grid.rank_by] for row in best if row[grid.rank_by] is not None]
        if scores:
            metrics.append((f"best_{grid.rank_by}", 0, fmean(scores)))
        winner = {"foresift.best": best[0]["variant"]} if best else {}
        return publish(parent, FILE, rows, metrics, out, **winner)


def _run_child(
    variant: Variant,
    parent: TrackedRun,
    select: Callable[..., Outcome],
    results: dict[tuple[str, str], Result],
) -> dict[str, Any]:
    row: dict[str, Any] = {"variant": variant.label, "data": variant.data}
    row |= dict.fromkeys([*MEASURES, "sample", "status", "reason", "run_id"])
    tags = {"foresift.variant": variant.label, "foresift.data": variant.data}
    try:
        try:
            ingested = read_data(variant.settings)
        except Exception as error:
            log_refusal(variant.settings, error, tags, parent)
            raise
        outcome = select(ingested, None, tags, parent)
    except Exception as error:
        logger.warning("this run failed: %s", reason_of(error))
        return row | {"status": "failed", "reason": reason_of(error)}
    results[variant.label, variant.data] = StoredResult(outcome.kept)
    return row | backtest_scores(outcome.result) | {"status": "ok", "run_id": outcome.run_id}
