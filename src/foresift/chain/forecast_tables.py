"""Tables about the decision: its members, its forecasts and their intervals."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.chain.fallback import BASELINE_SPECS, FALLBACK
from foresift.chain.fit_tables import transform_texts
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.forecasts import Forecasts
from foresift.tables import level_name, text

if TYPE_CHECKING:
    from foresift.chain.job import Job


def members_table(job: Job) -> pa.Table:
    """Who carries the forecast, each with all that is needed to refit it without a search.

    A member's earlier steps are listed even where they have no weight: after differencing its
    later steps are built on them.
    """
    plan, forecasts, labels = job.plan, job.lineup.forecasts, job.labels.vocabulary()
    weights = job.verdict.weights * (job.panel.lengths > 0)[:, None]
    needed = np.logical_or.accumulate(weights[:, :, ::-1] > 0, axis=2)[:, :, ::-1]
    series, step, layer = needed.transpose(1, 2, 0).nonzero()
    place = (layer, series, step)
    pools = np.array([*(selector.pool for selector in plan.selectors), len(plan.pools)])
    transforms, transform_names = transform_texts(job)
    transforms = np.vstack([transforms, np.zeros(len(job.panel), dtype=np.int64)])
    specs = [*job.chosen.specs, *BASELINE_SPECS.values()]
    naive = forecasts.model[-1:] == job.labels.number("Naive")
    index = np.concatenate([job.chosen.index, len(job.chosen.specs) + naive])[place]
    used, index = np.unique(index, return_inverse=True)
    written = pa.array([json.dumps(specs[i]) for i in used], pa.string()).dictionary_encode()
    limits = np.array([*(pool.history or 0 for pool in plan.pools), 0])[pools[layer]]
    sliding = np.where(job.final.firsts > 0, job.final.ends - job.final.firsts, 0)[series]
    history = np.where(limits * sliding > 0, np.minimum(limits, sliding), limits + sliding)
    return pa.table(
        {
            "unique_id": text(series, job.panel.ids),
            "h": step + 1,
            "selector": text(layer, [*(selector.name for selector in plan.selectors), FALLBACK]),
            "model": text(forecasts.model[place], labels),
            "weight": weights[place],
            "forecast": forecasts.value[place],
            "transform": text(transforms[pools[layer], series], transform_names),
            "center": np.array([*(pool.center for pool in plan.pools), False])[pools[layer]],
            "history": history,
            "spec": written.take(index),
        }
    )


def interval_columns(
    forecasts: Forecasts, calibration: Calibration, levels: Sequence[float], floors: Floats
) -> dict[str, Floats]:
    columns = {}
    for level in levels:
        deviations = calibration.deviations(level)
        for side, sign in (("lo", -1), ("hi", 1)):
            bound = np.maximum(forecasts.quantile(sign * deviations), floors)
            columns[f"forecast-{side}-{level_name(level)}"] = bound
    return columns


def forecast_tables(job: Job, calibration: Calibration) -> dict[str, pa.Table]:
    panel, forecasts = job.panel, job.verdict.forecasts
    shown = np.broadcast_to((panel.lengths > 0)[:, None], forecasts.value.shape)
    series, step = shown.nonzero()
    ids = text(series, panel.ids)
    bounds = interval_columns(forecasts, calibration, job.plan.settings.levels, job.lineup.floors)
    tables = {
        "forecasts": {
            "unique_id": ids,
            "ds": panel.dates(panel.future_stamps(job.plan.horizon)[shown]),
            "h": step + 1,
            "forecast": forecasts.value[shown],
            **{name: bound[shown] for name, bound in bounds.items()},
            "model": text(forecasts.model[shown], job.labels.vocabulary()),
        },
        "intervals": {
            "unique_id": ids,
            "h": step + 1,
            "std_error": forecasts.spread[shown],
            "power": forecasts.power[shown],
            "scale": calibration.scale[shown],
            "freedom": calibration.freedom[shown],
        },
    }
    if job.plan.detailed:
        tables["history"] = {
            "unique_id": text(np.repeat(np.arange(len(panel)), panel.lengths), panel.ids),
            "ds": panel.dates(panel.stamps),
            "y": panel.values,
            "observed": panel.observed,
        }
    return {name: pa.table(columns) for name, columns in tables.items()}
