"""The stages of one batch, run so that one bad series never stops the others."""

import numpy as np

from foresift.arrays import Ints
from foresift.chain.compare import compare
from foresift.chain.diagnose import diagnose
from foresift.chain.evaluate import evaluate
from foresift.chain.forecast import forecast
from foresift.chain.path import Wrapper, forecast_at, plainly
from foresift.chain.plan import Plan
from foresift.chain.prepare import prepare
from foresift.chain.tabulate import tabulate
from foresift.data.panel import Panel
from foresift.isolation import isolating
from foresift.tables import Tables, concatenate


def run_stages(plan: Plan, panel: Panel, run: Wrapper = plainly) -> Tables:
    batch = run(prepare)(plan, panel)
    backtest = run(evaluate)(batch)
    scored, decision = forecast_at(batch, backtest, run)
    comparisons = run(compare)(batch, scored, backtest)
    diagnosis = run(diagnose)(batch, scored, decision)
    final = run(forecast)(batch, decision, backtest, diagnosis)
    return run(tabulate)(batch, scored, backtest, comparisons, diagnosis, decision, final)


def run_batch(plan: Plan, panel: Panel, run: Wrapper = plainly) -> Tables:
    """The tables of a batch. A series in which a stage raises fails alone."""
    if plan.single:
        return run_stages(plan, panel, run)

    def work(series: Ints) -> Tables:
        is_whole = len(series) == len(panel)
        return run_stages(plan, panel, run) if is_whole else run_stages(plan, panel.take(series))

    def failed(series: Ints, error: Exception) -> Tables:
        problem = f"{type(error).__name__}: {error}"
        return run_stages(plan, panel.take(series).without({0: problem}))

    parts = isolating(work, np.arange(len(panel)))
    return concatenate([failed(s, one) if isinstance(one, Exception) else one for s, one in parts])
