"""A run's forecasts before the gate has judged them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from foresift.chain.refit import Mapper, Refitted
from foresift.data.panel import Panel
from foresift.data.report import listed
from foresift.hierarchy.aggregation import parts_by_total, with_totals
from foresift.hierarchy.ends import ending_in_zeros
from foresift.production.alerts import Alert
from foresift.production.delivery import Delivery
from foresift.production.issued import issued_table, issued_totals
from foresift.production.models import Models
from foresift.production.stand_ins import StandIns, bridged
from foresift.settings.schema import Settings


@dataclass(frozen=True)
class Draft:
    panel: Panel
    refitted: Refitted
    forecasts: pa.Table
    totals: pa.Table | None
    """The sums over lead times."""
    left_out: set[str]
    """The parts of a hierarchy that have had no say in the forecasts."""
    absent_rivals: list[str]
    """A sentence for each."""
    unaccounted: dict[str, list[str]] = field(default_factory=dict)
    """By total: the parts for which nothing can stand in."""
    notes: list[Alert] = field(default_factory=list)


def make_draft(
    delivery: Delivery,
    left_out: set[str],
    champion: Models,
    version: int,
    settings: Settings,
    mapper: Mapper,
) -> Draft:
    panel, shown = delivery.aligned, (settings.levels, settings.quantiles)
    if delivery.has_totals:
        panel = bridged(panel, delivery.before.latest)
        panel = panel.take(np.flatnonzero([name not in left_out for name in panel.ids]))
        aligns = settings.align_ends or champion.settings.align_ends
        ended = np.array([name in delivery.ended and not aligns for name in panel.ids])
        panel = with_totals(ending_in_zeros(panel, ended), champion.settings.hierarchy)
    panel, absent_rivals = champion.with_rivals(panel, settings.rivals)
    refitted = champion.refit(panel, mapper=mapper)
    forecasts = issued_table(str(settings.name), version, panel, refitted, *shown)
    # A longer total is a mismatch, which holds the whole forecast back.
    steps = [k for k in settings.totals if k <= champion.task["horizon"]]
    totals = refitted.totals(panel, steps, *shown) if steps else None
    draft = Draft(panel, refitted, forecasts, totals, left_out, absent_rivals)
    draft = _accounted_for(draft, delivery, champion) if delivery.has_totals else draft
    return replace(draft, totals=draft.totals and issued_totals(draft.totals, draft.forecasts))


def _accounted_for(draft: Draft, delivery: Delivery, champion: Models) -> Draft:
    """With the last forecasts of the parts that were left out added to their totals."""
    absent, columns = draft.left_out - delivery.ended, len(draft.panel.keys)
    latest, horizon = delivery.before.latest, champion.task["horizon"]
    stand_ins = StandIns(absent - delivery.overdue, latest, draft.panel, horizon)
    replaced = set(filter(stand_ins.has, absent))
    # A series that no selection has seen has never been part of a published total.
    strangers = absent - replaced - set(champion.ids)
    added, present = parts_by_total(replaced, columns), set(draft.panel.ids)
    notes = [
        Alert("estimated", total, f"An earlier forecast stands in for {listed(parts, 3)}.")
        for total, parts in parts_by_total(replaced | delivery.late, columns).items()
    ]
    notes += [
        Alert("incomplete", total, f"It leaves out {listed(parts, 3)}, which has had no forecast.")
        for total, parts in parts_by_total(strangers, columns).items()
    ]
    return replace(
        draft,
        forecasts=stand_ins.added_to(draft.forecasts, added),
        totals=draft.totals and stand_ins.added_to(draft.totals, added),
        unaccounted=parts_by_total(absent - replaced - strangers, columns),
        notes=[note for note in notes if note.unique_id in present],
    )
