"""The baseline: what is forecast when no selector can, and what all of them are measured by."""

import numpy as np

from foresift.chain.labels import Labels
from foresift.evaluation.forecasts import Forecasts
from foresift.models.baselines.estimator import RandomWalk
from foresift.windows import Windows

FALLBACK = "fallback"
BASELINE_SPECS = {"Seasonal naive": {"family": "seasonal_naive"}, "Naive": {"family": "naive"}}


def baseline(windows: Windows, horizon: int, labels: Labels) -> Forecasts:
    """Seasonal naive where there is more than one season of data, and naive elsewhere."""
    seasonal = (windows.lengths > windows.season) & (windows.season > 1)
    forecasts = Forecasts.missing(len(windows), horizon)
    for label, lag, used in (("Seasonal naive", None, seasonal), ("Naive", 1, ~seasonal)):
        used = used & (windows.lengths > 0)
        if used.any():
            fits = RandomWalk(label, lag, False, {}).fit(windows.take(used), horizon, None)
            forecasts.value[used] = fits.forecast[:, :, 0]
            forecasts.spread[used] = np.sqrt(fits.variance[:, :, 0])
            forecasts.model[used] = labels.number(label)
    return forecasts
