"""The first stage: read the data, and refuse what is wrong before any work starts."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from foresift.arrays import joined
from foresift.chain.nodes import load_nodes
from foresift.chain.plan import Plan, make_plan
from foresift.chain.refusals import refuse_series
from foresift.data.future import known_ahead
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.rivals.gathering import failures, with_offers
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
    plan = make_plan(settings.model_copy(update={"events": dataset.events}), dataset.panel)
    if settings.horizon is None and known_ahead(dataset.panel.regressor_names, settings).any():
        dataset = load_nodes(data, settings, settings, plan.horizon)
    if plan.single:
        refuse_series(plan, dataset.panel)
    panel, source = dataset.panel, dataset.report.to_dict()
    if settings.rivals:
        panel = with_offers(panel, settings.rivals, plan.settings, partial(_every_origin, plan))
        plan = make_plan(plan.settings, panel, plan.recipe)
        source["warnings"] += failures(panel.rivals)
    return Ingested(plan, panel, source)


def _every_origin(plan: Plan, panel: Panel) -> Origins:
    origins = joined(make_plan(plan.settings, panel, plan.recipe).origins(panel))
    origins = origins.take(origins.ends > 0)
    return origins.take(np.argsort(origins.series, kind="stable"))
