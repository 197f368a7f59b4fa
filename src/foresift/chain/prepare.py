"""The stage `prepare`: from a batch of series to the training data at each origin."""

from __future__ import annotations

from dataclasses import dataclass, replace

from foresift.chain.labels import Labels
from foresift.chain.plan import Plan
from foresift.chain.refusals import refuse_series
from foresift.chain.training import History, Training
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins


@dataclass(frozen=True)
class Batch:
    """Some series, with the origins at which they are to be forecast."""

    plan: Plan
    history: History
    origins: Origins
    training: Training
    labels: Labels

    @property
    def panel(self) -> Panel:
        return self.history.panel

    def at(self, origins: Origins) -> Batch:
        return replace(self, origins=origins, training=self.history.training(origins))


def prepare(plan: Plan, panel: Panel, origins: Origins | None = None) -> Batch:
    """Settle what each origin may learn from. By default the origins are the series' ends."""
    panel = panel if plan.fixed is not None else refuse_series(plan, panel)
    history = History(panel, plan.settings, plan.horizon)
    origins = plan.origins(panel)[1] if origins is None else origins
    return Batch(plan, history, origins, history.training(origins), Labels())
