"""A panel's batches, computed side by side and handed on in order, a few at a time."""

import logging
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing

import numpy as np

from foresift.arrays import Ints
from foresift.chain.path import plainly
from foresift.chain.plan import Plan
from foresift.chain.run import run_chain
from foresift.data.panel import Panel
from foresift.progress import Countdown
from foresift.runtime.checkpoints import Checkpoints
from foresift.runtime.dask_runner import DaskRunner
from foresift.runtime.runners import Runner, Tasks
from foresift.runtime.side_by_side import in_order
from foresift.tables import Tables
from foresift.tracking.recording import Recording

logger = logging.getLogger(__name__)

FEWEST_SERIES_IN_SHARE = 25
"""Below this a batch's fixed cost outweighs a second core."""


def record_chain(recording: Recording, tasks: Tasks | None = None) -> None:
    """Run the chain into the recording. With `tasks`, the work is Prefect's to show."""
    plan, panel = recording.ingested.plan, recording.ingested.panel
    with ExitStack() as stack:

        def batches(plan: Plan, panel: Panel) -> Iterator[Tables]:
            return stack.enter_context(closing(_compute(plan, panel, recording, tasks)))

        for tables in run_chain(plan, panel, batches, tasks.of_stage if tasks else plainly):
            recording.add(tables)


def _compute(
    plan: Plan, panel: Panel, recording: Recording, tasks: Tasks | None
) -> Generator[Tables, None, None]:
    runner = (DaskRunner if plan.settings.on_dask else Runner)(plan, tasks)
    with closing(runner):
        batches = split(plan, panel, runner.slots)
        logger.info("Selecting and testing models for %s series", f"{len(panel):,}")
        if len(batches) == 1:
            runner.expect(1)
            yield runner.compute(panel)
            return
        saved = Checkpoints(recording.run.store, recording.ingested)
        recording.when_sealed.append(saved.clear)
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

        countdown = Countdown(len(panel), len(batches) - finished)
        ahead = max(1, runner.slots // 2)
        with closing(in_order(tables_of, batches, runner.slots, ahead)) as results:
            for done, series in enumerate(batches, 1):
                yield next(results)
                if done > finished:
                    countdown.count(series[-1] + 1)


def split(plan: Plan, panel: Panel, slots: int) -> list[Ints]:
    """The plan's batches; where they are too few to keep every core busy, in smaller shares."""
    size = plan.settings.batch_size
    batches = plan.batches(panel, size)
    if size is not None or len(batches) >= 4 * slots:
        return batches
    return [
        share
        for batch in batches
        for share in np.array_split(batch, max(1, min(slots, len(batch) // FEWEST_SERIES_IN_SHARE)))
    ]
