"""The stage `compare`: Diebold-Mariano tests and the model confidence set."""

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.confidence_set import confidence_set
from foresift.evaluation.diebold_mariano import VERDICTS, compare_losses, holm
from foresift.settings.evaluation import Evaluation
from foresift.tables import Tables, text


def contenders(batch: Batch, scored: Scored) -> Flags:
    """By name and series: the decision, and the selectors that can forecast today."""
    present = np.ones((len(batch.plan.names), len(batch.panel)), dtype=np.bool_)
    present[: len(batch.plan.selectors)] = scored.offered.available
    present[batch.plan.names.index(batch.plan.decision)] = True
    return present


def compare(batch: Batch, scored: Scored, backtest: Backtest | None) -> Tables:
    """Test the selectors against each other."""
    if backtest is None or len(batch.plan.selectors) < 2:
        return {}
    plan, settings, ids = batch.plan, batch.plan.settings, batch.panel.ids
    evaluation = settings.evaluation or Evaluation()
    bounds, present = backtest.origins.bounds(len(ids)), contenders(batch, scored)
    present &= np.diff(bounds) > 0
    layers = np.flatnonzero(present.any(axis=1))
    present, loss = present[layers], backtest.losses[layers]
    names = [plan.names[layer] for layer in layers]
    found = compare_losses(loss, bounds, np.arange(1, plan.horizon + 1), evaluation.lags)
    firsts, seconds = np.triu_indices(len(layers), 1)
    shown = np.broadcast_to((present[firsts] & present[seconds]).T[:, None], found.count.shape)
    series, step, pair = shown.nonzero()
    comparisons = {
        "unique_id": text(series, ids),
        "h": step + 1,
        "first": text(firsts[pair], names),
        "second": text(seconds[pair], names),
        "statistic": found.statistic[shown],
        "p_value": found.p_value[shown],
        "p_adjusted": holm(np.where(shown, found.p_value, np.nan))[shown],
        "loss": text(np.zeros_like(pair), [evaluation.loss]),
        "n": found.count[shown],
        "mean_difference": found.mean_difference[shown],
        "verdict": text(found.verdict[shown], VERDICTS),
    }
    p_values = confidence_set(loss, bounds, present, settings.seed)
    shown = np.broadcast_to(present.T[:, None], p_values.shape)
    series, step, layer = shown.nonzero()
    members = {
        "unique_id": text(series, ids),
        "h": step + 1,
        "selector": text(layer, names),
        "p_value": p_values[shown],
        "included": ~(p_values[shown] < settings.significance),
    }
    return {"comparisons": pa.table(comparisons), "confidence_set": pa.table(members)}
