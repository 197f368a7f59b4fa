"""Run the chain on a batch so that one bad series never stops the others."""

from collections.abc import Callable

import numpy as np

from foresift.chain.job import run_stages
from foresift.chain.plan import Plan
from foresift.chain.screening import without_series
from foresift.data.panel import Panel
from foresift.errors import ForesiftError
from foresift.tables import Tables, concatenate


def run_batch(
    plan: Plan, panel: Panel, attempt: Callable[[Plan, Panel], Tables] = run_stages
) -> Tables:
    """The tables of a batch. If `attempt` raises, the batch is halved until the cause is alone."""
    try:
        return attempt(plan, panel)
    except (ForesiftError, MemoryError):
        raise
    except Exception as error:
        if plan.single:
            raise
        if len(panel) == 1:
            return run_stages(plan, without_series(panel, {0: f"{type(error).__name__}: {error}"}))
        halves = np.array_split(np.arange(len(panel)), 2)
        return concatenate([run_batch(plan, panel.take(half)) for half in halves])
