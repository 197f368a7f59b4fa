"""The stage `reconcile`: it sees every node's forecasts and errors, and makes them add up."""

import logging
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.coherent import LEAST_WEIGHT, base_of, coherent
from foresift.chain.forecast import Forecast
from foresift.chain.plan import Plan
from foresift.chain.tables.nodes import FINAL, PAST, unpacked
from foresift.chain.totals import CORRELATION, totals_table
from foresift.data.panel import Panel
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import MOST_DEFAULT_ORIGINS
from foresift.evaluation.support import Support
from foresift.hierarchy.backtest import LAYERS, Findings, Outcome, backtest
from foresift.hierarchy.methods import METHODS, Base
from foresift.hierarchy.structure import Structure
from foresift.tables import Tables, complete, numbered, positions, text

logger = logging.getLogger(__name__)

HELD = ("forecasts", "intervals", "effects")
_OWN = (*HELD, "totals", "node_errors")
"""The tables by series that no batch may hand on."""
RECONCILIATION = "reconciliation"
"""The component of `effects` by which a forecast was moved."""
_ABSENT = {"floors": -np.inf, "ceilings": np.inf, "power": 1, "points": np.nan, "actuals": np.nan}
"""What stands where a node has no forecast, if not 0."""


class Reconciliation:
    """It holds a few numbers for each node, origin and step, and the tables that it will change."""

    def __init__(self, plan: Plan, panel: Panel) -> None:
        self._plan, self._panel, self._places = plan, panel, numbered(panel.ids)
        tested = plan.origins(panel.take(np.array([panel.lengths.argmax()])))[0]
        self._backs = (plan.longest - tested.ends)[-MOST_DEFAULT_ORIGINS:]
        self._held: list[Tables] = []
        self._final: dict[str, Any] = {}
        self._past: dict[str, Floats] = {}
        self._shown = np.zeros(len(panel), dtype=np.bool_)
        self._tested = np.zeros((len(self._backs), len(panel)), dtype=np.bool_)

    def add(self, tables: Tables) -> Tables:
        self._keep(tables[FINAL], self._final, self._shown, self._nodes(tables[FINAL]))
        if past := tables.get(PAST):
            past = past.filter(past["back"].to_numpy() <= self._backs[0])
            origin = np.searchsorted(-self._backs, -past["back"].to_numpy())
            self._keep(past, self._past, self._tested, (origin, self._nodes(past)))
        self._held.append({name: tables[name] for name in HELD})
        return {name: table for name, table in tables.items() if name not in _OWN}

    def finish(self) -> Tables:
        plan, settings, whole = self._plan, self._plan.settings, Structure.of(self._panel.keys)
        logger.info(
            "Reconciling %s series in %d levels", f"{len(self._panel):,}", len(whole.levels)
        )
        # A series that has failed is still part of its totals' data.
        kept = self._shown | (np.arange(len(self._panel)) >= whole.totals)
        structure, nodes, shown = whole.keeping(kept), np.flatnonzero(kept), self._shown[kept]
        backs = self._backs if self._past else self._backs[:0]
        outcomes = self._outcomes(structure, nodes, backs)
        found = backtest(structure, settings.reconcile, backs, outcomes, plan.horizon)
        self._past.clear()

        own = self._own_forecast(nodes, found.widening if settings.calibrate else 1.0)
        base = self._completed(structure, base_of(own), nodes, shown, 0)
        final = coherent(structure, own, base, shown, found.weights, found.errors)
        tables = self._rewritten(np.cumsum(kept) - 1, own, final, np.where(shown, nodes, -1))
        tables["reconciliation"] = _accuracy_table(structure, shown, found)
        if found.weights[METHODS.index("mint")] > LEAST_WEIGHT:
            tables["node_errors"] = self._errors_table(nodes, backs, found.errors)
        empty = complete({}, tables["forecasts"]["ds"].type)
        return {name: empty[name] for name in _OWN} | tables

    def _nodes(self, table: pa.Table) -> Ints:
        return positions(table["unique_id"], self._places)

    @staticmethod
    def _keep(table: pa.Table, arrays: dict[str, Any], present: Flags, place: Any) -> None:
        present[place] = True
        for name, values in unpacked(table).items():
            if name not in arrays:
                shape = (*present.shape, values.shape[1])
                arrays[name] = np.full(shape, _ABSENT.get(name, 0), values.dtype)
            arrays[name][place] = values

    def _outcomes(self, structure: Structure, nodes: Ints, backs: Ints) -> Iterator[Outcome]:
        for origin, back in enumerate(backs.tolist()):
            at = {name: values[origin, nodes] for name, values in self._past.items()}
            tested = self._tested[origin, nodes]
            base = Base(at["means"], at["spreads"], at["floors"], at["ceilings"], tested)
            base = self._completed(structure, base, nodes, tested, back)
            yield Outcome(base, at["points"], at["actuals"], at["scales"][:, 0])

    def _completed(
        self, structure: Structure, base: Base, nodes: Ints, known: Flags, back: int
    ) -> Base:
        """A series without a forecast, being too young or having failed, keeps its last value."""
        panel = self._panel
        started = panel.lengths[nodes] > back
        last = panel.values.take(panel.offsets[nodes + 1] - back - 1, mode="clip") * started
        means = np.where(known[:, None], base.means, last[:, None])
        sums = structure.summed(means[structure.totals :])
        return replace(base, means=np.where(known[:, None], means, sums), started=started)

    def _own_forecast(self, nodes: Ints, widening: Floats | float) -> Forecast:
        def part(kind: Any) -> Any:
            return kind(*(self._final[field.name][nodes] for field in fields(kind)))

        calibration = part(Calibration)
        calibration.scale[:] *= np.reshape(widening, (-1, 1))
        calibration.freedom[~self._shown[nodes]] = np.inf
        return Forecast(part(Forecasts), calibration, part(Support))

    def _rewritten(self, rows: Ints, own: Forecast, final: Forecast, series: Ints) -> Tables:
        """`rows` go by node of the panel, and `series` by row of the forecasts."""
        settings, moved = self._plan.settings, final.forecasts

        def cells(table: pa.Table) -> tuple[Ints, Ints]:
            return rows[self._nodes(table)], table["h"].to_numpy() - 1

        def with_columns(name: str, columns: dict[str, Floats]) -> pa.Table:
            table = pa.concat_tables(held[name] for held in self._held)
            place = cells(table)
            for column, values in columns.items():
                table = table.set_column(table.column_names.index(column), column, [values[place]])
            return table

        spreads = {"std_error": moved.spread, "power": moved.power}
        tables = {
            "forecasts": with_columns("forecasts", final.columns(settings.levels)),
            "intervals": with_columns("intervals", spreads | {"scale": final.calibration.scale}),
        }
        changes, effects = moved.value - own.forecasts.value, []
        for held in self._held:
            steps = held["forecasts"].select(["unique_id", "ds", "h"])
            steps = steps.append_column("component", text(np.zeros(len(steps)), [RECONCILIATION]))
            steps = steps.append_column("value", [changes[cells(steps)] + 0.0])
            joined = pa.concat_tables([held["effects"], steps]).combine_chunks()
            effects.append(joined.take(np.lexsort(cells(joined)[::-1])))
        tables["effects"] = pa.concat_tables(effects)
        if settings.totals:
            correlation = np.full(changes.shape, np.nan)
            correlation[cells(tables["intervals"])] = tables["intervals"][CORRELATION].to_numpy()
            tables["totals"] = totals_table(
                final, correlation, series, self._panel.ids, settings.totals, settings.levels
            )
        return tables

    def _errors_table(self, nodes: Ints, backs: Ints, errors: Floats) -> pa.Table:
        panel, (row, origin) = self._panel, np.isfinite(errors).nonzero()
        columns = {
            "unique_id": text(nodes[row], panel.ids),
            "cutoff": panel.dates(panel.stamps[panel.offsets[nodes[row] + 1] - backs[origin] - 1]),
            "error": errors[row, origin],
        }
        return pa.table(columns)


def _accuracy_table(structure: Structure, shown: Flags, found: Findings) -> pa.Table:
    level, layer = np.indices(found.mase.T.shape).reshape(2, -1)
    columns = {
        "level": text(level, structure.levels),
        "n": np.bincount(structure.level[shown], minlength=len(structure.levels))[level],
        "method": text(layer, LAYERS),
        "weight": np.array([np.nan, *found.weights, np.nan])[layer],
        "mase": found.mase[layer, level],
    }
    return pa.table(columns)
