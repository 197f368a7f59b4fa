"""A backtest that is fair to a champion and its challenger.

It uses only origins from the champion's choice onwards. There the champion is refitted, as it was
in production, and meets the challenger's own backtest, in which the whole selection is rerun at
each origin. So neither has seen the values that it is judged on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Floats, Ints
from foresift.chain.plan import make_plan
from foresift.chain.run import run_panel
from foresift.data.panel import Panel
from foresift.evaluation.diebold_mariano import Comparisons
from foresift.evaluation.forecasts import Forecasts, losses
from foresift.evaluation.joint_tests import compare_over_series, compare_over_steps, sum_over_series
from foresift.evaluation.origins import Origins
from foresift.evaluation.overlap import overlaps_at
from foresift.evaluation.timeline import Timeline
from foresift.production.checks import error_p_values
from foresift.production.models import Models
from foresift.production.rows import Dates, among_last, instants, means, series_in
from foresift.result import Result
from foresift.results.scans import scan
from foresift.settings.evaluation import Evaluation
from foresift.settings.lifecycle import Monitoring
from foresift.settings.promotion import Promotion
from foresift.settings.schema import Settings

_COLUMNS = ["unique_id", "cutoff", "h", "selector", "y", "forecast", "std_error"]
_PAIR = np.array([0]), np.array([1])


class Rules(NamedTuple):
    promotion: Promotion
    monitoring: Monitoring


@dataclass(frozen=True)
class ChallengerTest:
    """Arrays go by series of the panel. NaN where there is no evidence."""

    origins: Ints
    champion_loss: Floats
    challenger_loss: Floats
    p_value: Floats
    """Of the one-sided test over all steps; low if the challenger is better."""
    error_p: Floats
    """Of the error check on the champion's one-step forecasts."""
    panel_p: Floats
    """Of the test over the panel, for the series that took part in it."""
    panel_gain: Floats
    """The share by which the challenger's loss is lower there."""


def try_challenger(
    champion: Models, challenger: Models, result: Result, panel: Panel, rules: Rules
) -> ChallengerTest:
    """`result` is the challenger's selection on `panel`."""
    settings = challenger.settings
    count, dates = len(panel), Dates(panel)
    unseen = champion.fact("unseen", panel.ids, np.iinfo(np.int64).max)
    first_new = dates.first_from(np.arange(count), unseen)
    contested = np.flatnonzero(first_new < panel.offsets[1:])
    nothing = ChallengerTest(np.zeros(count, dtype=np.int64), *np.full((6, count), np.nan))
    if len(contested) == 0:
        return nothing
    backtest = _own_backtest(settings, result, panel, contested)
    series = series_in(panel.ids, backtest)
    cutoffs = dates.rows(series, instants(backtest["cutoff"]))
    rows = np.unique(cutoffs[(cutoffs >= 0) & (cutoffs >= first_new[series] - 1)])
    owners = np.searchsorted(panel.offsets, rows, "right") - 1
    latest = among_last(owners, rules.promotion.max_origins)
    rows, owners = rows[latest], owners[latest]
    if len(rows) == 0:
        return nothing

    origins = Origins(owners, rows + 1 - panel.offsets[owners], np.zeros_like(rows))
    replayed = champion.refit(panel, origins, check=False)
    used = np.isin(cutoffs, rows)
    backtest, shape = backtest.filter(used), replayed.forecasts.value.shape
    place = np.searchsorted(rows, cutoffs[used]), backtest["h"].to_numpy() - 1
    rival, actuals = Forecasts.missing(*shape), np.full(shape, np.nan)
    for array, name in ((actuals, "y"), (rival.value, "forecast"), (rival.spread, "std_error")):
        array[place] = backtest[name].to_numpy()

    defending = replayed.unimodal()
    errors = defending.standardise(actuals)[:, 0] / replayed.calibration.scale[:, 0]
    recent = among_last(owners, rules.monitoring.window)
    freedom = replayed.calibration.freedom[recent, 0]
    error_p = error_p_values(owners[recent], errors[recent], freedom, count)
    # The challenger's backtest keeps no Box-Cox power, so both intervals are taken as symmetric.
    defending.power[:], defending.raised[:] = 1, 0
    evaluation, rule = settings.evaluation or Evaluation(), rules.promotion
    both = np.array(
        [losses(evaluation.loss, f, actuals, settings.levels) for f in (defending, rival)]
    )
    sizes, *mean_losses = _mean_losses(both, origins, count)
    bounds = origins.bounds(count)
    overlap = overlaps_at(origins.ends, origins.ends, bounds, np.arange(1, shape[1] + 1))
    p_values = _one_sided(compare_over_steps(both, bounds, overlap, _PAIR, evaluation.relative))
    joint, pooled = np.full((2, count), np.nan), sizes >= rule.min_origins
    if rule.test == "panel" and pooled.any():
        own = pooled[origins.series]
        together = np.ascontiguousarray(both[:, own]), origins.take(own)
        joint[:, pooled] = np.array(_panel_test(*together, panel, evaluation.relative))[:, None]
    return ChallengerTest(sizes, mean_losses[0], mean_losses[1], p_values[:, 0], error_p, *joint)


def _own_backtest(settings: Settings, result: Result, panel: Panel, wanted: Ints) -> pa.Table:
    """The decision's backtest in the user's units, run now if the selection made none."""
    tables, evaluation = result.tables, settings.evaluation
    if evaluation is None or evaluation.scale != "original":
        evaluation = (evaluation or Evaluation()).model_copy(update={"scale": "original"})
        plan = make_plan(
            settings.model_copy(update={"evaluation": evaluation}), panel, result.recipe
        )
        tables = run_panel(plan, panel, wanted)
    decision = pa.array([result.decision])
    pieces = [
        piece.filter(pc.is_in(piece["selector"], decision))
        for piece in scan(tables, "backtest", _COLUMNS)
    ]
    return pa.Table.from_batches(pieces) if pieces else tables["backtest"]


def _mean_losses(both: Floats, origins: Origins, count: int) -> tuple[Ints, Floats, Floats]:
    """By series: its scored origins, and the mean over them of each one's mean loss."""
    known = np.isfinite(both[0] - both[1])
    scored = known.any(axis=1)
    by_origin = np.where(known, both, 0).sum(axis=2)[:, scored] / known.sum(axis=1)[scored]
    series, sizes = origins.series[scored], np.bincount(origins.series[scored], minlength=count)
    return sizes, means(series, by_origin[0], count), means(series, by_origin[1], count)


def _panel_test(
    both: Floats, origins: Origins, panel: Panel, relative: bool
) -> tuple[float, float]:
    """The one-sided p-value over all series and steps, and the challenger's gain as a share."""
    cutoffs = panel.stamps[panel.offsets[origins.series] + origins.ends - 1]
    timeline = Timeline(panel, origins)
    places, bounds = timeline.places(cutoffs), origins.bounds(len(panel))
    totals = sum_over_series(both, bounds, places, _PAIR, relative)
    found = compare_over_series(totals, timeline.overlaps(both.shape[2]))
    lead = float(found.mean_difference[0, 0])
    return float(_one_sided(found)[0, 0]), 2 * lead / (2 + lead) if relative else lead


def _one_sided(found: Comparisons) -> Floats:
    return np.where(found.statistic > 0, found.p_value / 2, 1 - found.p_value / 2)
