"""A hierarchy's refit: every node on the same dates, reconciled as its selection was."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, joined, taken
from foresift.chain.borrowing import with_planned_changes
from foresift.chain.coherent import Coherent, base_of, floored, moved, reconciled_series
from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.evaluation.origins import Origins
from foresift.hierarchy.methods import METHODS
from foresift.hierarchy.structure import Structure
from foresift.settings.schema import Settings
from foresift.tables import numbered, positions


class Reconciling(NamedTuple):
    """What a refit keeps of a selection's reconciliation."""

    weights: dict[str, float]
    """By method."""
    errors: pa.Table
    """The result's `node_errors`."""

    @classmethod
    def of(cls, tables: Mapping[str, pa.Table]) -> Self | None:
        rows = tables["reconciliation"].to_pylist()
        weights = {row["method"]: row["weight"] for row in rows if row["method"] in METHODS}
        return cls(weights, tables["node_errors"]) if weights else None

    def refit(
        self,
        settings: Settings,
        panel: Panel,
        wanted: Origins,
        refit: Callable[[Origins], Refitted],
    ) -> Refitted:
        """The forecasts at the `wanted` origins. `refit` gives those of any nodes on their own."""
        backs, date = np.unique(wanted.ends - panel.lengths[wanted.series], return_inverse=True)
        ends = panel.lengths[:, None] + backs
        ends[panel.is_new] *= backs == 0
        node, day = (ends > 0).nonzero()
        origins = Origins(node, ends[node, day], np.zeros_like(node))
        unreconciled = floored(refit(origins), panel, origins, settings)
        whole, base, errors = Structure.of(panel.keys), base_of(unreconciled), self._by_node(panel)
        weights, targets = np.array([self.weights[method] for method in METHODS]), []
        for number, started in enumerate((ends > 0).T):
            structure, nodes = whole.keeping(started), taken(base, day == number)
            whole_base = nodes
            if backs[number] == 0:
                whole_base = with_planned_changes(structure, nodes, panel, started)
            series = reconciled_series(structure, whole_base, weights, errors[started])
            targets.append(Coherent.of(structure, nodes, series))
        target = taken(joined(targets), np.argsort(np.argsort(day, kind="stable")))
        places = np.searchsorted(node * len(backs) + day, wanted.series * len(backs) + date)
        return moved(unreconciled, target).take(places)

    def _by_node(self, panel: Panel) -> Floats:
        """The errors by node and origin. A new node has none."""
        node = positions(self.errors["unique_id"], numbered(panel.ids))
        cutoffs, origin = np.unique(self.errors["cutoff"].cast(pa.int64()), return_inverse=True)
        errors = np.full((len(panel) + 1, len(cutoffs)), np.nan)
        errors[node, origin] = self.errors["error"].to_numpy()
        return errors[:-1]
