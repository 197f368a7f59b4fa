"""The stages of one batch, run so that one bad series never stops the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from foresift.chain.compare import compare
from foresift.chain.decide import decide
from foresift.chain.detrend import detrend
from foresift.chain.diagnose import diagnose
from foresift.chain.evaluate import evaluate
from foresift.chain.fit import fit
from foresift.chain.forecast import forecast
from foresift.chain.plan import Plan
from foresift.chain.prepare import prepare
from foresift.chain.refusals import without_series
from foresift.chain.score import score
from foresift.chain.tabulate import tabulate
from foresift.data.panel import Panel
from foresift.errors import ForesiftError
from foresift.tables import Tables, concatenate

Wrapper = Callable[[Callable[..., Any]], Callable[..., Any]]
"""Given a stage, returns what to call for it, such as its Prefect task."""


def plainly(stage: Callable[..., Any]) -> Callable[..., Any]:
    return stage


def run_stages(plan: Plan, panel: Panel, run: Wrapper = plainly) -> Tables:
    batch = run(prepare)(plan, panel)
    scored = run(score)(batch, run(fit)(batch, run(detrend)(batch)))
    backtest = run(evaluate)(batch)
    comparisons = run(compare)(batch, scored, backtest)
    decision = run(decide)(batch, scored, backtest)
    diagnosis = run(diagnose)(batch, scored, decision)
    final = run(forecast)(batch, decision, backtest, diagnosis)
    return run(tabulate)(batch, scored, backtest, comparisons, diagnosis, decision, final)


def run_batch(plan: Plan, panel: Panel, run: Wrapper = plainly) -> Tables:
    """The tables of a batch. If a stage raises, the batch is halved until the cause is alone."""
    try:
        return run_stages(plan, panel, run)
    except (ForesiftError, MemoryError):
        raise
    except Exception as error:
        if plan.single:
            raise
        if len(panel) == 1:
            return run_stages(plan, without_series(panel, {0: f"{type(error).__name__}: {error}"}))
        halves = np.array_split(np.arange(len(panel)), 2)
        return concatenate([run_batch(plan, panel.take(half)) for half in halves])
