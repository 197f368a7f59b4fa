"""The stage `compare`: Diebold-Mariano tests and the model confidence set."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Ints
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.confidence_set import confidence_set
from foresift.evaluation.diebold_mariano import (
    TESTED,
    TOO_FEW,
    VERDICTS,
    Comparisons,
    Pairs,
    compare_losses,
    holm,
)
from foresift.evaluation.joint_tests import CELLS, compare_over_steps, sum_over_series
from foresift.evaluation.overlap import overlaps, spacings
from foresift.settings.evaluation import Evaluation
from foresift.tables import Tables, text

LOSS_SUMS = "loss_sums"
"""The working table from which the panel's tests are made."""
TOTALS = ("sum", "cells", "series")
BASELINES = ("seasonal_naive", "naive")


def contenders(batch: Batch, scored: Scored) -> Flags:
    """By name and series: the decision, and the selectors that can forecast today."""
    present = np.ones((len(batch.plan.names), len(batch.panel)), dtype=np.bool_)
    present[: len(batch.plan.selectors)] = scored.offered.available
    present[batch.plan.names.index(batch.plan.decision)] = True
    return present


def compared_pairs(plan: Plan) -> Pairs:
    """As positions among the plan's names."""
    firsts, seconds = np.triu_indices(len(plan.names), 1)
    wanted = (plan.settings.evaluation or Evaluation()).pairs
    if wanted == "all" or (wanted == "auto" and (plan.detailed or plan.settings.own_pools())):
        return firsts, seconds
    own = _of_decision(plan, (firsts, seconds))
    return firsts[own], seconds[own]


def _of_decision(plan: Plan, pairs: Pairs) -> Flags:
    return (np.array(pairs) == plan.names.index(plan.decision)).any(axis=0)


def pair_columns(plan: Plan, pairs: Pairs, found: Comparisons, shown: Flags) -> dict[str, Any]:
    """The columns that all tables of comparisons share. The last axis goes by pair.

    The decision's pairs are one family for Holm's adjustment, and all the others are another.
    Among automatic pools the first question is whether the decision beats the baseline, so that
    test has half of its family's level.
    """
    p_values, own = np.where(shown, found.p_value, np.nan), _of_decision(plan, pairs)
    rivals = pairs[0][own] + pairs[1][own] - plan.names.index(plan.decision)
    baseline = np.isin(plan.names, () if plan.settings.own_pools() else BASELINES)[rivals]
    others = np.isfinite(p_values[..., own][..., ~baseline]).sum(axis=-1, keepdims=True)
    p_values[..., own] = holm(p_values[..., own], np.where(baseline, np.maximum(others, 1), 1.0))
    p_values[..., ~own] = holm(p_values[..., ~own])
    pair = shown.nonzero()[-1]
    return {
        "first": text(pairs[0][pair], plan.names),
        "second": text(pairs[1][pair], plan.names),
        "statistic": found.statistic[shown],
        "p_value": found.p_value[shown],
        "p_adjusted": p_values[shown],
        "loss": text(np.zeros_like(pair), [(plan.settings.evaluation or Evaluation()).loss]),
        "n": found.count[shown],
        "difference": found.mean_difference[shown],
        "verdict": text(found.verdict[shown], VERDICTS),
    }


def compare(batch: Batch, scored: Scored, backtest: Backtest | None) -> Tables:
    """Test the selectors against each other."""
    if backtest is None or len(batch.plan.selectors) < 2:
        return {}
    plan, ids, origins = batch.plan, batch.panel.ids, backtest.origins
    evaluation = plan.settings.evaluation or Evaluation()
    bounds, overlap = origins.bounds(len(ids)), overlaps(spacings(origins, len(ids)), plan.horizon)
    present = contenders(batch, scored) & (np.diff(bounds) > 0)
    losses = np.where(present[:, origins.series, None], backtest.losses, np.nan)
    firsts, seconds = compared_pairs(plan)
    both = (present[firsts] & present[seconds]).T
    # Pairs that no series of the batch has need no arithmetic.
    numbers = np.flatnonzero(both.any(axis=0))
    pairs, both = (firsts[numbers], seconds[numbers]), both[:, numbers]

    found = compare_losses(losses, bounds, overlap, pairs, evaluation.lags)
    shown = np.broadcast_to(both[:, None], found.count.shape)
    series, step, _ = shown.nonzero()
    by_step = {"unique_id": text(series, ids), "h": step + 1}
    by_step |= pair_columns(plan, pairs, found, shown)
    found = compare_over_steps(losses, bounds, overlap, pairs, evaluation.relative, evaluation.lags)
    overall = {"unique_id": text(both.nonzero()[0], ids), **pair_columns(plan, pairs, found, both)}
    tables = {
        "comparisons": pa.table(by_step).rename_columns({"difference": "mean_difference"}),
        "overall_comparisons": pa.table(overall),
        "confidence_set": _confidence_set(batch, backtest, overlap, present),
    }
    if not plan.single:
        stamps = batch.panel.stamps[batch.panel.offsets[origins.series] + origins.ends - 1]
        cutoffs, places = np.unique(stamps, return_inverse=True)
        totals = sum_over_series(losses, bounds, places, pairs, evaluation.relative)
        place, step, pair = totals[..., CELLS].nonzero()
        sums = {"cutoff": cutoffs[place], "step": step, "pair": numbers[pair]}
        sums |= dict(zip(TOTALS, totals[place, step, pair].T.copy(), strict=True))
        tables[LOSS_SUMS] = pa.table(sums)
    return tables


def _confidence_set(batch: Batch, backtest: Backtest, overlap: Ints, present: Flags) -> pa.Table:
    settings, bounds = batch.plan.settings, backtest.origins.bounds(len(batch.panel))
    p_values = confidence_set(backtest.losses, bounds, overlap, present, settings.seed)
    shown = np.broadcast_to(present.T[:, None], p_values.shape)
    series, step, layer = shown.nonzero()
    return pa.table(
        {
            "unique_id": text(series, batch.panel.ids),
            "h": step + 1,
            "selector": text(layer, batch.plan.names),
            "p_value": p_values[shown],
            "included": ~(p_values[shown] < settings.significance),
            "verdict": text(np.where(np.isnan(p_values[shown]), TOO_FEW, TESTED), VERDICTS),
        }
    )
