"""Whether a champion's models still suit their series."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.evaluation.diebold_mariano import holm
from foresift.evaluation.origins import Origins
from foresift.production.alerts import Alert
from foresift.production.checks import MOST_LOST_WEIGHT, coverage_p_values, error_p_values
from foresift.production.models import Models
from foresift.production.rows import Dates, only, series_in


def _failing(p_values: Floats, level: float) -> list[int]:
    """Holm's correction keeps a large panel as quiet as a single series."""
    return np.flatnonzero(holm(p_values) < level).tolist()


def error_alerts(ids: list[str], errors: pa.Table, level: float) -> Iterator[Alert]:
    errors = only(errors, ids)
    series, count = series_in(ids, errors), len(ids)
    error, freedom, missed, nominal = (
        errors[name].to_numpy() for name in ("error", "freedom", "missed", "nominal")
    )
    sizes = np.bincount(series, minlength=count)
    p_values = error_p_values(series, error, freedom, count)
    for i in _failing(p_values, level):
        message = f"Its last {sizes[i]} one-step errors are too large (p = {p_values[i]:.2g})."
        yield Alert("error", ids[i], message)
    p_values = coverage_p_values(series, missed, nominal, count)
    misses = np.bincount(series, np.nan_to_num(missed), count)
    for i in _failing(p_values, level):
        share = f"{misses[i]:.0f} of its last {sizes[i]} values"
        yield Alert(
            "coverage", ids[i], f"{share} fell outside the interval (p = {p_values[i]:.2g})."
        )


def model_alerts(
    panel: Panel, champion: Models, refitted: Refitted, level: float
) -> Iterator[Alert]:
    live = [panel.ids[i] for i in refitted.origins.series]
    known, lost = champion.has(live), refitted.lost_weight
    for i in np.flatnonzero(~known).tolist():
        stand_in = "the pooled models forecast" if lost[i] < 1 else "the baseline forecasts"
        yield Alert("no_champion", live[i], f"It has no champion, so {stand_in} it.")
    broken = known & (lost > MOST_LOST_WEIGHT)
    for i in np.flatnonzero(broken).tolist():
        message = f"Models with {lost[i]:.0%} of the weight cannot be fitted to the new data."
        yield Alert("fit", live[i], message)
    p_values = np.where(broken | champion.fact("fallback", live, True), np.nan, refitted.residual_p)
    failing = np.array(_failing(p_values, level), dtype=np.int64)
    series = refitted.origins.series[failing]
    for i in failing[_has_worsened(panel, champion, series, p_values[failing])].tolist():
        message = f"The residuals have become dependent (p = {p_values[i]:.2g})."
        yield Alert("fit", live[i], message)


def _has_worsened(panel: Panel, champion: Models, series: Ints, p_values: Floats) -> np.ndarray:
    """Whether the fit is worse than on the data that the champion was chosen for.

    Under a flaw that stays as it is, -log p grows in step with the length. So it is taken per
    point, and must have doubled.
    """
    unseen = champion.fact("unseen", [panel.ids[i] for i in series], 0)
    ends = Dates(panel).first_from(series, unseen) - panel.offsets[series]
    known, then = ends > 0, np.full(len(series), np.nan)
    if known.any():
        origins = Origins(series[known], ends[known], np.zeros_like(ends[known]))
        then[known] = champion.refit(panel, origins).residual_p

    def surprise(p: Floats, lengths: Ints) -> Floats:
        return -np.log(np.maximum(p, np.finfo(float).tiny)) / np.maximum(lengths, 1)

    return ~(surprise(p_values, panel.lengths[series]) <= 2 * surprise(then, ends))
