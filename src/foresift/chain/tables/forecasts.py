"""Tables about the decision: its members, its forecasts and their intervals."""

import json

import numpy as np
import pyarrow as pa

from foresift.chain.decide import Decision
from foresift.chain.diagnose import Chosen
from foresift.chain.fallback import BASELINE_SPECS, FALLBACK
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.chain.tables.fits import transform_texts
from foresift.tables import text


def members_table(batch: Batch, scored: Scored, chosen: Chosen, decision: Decision) -> pa.Table:
    """Who carries the forecast, each with all that is needed to refit it without a search.

    A member's earlier steps are listed even where they have no weight: after differencing its
    later steps are built on them.
    """
    plan, forecasts, labels = batch.plan, scored.offered.forecasts, batch.labels.vocabulary()
    weights = decision.weights * (batch.panel.lengths > 0)[:, None]
    needed = np.logical_or.accumulate(weights[:, :, ::-1] > 0, axis=2)[:, :, ::-1]
    series, step, layer = needed.transpose(1, 2, 0).nonzero()
    place = (layer, series, step)
    pools = np.array([*(selector.pool for selector in plan.selectors), len(plan.pools)])
    transforms, transform_names = transform_texts(batch, scored)
    transforms = np.vstack([transforms, np.zeros(len(batch.panel), dtype=np.int64)])
    specs = [*chosen.specs, *BASELINE_SPECS.values()]
    naive = forecasts.model[-1:] == batch.labels.number("Naive")
    index = np.concatenate([chosen.index, len(chosen.specs) + naive])[place]
    used, index = np.unique(index, return_inverse=True)
    written = pa.array([json.dumps(specs[i]) for i in used], pa.string()).dictionary_encode()
    limits = np.array([*(pool.history or 0 for pool in plan.pools), 0])[pools[layer]]
    sliding = np.where(batch.origins.firsts > 0, batch.origins.ends - batch.origins.firsts, 0)[
        series
    ]
    history = np.where(limits * sliding > 0, np.minimum(limits, sliding), limits + sliding)
    return pa.table(
        {
            "unique_id": text(series, batch.panel.ids),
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


def forecast_tables(batch: Batch, final: Forecast) -> dict[str, pa.Table]:
    panel, forecasts, calibration = batch.panel, final.forecasts, final.calibration
    shown = np.broadcast_to((panel.lengths > 0)[:, None], forecasts.value.shape)
    series, step = shown.nonzero()
    ids = text(series, panel.ids)
    numbers = final.columns(batch.plan.settings.levels)
    tables = {
        "forecasts": {
            "unique_id": ids,
            "ds": panel.dates(panel.future_stamps(batch.plan.horizon)[shown]),
            "h": step + 1,
            **{name: column[shown] for name, column in numbers.items()},
            "model": text(forecasts.model[shown], batch.labels.vocabulary()),
        },
        "intervals": {
            "unique_id": ids,
            "h": step + 1,
            "std_error": forecasts.spread[shown],
            "power": forecasts.power[shown],
            **{name: values[shown] for name, values in vars(calibration).items()},
        },
    }
    if batch.plan.detailed:
        tables["history"] = {
            "unique_id": text(np.repeat(np.arange(len(panel)), panel.lengths), panel.ids),
            "ds": panel.dates(panel.stamps),
            "y": panel.values,
            "observed": panel.observed,
        }
    return {name: pa.table(columns) for name, columns in tables.items()}
