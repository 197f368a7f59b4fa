"""Score issued forecasts as their actuals arrive, each of them once."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Ints
from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.evaluation.forecasts import Forecasts
from foresift.production.issued import same_cutoff
from foresift.production.ledger import joined
from foresift.production.rows import NEVER, Dates, among_last, instants, means, series_in
from foresift.tables import level_name, text

SPREAD = ["spread", "power", "scale", "freedom", "raised"]
"""What the ledger adds to an issued forecast."""


def with_spread(issued: pa.Table, refitted: Refitted) -> pa.Table:
    facts = vars(refitted.unimodal()) | vars(refitted.calibration)
    for name in SPREAD:
        issued = issued.append_column(name, pa.array(facts[name].ravel()))
    return issued.drop_columns("job")


def with_actuals(issued: pa.Table, panel: Panel, until: Ints) -> tuple[pa.Table, Flags]:
    """The forecasts that have an actual `y`; and for each of all, whether one may yet come.
    `until` is each series' last date whose value counts."""
    series, targets = series_in(panel.ids, issued), instants(issued["ds"])
    rows, to_come = Dates(panel).rows(series, targets), targets > np.append(until, NEVER)[series]
    arrived = (rows >= 0) & panel.observed[rows] & ~to_come
    return issued.filter(arrived).append_column("y", [panel.values[rows[arrived]]]), to_come


def settle(
    waiting: pa.Table, fresh: pa.Table, panel: Panel, until: Ints
) -> tuple[pa.Table, pa.Table]:
    """The forecasts whose actuals have arrived; and those that still wait, with the `fresh` ones,
    which replace any from the same cutoff."""
    scored, to_come = with_actuals(joined(fresh[:0], waiting), panel, until)
    if len(waiting):
        fresh = joined(fresh, waiting.filter(to_come & ~same_cutoff(waiting, fresh)))
    return scored, fresh


def one_step_errors(scored: pa.Table, levels: tuple[float, ...]) -> pa.Table:
    """Errors in units of the calibrated spread, and whether the narrowest interval missed."""
    first = scored.filter(pc.field("h") == 1)
    value, spread, power, scale, freedom, raised, actuals = (
        first[name].to_numpy().copy() for name in ("forecast", *SPREAD, "y")
    )
    issued = Forecasts(value, spread, power, np.zeros(0, np.int64), raised)
    errors = issued.standardise(actuals) / scale
    missed = 1 - covered(first, levels[0]) if levels else np.full(len(first), np.nan)
    nominal = np.full(len(first), 1 - levels[0] / 100 if levels else np.nan)
    facts = {"error": errors, "freedom": freedom, "missed": missed, "nominal": nominal}
    return pa.table({"unique_id": first["unique_id"], "ds": first["ds"], **facts})


def latest_errors(errors: pa.Table, ids: list[str], unseen: np.ndarray, window: int) -> pa.Table:
    """The last `window` errors of each series that its present models are to answer for."""
    series, targets = series_in(ids, errors), instants(errors["ds"])
    order = np.lexsort((targets, series))
    order = order[((series >= 0) & (targets >= unseen[series]))[order]]
    order = order[among_last(series[order], window)]
    return errors.take(order).set_column(0, "unique_id", text(series[order], ids))


def metrics(scored: pa.Table, levels: tuple[float, ...]) -> Iterator[tuple[str, int, float]]:
    """Of the forecasts that were scored in this run, with the horizon as the step."""
    steps = scored["h"].to_numpy()
    errors = scored["y"].to_numpy() - scored["forecast"].to_numpy()
    measures = {"mae": np.abs(errors), "mse": errors**2, "bias": -errors}
    measures |= {f"coverage_{level_name(level)}": covered(scored, level) for level in levels}
    counts = np.bincount(steps)
    by_step = {name: means(steps, values, len(counts)) for name, values in measures.items()}
    for name, values in (by_step | {"n": counts}).items():
        yield from ((f"issued_{name}", int(h), float(values[h])) for h in np.flatnonzero(counts))


def covered(scored: pa.Table, level: float) -> np.ndarray:
    """1 or 0; NaN for a forecast that was issued without this level."""
    names = [f"forecast-{side}-{level_name(level)}" for side in ("lo", "hi")]
    if names[0] not in scored.column_names:
        return np.full(len(scored), np.nan)
    low, high, actuals = (scored[name].to_numpy() for name in (*names, "y"))
    return np.where(np.isnan(low), np.nan, (low <= actuals) & (actuals <= high))
