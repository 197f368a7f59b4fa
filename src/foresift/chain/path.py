"""The one path from training data to a forecast. The final forecast, each origin of the backtest
and a refit all take it. They differ in their origins, and in whether the plan has fixed choices."""

from collections.abc import Callable
from typing import Any

from foresift.chain.borrowing import with_the_unseen
from foresift.chain.decide import Decision, decide
from foresift.chain.detrend import detrend
from foresift.chain.fit import fit
from foresift.chain.outcomes import with_outcomes
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored, score
from foresift.evaluation.backtest import Backtest, BacktestErrors

Wrapper = Callable[[Callable[..., Any]], Callable[..., Any]]
"""Given a stage, returns what to call for it, such as its Prefect task."""


def plainly(stage: Callable[..., Any]) -> Callable[..., Any]:
    return stage


def forecast_at(
    batch: Batch, past: Backtest | BacktestErrors | None = None, run: Wrapper = plainly
) -> tuple[Scored, Decision]:
    """Forecast at the batch's origins. `past` holds the errors that were made at earlier ones."""
    scored = run(score)(batch, run(fit)(batch, run(detrend)(batch)))
    if batch.in_backtest:
        scored = with_outcomes(batch, scored)
    return scored, with_the_unseen(batch, run(decide)(batch, scored, past))
