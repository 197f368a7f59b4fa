"""Where batches are computed: threads, worker processes, or threads until processes would pay."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from foresift.chain.batch import run_batch
from foresift.chain.path import Wrapper
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.environment import usable_cores
from foresift.runtime.workers import WorkerPool
from foresift.tables import Tables

SECONDS_WORTH_PROCESSES = 10
"""Starting a process costs about two seconds, and saves the share of time that holds the GIL."""
SERIES_WORTH_PROCESSES = 2_000
"""So many need no trial on threads, whose memory this process would keep to the end."""
MOST_BATCHES_IN_STAGES = 16
"""Beyond this a batch is one task: one for each stage would cost the server more than they tell."""

Work = Callable[[], Tables]


class Tasks(NamedTuple):
    """The Prefect tasks that a flow computes its batches with."""

    of_stage: Wrapper
    batch: Any


class Runner:
    """Computes batches in this machine's threads or processes. `compute` is thread-safe."""

    def __init__(self, plan: Plan, tasks: Tasks | None) -> None:
        self.plan, self._tasks = plan, tasks
        self.slots = plan.settings.workers or usable_cores()
        """How many batches can be computed at once."""
        self._is_free = plan.settings.runner == "auto" and self.slots > 1
        self.in_processes = plan.settings.runner == "processes" or (
            self._is_free and plan.series_count >= SERIES_WORTH_PROCESSES
        )
        self._batches = self._remaining = 0
        self._pool = WorkerPool(self.slots, plan.settings.plugins)

    def expect(self, batches: int) -> None:
        self._batches = self._remaining = batches

    def compute(self, panel: Panel) -> Tables:
        # A copy without the cached estimators, which threads need not share or pipes carry.
        plan, started = replace(self.plan), time.monotonic()
        self._remaining -= 1
        work: Work = partial(run_batch, plan, panel)
        if self.in_processes:
            work = partial(self._pool.run, work)
        if self._tasks:
            if self.in_processes or self._batches > MOST_BATCHES_IN_STAGES:
                work = partial(self._tasks.batch, work)
            else:
                work = partial(run_batch, plan, panel, self._tasks.of_stage)
        tables = work()
        if self._is_free:
            ahead = (time.monotonic() - started) * self._remaining / self.slots
            worth = ahead > SECONDS_WORTH_PROCESSES and self._remaining > 2 * self.slots
            self.in_processes |= worth
        return tables

    def close(self) -> None:
        self._pool.close()
