"""The stage `compare`: Diebold-Mariano tests and the model confidence set."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats
from foresift.chain.plan import Plan
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.data.panel import Panel
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.contest import Contest
from foresift.evaluation.diebold_mariano import Pairs
from foresift.evaluation.joint_tests import CELLS, sum_over_series
from foresift.evaluation.origins import Origins
from foresift.evaluation.overlap import overlaps_at
from foresift.settings.evaluation import Evaluation
from foresift.tables import Tables

LOSS_SUMS = "loss_sums"
"""The working table from which the panel's tests are made."""
TOTALS = ("sum", "cells", "series")
BASELINES = ("seasonal_naive", "naive")


def contenders(batch: Batch, scored: Scored) -> Flags:
    """By name and series: the decision, and the selectors that can forecast today."""
    present = np.ones((len(batch.plan.names), len(batch.panel)), dtype=np.bool_)
    present[: len(batch.plan.selectors)] = scored.offered.available
    # A rival is tested wherever it has forecasts, even if they are all of the past.
    for layer in np.flatnonzero(batch.plan.are_rivals):
        offers = batch.panel.rivals.get(batch.plan.names[layer], {})
        present[layer] = [one in offers and not all(offers[one].faults) for one in batch.panel.ids]
    present[batch.plan.names.index(batch.plan.decision)] = True
    return present


def contest_of(plan: Plan) -> tuple[Contest, Pairs]:
    """The plan's tests, and the pairs that take them."""
    settings, steps = plan.settings, np.arange(1, plan.horizon + 1)
    evaluation, written_out = settings.evaluation or Evaluation(), bool(settings.own_pools())
    benchmarks = (*settings.rivals, *(() if written_out else BASELINES))
    contest = Contest(
        plan.names,
        steps,
        evaluation,
        settings.significance,
        settings.seed,
        plan.decision,
        benchmarks,
    )
    wanted = evaluation.pairs
    every = wanted == "all" or (wanted == "auto" and (plan.detailed or written_out))
    return contest, contest.pairs(None if every else plan.decision)


def compare(batch: Batch, scored: Scored, backtest: Backtest | None) -> Tables:
    """Test the selectors against each other. A hierarchy's tests wait for its reconciliation."""
    if backtest is None or batch.plan.settings.reconciles:
        return {}
    present = contenders(batch, scored)
    return comparison_tables(batch.plan, batch.panel, backtest.origins, backtest.losses, present)


def comparison_tables(
    plan: Plan, panel: Panel, origins: Origins, losses: Floats, present: Flags
) -> Tables:
    """`losses` go by name, origin and step, and `present` are the `contenders`."""
    if len(plan.selectors) < 2:
        return {}
    contest, (firsts, seconds) = contest_of(plan)
    bounds = origins.bounds(len(panel))
    present = present & (np.diff(bounds) > 0)
    losses = np.where(present[:, origins.series, None], losses, np.nan)
    # Pairs that no series of the batch has need no arithmetic.
    numbers = np.flatnonzero((present[firsts] & present[seconds]).any(axis=1))
    pairs = firsts[numbers], seconds[numbers]
    overlaps = overlaps_at(origins.ends, origins.ends, bounds, contest.steps)
    tables = contest.series_tables(panel.ids, losses, bounds, overlaps, present, pairs)
    if not plan.single:
        stamps = panel.stamps[panel.offsets[origins.series] + origins.ends - 1]
        cutoffs, places = np.unique(stamps, return_inverse=True)
        totals = sum_over_series(losses, bounds, places, pairs, contest.evaluation.relative)
        place, step, pair = totals[..., CELLS].nonzero()
        sums = {"cutoff": cutoffs[place], "step": step, "pair": numbers[pair]}
        sums |= dict(zip(TOTALS, totals[place, step, pair].T.copy(), strict=True))
        tables[LOSS_SUMS] = pa.table(sums)
    return tables
