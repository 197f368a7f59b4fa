"""The stage `tabulate`: all that a batch's stages returned, as the result's tables."""

from foresift.chain.decide import Decision
from foresift.chain.diagnose import Diagnosis
from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.chain.tables.accuracy import backtest_tables
from foresift.chain.tables.effects import effects_table
from foresift.chain.tables.events import event_tables
from foresift.chain.tables.fits import score_tables
from foresift.chain.tables.forecasts import forecast_tables, members_table
from foresift.chain.tables.nodes import node_tables
from foresift.chain.totals import total_tables
from foresift.evaluation.backtest import Backtest
from foresift.tables import Tables, complete


def tabulate(
    batch: Batch,
    scored: Scored,
    backtest: Backtest | None,
    comparisons: Tables,
    diagnosis: Diagnosis,
    decision: Decision,
    final: Forecast,
) -> Tables:
    """Write what the stages found as tables."""
    found = {
        **score_tables(batch, scored),
        **(backtest_tables(batch, scored, backtest, final) if backtest else {}),
        **comparisons,
        **diagnosis.tables,
        "members": members_table(batch, scored, diagnosis.chosen, decision),
        **forecast_tables(batch, final),
        **event_tables(batch, scored, backtest, diagnosis.chosen, decision, final),
        "effects": effects_table(batch, final),
    }
    if batch.plan.settings.totals:
        found |= total_tables(batch, backtest, final, found["intervals"])
    if batch.plan.settings.hierarchy:
        found |= node_tables(batch, backtest, final)
    return complete(found, batch.panel.dates(batch.panel.stamps[:0]).type)
