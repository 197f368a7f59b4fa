"""The whole chain: the panel before the batches, each batch, and the panel after them."""

from collections.abc import Callable, Iterable, Iterator

from foresift.arrays import Ints
from foresift.chain.batch import Wrapper, plainly, run_batch
from foresift.chain.conclude import conclude
from foresift.chain.plan import Plan
from foresift.chain.pool import pool
from foresift.data.panel import Panel
from foresift.environment import one_blas_thread
from foresift.tables import Tables, concatenate

Batches = Callable[[Plan, Panel], Iterable[Tables]]
"""Computes a panel's batches, anywhere, and yields their tables in order."""


def in_turn(plan: Plan, panel: Panel) -> Iterator[Tables]:
    return (run_batch(plan, panel.take(series)) for series in plan.batches(panel))


def run_chain(
    plan: Plan,
    panel: Panel,
    batches: Batches = in_turn,
    run: Wrapper = plainly,
    only: Ints | None = None,
) -> Iterator[Tables]:
    """The result's tables in pieces, so that they need not fit in memory together.

    With `only`, the batches hold just those series. What is pooled still comes from all of them.
    """
    # Small matrices gain nothing from threads, whose other order of sums changes the last digits.
    with one_blas_thread():
        plan = run(pool)(plan, panel)
        panel = panel if only is None else panel.take(only)
        yield from conclude(plan, panel, batches(plan, panel))


def run_panel(plan: Plan, panel: Panel, only: Ints | None = None) -> Tables:
    return concatenate(list(run_chain(plan, panel, only=only)))
