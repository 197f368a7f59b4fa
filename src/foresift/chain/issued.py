"""The forecast that is issued, with its evidence, and the tables that show the two.

A hierarchy's batches hand these on as they are, to be tabulated once they have been reconciled.
"""

from dataclasses import dataclass

from foresift.arrays import Flags, Floats
from foresift.chain.forecast import Forecast
from foresift.chain.plan import Plan
from foresift.chain.tables.accuracy import backtest_tables
from foresift.chain.tables.effects import effects_table
from foresift.chain.tables.forecasts import forecasts_table, intervals_table
from foresift.chain.totals import totals_table
from foresift.data.panel import Panel
from foresift.evaluation.backtest import Backtest
from foresift.tables import Tables

UNRECONCILED = "unreconciled"
"""The working table in which a hierarchy's batch hands on its `Issued`."""


@dataclass(frozen=True)
class Issued:
    """Arrays go by series, then step."""

    ids: list[str]
    live: Flags
    """False for a series that has failed."""
    final: Forecast
    backtest: Backtest | None
    contenders: Flags
    """By name and series: the decision, and the selectors that can forecast today."""
    effects: Floats
    components: list[str]
    """Of the last axis of `effects`."""
    labels: list[str]


def issued_tables(plan: Plan, panel: Panel, issued: Issued) -> Tables:
    settings, final, series = plan.settings, issued.final, issued.live.nonzero()[0]
    shown, asked = final.take(series), (settings.levels, settings.quantiles)
    tables = {
        "forecasts": forecasts_table(panel, series, shown, issued.labels, *asked),
        "intervals": intervals_table(panel, series, shown, bool(settings.totals)),
        "effects": effects_table(panel, issued.effects, issued.components),
    }
    if settings.totals:
        tables["totals"] = totals_table(shown, series, panel.ids, settings.totals, *asked)
    if backtest := issued.backtest:
        tables |= backtest_tables(plan, panel, backtest, final, issued.contenders, issued.labels)
    return tables
