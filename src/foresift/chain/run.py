"""The whole chain: the panel before the batches, each batch, and the panel after them."""

from collections.abc import Callable, Iterable, Iterator

from foresift.chain.batch import run_batch
from foresift.chain.conclude import conclude
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.tables import Tables, concatenate

Batches = Callable[[Plan, Panel], Iterable[Tables]]
"""Computes a panel's batches, anywhere, and yields their tables in order."""


def in_turn(plan: Plan, panel: Panel) -> Iterator[Tables]:
    return (run_batch(plan, panel.take(series)) for series in plan.batches(panel))


def run_chain(plan: Plan, panel: Panel, batches: Batches = in_turn) -> Iterator[Tables]:
    """The result's tables in pieces, so that they need not fit in memory together."""
    return conclude(plan, panel, batches(plan, panel))


def run_panel(plan: Plan, panel: Panel) -> Tables:
    return concatenate(list(run_chain(plan, panel)))
