"""A batch's part of a hierarchy: its nodes, and working tables for the stage `reconcile`."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.coherent import base_of, floored
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.calibration import Calibration
from foresift.hierarchy.structure import level_names
from foresift.tables import COLUMNS, Tables, text, words

FINAL, PAST = "node_forecasts", "node_backtest"
"""Each row is an origin, and each number a list: by step, or of one for all steps."""


def node_tables(batch: Batch, backtest: Backtest | None, final: Forecast) -> Tables:
    panel, plan = batch.panel, batch.plan
    nodes = {
        "unique_id": text(np.arange(len(panel)), panel.ids),
        "level": words(level_names(panel.keys)),
        **{key_column(name): words(parts) for name, parts in panel.keys.items()},
    }
    tables = {"nodes": pa.table(nodes)}
    if not plan.settings.reconciles:
        return tables
    support = floored(final.support, panel, batch.origins, plan.settings)
    parts = vars(final.forecasts) | vars(final.calibration) | vars(support)
    tables[FINAL] = packed(nodes["unique_id"], parts).filter(panel.lengths > 0)
    if backtest:
        origins, own = backtest.origins, backtest.forecasts[plan.names.index(plan.decision)]
        support = floored(backtest.support, panel, origins, plan.settings)
        base = base_of(Forecast(own, Calibration.none((0, 0)), support))
        parts = {name: getattr(base, name) for name in ("means", "spreads", "floors", "ceilings")}
        parts |= {"points": own.value, "actuals": backtest.actuals}
        parts["scales"] = backtest.naive_errors[:, None]
        back = panel.lengths[origins.series] - origins.ends
        tables[PAST] = packed(text(origins.series, panel.ids), parts).append_column("back", [back])
    return tables


def key_column(name: str) -> str:
    """An id column's name in `nodes`."""
    return f"id_{name}" if name in COLUMNS["nodes"] else name


def packed(ids: pa.Array, parts: Mapping[str, np.ndarray]) -> pa.Table:
    lists = pa.FixedSizeListArray.from_arrays
    columns = {name: lists(values.ravel(), values.shape[1]) for name, values in parts.items()}
    return pa.table({"unique_id": ids, **columns})


def unpacked(table: pa.Table) -> dict[str, Floats]:
    return {
        field.name: column.combine_chunks().flatten().to_numpy().reshape(-1, field.type.list_size)
        for field, column in zip(table.schema, table.columns, strict=True)
        if pa.types.is_fixed_size_list(field.type)
    }
