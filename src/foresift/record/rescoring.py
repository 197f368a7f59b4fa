"""A record's scores and tests, computed again from its own backtest and data.

This is what can still be checked where the forecasts came from code that has been replaced.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.compare import comparison_tables
from foresift.chain.conclude import compare_over_panel
from foresift.chain.history import History
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.evaluation.forecasts import Forecasts, losses
from foresift.record.comparing import Cursor
from foresift.results.scans import scan, schema
from foresift.settings.evaluation import Evaluation
from foresift.tables import Tables, numbered, positions, text


def rescored(
    plan: Plan, panel: Panel, recorded: Mapping[str, pa.Table], only: Ints | None
) -> Iterator[Tables]:
    """In pieces, as `run_chain` gives them, with just the columns that the backtest decides."""
    panel = panel if only is None else panel.take(only)
    order, ids = numbered(panel.ids), None if only is None else pa.array(panel.ids)
    names = ("series", "backtest", "confidence_set")
    cursors = {name: Cursor(scan(recorded, name, ids=ids), order) for name in names}

    def batch(series: Ints) -> Tables:
        tables = {
            name: pa.Table.from_batches(cursor.until(series[-1] + 1), schema(recorded, name))
            for name, cursor in cursors.items()
        }
        return _rescored_batch(plan, panel.take(series), tables)

    return compare_over_panel(plan, panel, map(batch, plan.batches(panel)))


def _rescored_batch(plan: Plan, panel: Panel, recorded: Tables) -> Tables:
    evaluation, rows = plan.settings.evaluation or Evaluation(), recorded["backtest"]
    series, names, origins = numbered(panel.ids), numbered(plan.names), plan.origins(panel)[0]
    cutoffs = panel.dates(panel.stamps[panel.offsets[origins.series] + origins.ends - 1])
    dated = zip(origins.series.tolist(), cutoffs.cast(pa.int64()).to_pylist(), strict=True)
    places = {key: place for place, key in enumerate(dated)}
    keys = (
        positions(rows["unique_id"], series).tolist(),
        rows["cutoff"].cast(pa.int64()).to_pylist(),
    )
    origin = np.array([places.get(key, -1) for key in zip(*keys, strict=True)], dtype=np.int64)
    layer, step = positions(rows["selector"], names), rows["h"].to_numpy() - 1

    forecasts = Forecasts.missing(len(names), len(origins), plan.horizon)
    actuals = np.full(forecasts.value.shape, np.nan)
    for array, name in ((forecasts.value, "forecast"), (forecasts.spread, "std_error")):
        array[layer, origin, step] = rows[name].to_numpy()
    actuals[layer, origin, step] = rows["y"].to_numpy()
    _, values, _ = History(panel, plan.settings, plan.horizon).following(origins)
    tables = {"series": recorded["series"].select(["unique_id"])}
    if evaluation.scale == "original":
        tables["backtest"] = pa.table({"unique_id": rows["unique_id"], "y": values[origin, step]})

    errors, totals = actuals - forecasts.value, np.zeros((3, len(panel), plan.horizon, len(names)))
    for total, terms in zip(totals, (np.isfinite(errors), errors**2, abs(errors)), strict=True):
        np.add.at(total, origins.series, np.nan_to_num(terms).transpose(1, 2, 0))
    count, squares, sizes = totals[:, totals[0] > 0]
    accuracy = {"unique_id": text(totals[0].nonzero()[0], panel.ids), "n": count.astype(np.int64)}
    tables["accuracy"] = pa.table(accuracy | {"mse": squares / count, "mae": sizes / count})
    if evaluation.loss != "pinball":  # that needs each interval's shape, which no record has
        tested, present = recorded["confidence_set"], np.zeros((len(names), len(panel)), np.bool_)
        present[positions(tested["selector"], names), positions(tested["unique_id"], series)] = True
        loss = losses(evaluation.loss, forecasts, actuals, plan.settings.levels)
        tables |= comparison_tables(plan, panel, origins, loss, present)
    return tables
