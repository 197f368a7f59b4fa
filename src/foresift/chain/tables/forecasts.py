"""Tables about the decision: its members, its forecasts and their intervals."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.decide import Decision
from foresift.chain.diagnose import Chosen
from foresift.chain.fallback import BASELINE_SPECS, FALLBACK
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.chain.tables.fits import transform_texts
from foresift.data.panel import Panel
from foresift.tables import text


def members_table(batch: Batch, scored: Scored, chosen: Chosen, decision: Decision) -> pa.Table:
    """Who carries the forecast, each with all that is needed to refit it without a search.

    A member's earlier steps are listed even where they have no weight: after differencing its
    later steps are built on them.
    """
    plan, forecasts, labels = batch.plan, scored.offered.forecasts, batch.labels.vocabulary()
    weights = decision.weights * (batch.panel.lengths > 0)[:, None]
    needed = np.logical_or.accumulate(weights[:, :, ::-1] > 0, axis=2)[:, :, ::-1]
    # The median of a slow seller's trees takes its mean from all the other selectors.
    needed[:-1] |= (scored.offered.available & decision.support.sparse)[:, :, None]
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


def forecasts_table(
    panel: Panel,
    series: Ints,
    final: Forecast,
    labels: Sequence[str],
    levels: Sequence[float],
    quantiles: Sequence[float],
) -> pa.Table:
    """`series` go by origin of the forecast, and each origin is the end of its series."""
    horizon = final.forecasts.value.shape[1]
    columns = {
        "unique_id": text(np.repeat(series, horizon), panel.ids),
        "ds": panel.dates(panel.future_stamps(horizon)[series].ravel()),
        "h": np.tile(np.arange(1, horizon + 1), len(series)),
        **{name: column.ravel() for name, column in final.columns(levels, quantiles).items()},
        "model": text(final.forecasts.model.ravel(), labels),
    }
    return pa.table(columns)


def intervals_table(panel: Panel, series: Ints, final: Forecast, with_totals: bool) -> pa.Table:
    forecasts, horizon = final.forecasts, final.forecasts.value.shape[1]
    numbers = {"std_error": forecasts.spread, "power": forecasts.power, **vars(final.calibration)}
    columns = {
        "unique_id": text(np.repeat(series, horizon), panel.ids),
        "h": np.tile(np.arange(1, horizon + 1), len(series)),
        **{name: values.ravel() for name, values in numbers.items()},
    }
    return pa.table(columns).drop_columns([] if with_totals else ["correlation"])


def history_table(panel: Panel) -> pa.Table:
    columns = {
        "unique_id": text(np.repeat(np.arange(len(panel)), panel.lengths), panel.ids),
        "ds": panel.dates(panel.stamps),
        "y": panel.values,
        "observed": panel.observed,
    }
    return pa.table(columns)
