"""The stages that see the whole panel after its batches."""

from collections.abc import Callable, Iterable, Iterator

from foresift.chain.compare_panel import PanelComparisons
from foresift.chain.plan import Plan
from foresift.chain.reconcile import reconcile
from foresift.chain.tables.pooled import pooled_table
from foresift.data.panel import Panel
from foresift.tables import COLUMNS, Tables

PanelStage = Callable[[Plan, Panel, Iterable[Tables]], Iterator[Tables]]
"""It hands on each batch's tables in order, and then its own about the whole panel."""


def conclude(plan: Plan, panel: Panel, batches: Iterable[Tables]) -> Iterator[Tables]:
    """The result in pieces: one for each batch, then the tables about the whole panel.

    A batch may hand these stages working tables, which are no part of the result.
    """
    stages: list[PanelStage] = [reconcile] if plan.settings.reconciles else []
    for stage in (*stages, compare_over_panel):
        batches = stage(plan, panel, batches)
    for tables in batches:
        yield {name: table for name, table in tables.items() if name in COLUMNS}
    if plan.pooled.fits:
        yield {"pooled": pooled_table(plan.pooled, panel)}


def compare_over_panel(plan: Plan, panel: Panel, batches: Iterable[Tables]) -> Iterator[Tables]:
    tests = PanelComparisons(plan, panel)
    yield from map(tests.add, batches)
    yield tests.finish()
