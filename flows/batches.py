"""A panel's batches, computed side by side and handed on in order, a few at a time."""

import logging
import time
from contextlib import closing

import numpy as np

from foresift.arrays import Ints
from foresift.chain.ingest import Ingested
from foresift.environment import one_blas_thread
from foresift.flows.dask_runner import DaskRunner
from foresift.flows.runners import Runner
from foresift.flows.side_by_side import in_order
from foresift.tables import Tables
from foresift.tracking.checkpoints import Checkpoints
from foresift.tracking.recording import Recording

logger = logging.getLogger(__name__)

FEWEST_SERIES_IN_SHARE = 25
"""Below this a batch's fixed cost outweighs a second core."""


def compute_batches(ingested: Ingested, recording: Recording, orchestrated: bool) -> None:
    """Add every batch's tables to the recording. With `orchestrated`, the work is Prefect tasks."""
    plan, panel = ingested.plan, ingested.panel
    runner = (DaskRunner if plan.settings.on_dask else Runner)(plan, orchestrated)
    with closing(runner), one_blas_thread():
        batches = split(ingested, runner.slots)
        logger.info("Selecting and testing models for %s series", f"{len(panel):,}")
        if len(batches) == 1:
            runner.expect(1)
            recording.add(runner.compute(panel))
            return
        saved = recording.checkpoints = Checkpoints(recording.run.store, ingested)
        finished = sum(map(saved.has, batches))
        if finished:
            logger.info("Resuming: %d of %d batches are already done", finished, len(batches))
        runner.expect(len(batches) - finished)

        def tables_of(series: Ints) -> Tables:
            tables = saved.load(series)
            if tables is None:
                tables = runner.compute(panel.take(series))
                saved.save(series, tables)
            return tables

        started = time.monotonic()
        ahead = max(1, runner.slots // 2)
        with closing(in_order(tables_of, batches, runner.slots, ahead)) as results:
            for done, series in enumerate(batches, 1):
                recording.add(next(results))
                if finished < done < len(batches):
                    left = (time.monotonic() - started) / (done - finished) * (len(batches) - done)
                    count = f"{series[-1] + 1:,} of {len(panel):,} series, {_roughly(left)} left"
                    logger.info(count, extra={"passing": True})


def split(ingested: Ingested, slots: int) -> list[Ints]:
    """The plan's batches; where they are too few to keep every core busy, in smaller shares."""
    size = ingested.plan.settings.batch_size
    batches = ingested.plan.batches(ingested.panel, size)
    if size is not None or len(batches) >= 4 * slots:
        return batches
    return [
        share
        for batch in batches
        for share in np.array_split(batch, max(1, min(slots, len(batch) // FEWEST_SERIES_IN_SHARE)))
    ]


def _roughly(seconds: float) -> str:
    return f"about {seconds:.0f} s" if seconds < 120 else f"about {seconds / 60:.0f} min"
