"""The stages that see the whole panel after its batches."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from foresift.chain.compare_panel import PanelComparisons
from foresift.chain.plan import Plan
from foresift.chain.reconcile import Reconciliation
from foresift.chain.tables.pooled import pooled_table
from foresift.data.panel import Panel
from foresift.tables import COLUMNS, Tables


class PanelStage(Protocol):
    """The batches stream past it, so it keeps only what it needs of each."""

    def add(self, tables: Tables) -> Tables:
        """See the next batch, and return the tables that are final."""

    def finish(self) -> Tables:
        """The tables that it held back, and its own."""


def panel_stages(plan: Plan, panel: Panel) -> list[PanelStage]:
    stages: list[PanelStage] = [PanelComparisons(plan, panel)]
    return [*stages, Reconciliation(plan, panel)] if plan.settings.reconciles else stages


def conclude(plan: Plan, panel: Panel, batches: Iterable[Tables]) -> Iterator[Tables]:
    """The result in pieces: one for each batch, then one for each stage that saw them all.

    A batch may hand these stages working tables, which are no part of the result.
    """
    stages = panel_stages(plan, panel)
    for tables in batches:
        for stage in stages:
            tables = stage.add(tables)
        yield {name: table for name, table in tables.items() if name in COLUMNS}
    for stage in stages:
        yield stage.finish()
    if plan.pooled.fits:
        yield {"pooled": pooled_table(plan.pooled, panel)}
