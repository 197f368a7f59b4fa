"""The stage `tabulate`: all that a batch's stages returned, as the result's tables."""

from foresift.chain.compare import contenders
from foresift.chain.decide import Decision
from foresift.chain.diagnose import Diagnosis
from foresift.chain.forecast import Forecast
from foresift.chain.issued import UNRECONCILED, Issued, issued_tables
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.chain.tables.driver_effects import driver_effect_tables
from foresift.chain.tables.effects import decomposition
from foresift.chain.tables.events import event_tables
from foresift.chain.tables.fits import score_tables
from foresift.chain.tables.forecasts import history_table, members_table
from foresift.chain.tables.nodes import nodes_table
from foresift.data.rivals import rivals_table
from foresift.evaluation.backtest import Backtest
from foresift.packing import packed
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
    plan, panel = batch.plan, batch.panel
    tables = {
        **score_tables(batch, scored),
        **comparisons,
        **driver_effect_tables(batch),
        **diagnosis.tables,
        "members": members_table(batch, scored, diagnosis.chosen, decision),
        **event_tables(batch, scored, backtest, diagnosis.chosen, decision, final),
    }
    if plan.detailed:
        tables["history"] = history_table(panel)
    if rivals := rivals_table(panel.rivals, panel.ids, panel.calendar):
        tables["rivals"] = rivals
    if plan.settings.hierarchy:
        tables["nodes"] = nodes_table(panel)
    evidence = backtest, contenders(batch, scored), *decomposition(batch, backtest, final)
    issued = Issued(panel.ids, panel.lengths > 0, final, *evidence, batch.labels.vocabulary())
    if plan.settings.reconciles:
        tables[UNRECONCILED] = packed(issued)
    else:
        tables |= issued_tables(plan, panel, issued)
    return complete(tables, panel.dates(panel.stamps[:0]).type)
