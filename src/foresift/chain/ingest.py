"""The first stage: read the data, and refuse what is wrong before any work starts."""

from dataclasses import dataclass
from typing import Any

from foresift.chain.nodes import load_nodes
from foresift.chain.plan import Plan, make_plan
from foresift.chain.refusals import refuse_series
from foresift.data.future import known_ahead
from foresift.data.panel import Panel
from foresift.settings.schema import Settings


@dataclass(frozen=True)
class Ingested:
    plan: Plan
    panel: Panel
    source: dict[str, Any]
    """How the data was read and repaired, with its SHA-256."""


def ingest(settings: Settings, data: Any = None) -> Ingested:
    """Read `data`, or the settings' own."""
    dataset = load_nodes(data, settings, settings, settings.horizon)
    # With the rows of its events, a record needs no other file.
    settings = settings.model_copy(update={"events": dataset.events})
    plan = make_plan(settings, dataset.panel)
    if settings.horizon is None and known_ahead(dataset.panel.regressor_names, settings).any():
        dataset = load_nodes(data, settings, settings, plan.horizon)
    if plan.single:
        refuse_series(plan, dataset.panel)
    return Ingested(plan, dataset.panel, dataset.report.to_dict())
