"""The stage `reconcile`: it sees every node's forecasts and errors, and makes them add up.

Only then are the forecasts, the backtest and the tests tabulated, so all speak of the same numbers.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, joined, taken
from foresift.chain.borrowing import with_planned_changes
from foresift.chain.coherent import (
    LEAST_WEIGHT,
    Coherent,
    base_of,
    floored,
    moved,
    reconciled_series,
)
from foresift.chain.compare import comparison_tables
from foresift.chain.forecast import Forecast, backtest_forecast
from foresift.chain.issued import UNRECONCILED, Issued, issued_tables
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.forecasts import losses
from foresift.evaluation.origins import MOST_DEFAULT_ORIGINS, Origins
from foresift.hierarchy.backtest import LAYERS, Outcome, backtest
from foresift.hierarchy.methods import METHODS, Base
from foresift.hierarchy.structure import Structure
from foresift.packing import held_back, unpacked
from foresift.settings.evaluation import Evaluation
from foresift.tables import Tables, concatenate, numbered, text

logger = logging.getLogger(__name__)

RECONCILIATION = "reconciliation"
"""The component of `effects` by which a forecast was moved."""


def reconcile(plan: Plan, panel: Panel, batches: Iterable[Tables]) -> Iterator[Tables]:
    nodes, solved = Nodes(plan, panel), False
    for tables in held_back(map(nodes.add, batches)):
        if not solved:
            solved = True
            accuracy = nodes.solve()
        parts = [nodes.tables(issued) for issued in unpacked(Issued, tables.pop(UNRECONCILED))]
        yield tables | concatenate(parts)
    yield {"reconciliation": accuracy}


class Nodes:
    """A few numbers for each origin, node and step. The last origin is the final one."""

    def __init__(self, plan: Plan, panel: Panel) -> None:
        self._plan, self._panel, self._places = plan, panel, numbered(panel.ids)
        self._is_new = panel.is_new
        tested = plan.origins(panel.take(np.array([panel.lengths.argmax()])))[0]
        self._backs = np.append(plan.longest - tested.ends, 0)
        """By origin: its periods before the end."""
        shape = (len(self._backs), len(panel), plan.horizon)
        ceilings, started = np.full((*shape[:2], 1), np.inf), np.zeros(shape[:2], dtype=np.bool_)
        is_open = np.zeros(shape, dtype=np.bool_)
        self._base = Base(np.zeros(shape), np.zeros(shape), -ceilings, ceilings, started, is_open)
        """`started` tells where a node has a forecast."""
        self._points, self._actuals = np.full((2, *shape), np.nan)
        self._scales = np.zeros(shape[:2])

    def add(self, tables: Tables) -> Tables:
        for issued in unpacked(Issued, tables[UNRECONCILED]):
            nodes, part = self._part(issued)
            final = self._final(part, issued).take(issued.live)
            self._keep((-1, nodes[issued.live]), final)
            if past := issued.backtest:
                place = self._origins(part, past.origins), nodes[past.origins.series]
                self._keep(place, self._past(part, issued, past))
                self._actuals[place], self._scales[place] = past.actuals, past.naive_errors
        return tables

    def solve(self) -> pa.Table:
        """Reconcile at every origin. Returns each method's accuracy."""
        whole, backs = Structure.of(self._panel.keys), self._backs
        method, count = self._plan.settings.reconcile, f"{len(self._panel):,}"
        logger.info("Reconciling %s series in %d levels", count, len(whole.levels))
        # A series that has failed is still part of its totals' data.
        kept = self._base.started[-1] | (np.arange(len(self._panel)) >= whole.totals)
        structure, nodes, targets = whole.keeping(kept), np.flatnonzero(kept), []
        self._rows = np.cumsum(kept) - 1
        # The errors of so many origins are all that the covariance and the weights learn from.
        cuts = np.arange(len(backs) - 1, 0, -MOST_DEFAULT_ORIGINS)[:0:-1]
        for block in np.split(np.arange(len(backs) - 1), cuts):
            bases = [self._completed(structure, nodes, origin) for origin in block]
            outcomes = (
                Outcome(base, *(a[at, nodes] for a in (self._points, self._actuals, self._scales)))
                for at, base in zip(block, bases, strict=True)
            )
            self._findings = backtest(structure, method, backs[block], outcomes, self._plan.horizon)
            pairs = zip(bases, self._findings.series, strict=True)
            targets += [Coherent.of(structure, base, series) for base, series in pairs]
        base, shown = self._completed(structure, nodes, -1), self._base.started[-1, nodes]
        whole_base = with_planned_changes(structure, base, self._panel, nodes)
        series = reconciled_series(
            structure, whole_base, self._findings.weights, self._findings.errors
        )
        targets.append(Coherent.of(structure, base, series * shown[structure.totals :, None]))
        self._count, self._targets = len(nodes), joined(targets)
        return self._accuracy_table(structure, shown)

    def tables(self, issued: Issued) -> Tables:
        """The tables of a batch that depend on the reconciliation."""
        plan, (nodes, part) = self._plan, self._part(issued)
        rows, final = self._rows[nodes], self._final(part, issued)
        if plan.settings.calibrate:
            scale = final.calibration.scale * self._findings.widening[rows, None]
            final = replace(final, calibration=replace(final.calibration, scale=scale))
        final = moved(final, taken(self._targets, rows - self._count))
        change = (final.forecasts.value - issued.final.forecasts.value)[:, :, None]
        issued = replace(
            issued,
            final=final,
            backtest=issued.backtest and self._backtest(part, rows, issued, issued.backtest),
            effects=np.concatenate([issued.effects, change], axis=2),
            components=[*issued.components, RECONCILIATION],
        )
        tables = issued_tables(plan, part, issued)
        if self._findings.weights[METHODS.index("mint")] > LEAST_WEIGHT:
            tables["node_errors"] = self._errors_table(part, rows)
        if past := issued.backtest:
            tables |= comparison_tables(plan, part, past.origins, past.losses, issued.contenders)
        return tables

    def _part(self, issued: Issued) -> tuple[Ints, Panel]:
        """A batch's nodes, and its panel as its stages saw it."""
        nodes = np.array([self._places[name] for name in issued.ids])
        failed = dict.fromkeys(np.flatnonzero(~issued.live).tolist(), "It has failed.")
        return nodes, self._panel.take(nodes).without(failed)

    def _origins(self, part: Panel, origins: Origins) -> Ints:
        return np.searchsorted(-self._backs, origins.ends - part.lengths[origins.series])

    def _final(self, part: Panel, issued: Issued) -> Forecast:
        return floored(issued.final, part, self._plan.origins(part)[1], self._plan.settings)

    def _past(self, part: Panel, issued: Issued, past: Backtest) -> Forecast:
        decided = backtest_forecast(self._plan, past, issued.final)
        return floored(decided, part, past.origins, self._plan.settings)

    def _keep(self, place: tuple[Ints | int, Ints], forecast: Forecast) -> None:
        for name, values in vars(base_of(forecast)).items():
            getattr(self._base, name)[place] = values
        self._points[place] = forecast.forecasts.value

    def _completed(self, structure: Structure, nodes: Ints, origin: int) -> Base:
        """A series without a forecast, being too young or having failed, keeps its last value."""
        panel, back, base = self._panel, self._backs[origin], taken(self._base, (origin, nodes))
        started, known = panel.lengths[nodes] > back, base.started[:, None]
        started &= ~self._is_new[nodes] | (back == 0)
        last = panel.values.take(panel.offsets[nodes + 1] - back - 1, mode="clip") * started
        means = np.where(known, base.means, last[:, None])
        sums = structure.summed(means[structure.totals :])
        return replace(base, means=np.where(known, means, sums), started=started)

    def _backtest(self, part: Panel, rows: Ints, issued: Issued, past: Backtest) -> Backtest:
        """With the decision's forecasts as they would have been issued."""
        plan, layer = self._plan, self._plan.names.index(self._plan.decision)
        places = self._origins(part, past.origins) * self._count + rows[past.origins.series]
        decided = moved(self._past(part, issued, past), taken(self._targets, places))
        forecasts, loss = decided.forecasts, (plan.settings.evaluation or Evaluation()).loss
        past.forecasts[layer] = forecasts
        past.losses[layer] = losses(loss, forecasts, past.actuals, plan.settings.levels)
        errors = np.where(forecasts.spread > 0, forecasts.standardise(past.actuals), np.nan)
        return replace(past, support=decided.support, standardised=errors)

    def _errors_table(self, part: Panel, rows: Ints) -> pa.Table:
        errors = self._findings.errors[rows]
        node, origin = (np.isfinite(errors) & (part.lengths > 0)[:, None]).nonzero()
        backs = self._backs[-1 - errors.shape[1] : -1][origin]
        cutoffs = part.dates(part.stamps[part.offsets[node + 1] - backs - 1])
        columns = {"unique_id": text(node, part.ids), "cutoff": cutoffs}
        return pa.table(columns | {"error": errors[node, origin]})

    def _accuracy_table(self, structure: Structure, shown: Flags) -> pa.Table:
        mase: Floats = self._findings.mase
        level, layer = np.indices(mase.T.shape).reshape(2, -1)
        columns = {
            "level": text(level, structure.levels),
            "n": np.bincount(structure.level[shown], minlength=len(structure.levels))[level],
            "method": text(layer, LAYERS),
            "weight": np.array([np.nan, *self._findings.weights, np.nan])[layer],
            "mase": mase[layer, level],
        }
        return pa.table(columns)
