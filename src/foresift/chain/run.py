"""The whole chain: the panel before the batches, each batch, and the panel after them."""

import logging
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.batch import run_batch
from foresift.chain.conclude import conclude
from foresift.chain.path import Wrapper, plainly
from foresift.chain.plan import Plan
from foresift.chain.pool import pool
from foresift.data.panel import Panel
from foresift.environment import one_blas_thread
from foresift.progress import Countdown
from foresift.tables import Tables, concatenate, numbered, positions

logger = logging.getLogger(__name__)

Batches = Callable[[Plan, Panel], Iterable[Tables]]
"""Computes a panel's batches, anywhere, and yields their tables in order."""


def in_turn(plan: Plan, panel: Panel) -> Iterator[Tables]:
    batches = plan.batches(panel)
    logger.info(
        "Selecting and testing models for %s series", f"{len(panel):,}", extra={"passing": True}
    )
    countdown = Countdown(len(panel), len(batches))
    for series in batches:
        yield run_batch(plan, panel.take(series))
        countdown.count(series[-1] + 1)


def run_chain(
    plan: Plan,
    panel: Panel,
    batches: Batches = in_turn,
    run: Wrapper = plainly,
    only: Ints | None = None,
) -> Iterator[Tables]:
    """The result's tables in pieces, so that they need not fit in memory together.

    With `only`, they hold just those series. What is pooled or reconciled still comes from all.
    """
    # Small matrices gain nothing from threads, whose other order of sums changes the last digits.
    with one_blas_thread():
        plan = run(pool)(plan, panel)
        if only is not None and plan.settings.reconciles:
            wanted = numbered([panel.ids[i] for i in only])
            for tables in conclude(plan, panel, batches(plan, panel)):
                yield {name: _rows_of(wanted, table) for name, table in tables.items()}
        else:
            panel = panel if only is None else panel.take(only)
            yield from conclude(plan, panel, batches(plan, panel))


def _rows_of(wanted: dict[str, int], table: pa.Table) -> pa.Table:
    by_series = "unique_id" in table.column_names
    return table.filter(positions(table["unique_id"], wanted) >= 0) if by_series else table


def run_panel(plan: Plan, panel: Panel, only: Ints | None = None) -> Tables:
    return concatenate(list(run_chain(plan, panel, only=only)))
