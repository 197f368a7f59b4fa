"""The workbook of a comparison of outside forecasts."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.judging.judge import Judged
from foresift.report.workbook import MOST_ROWS
from foresift.tables import Tables, numbered, positions

SHEETS = {
    "Accuracy": "overall_accuracy",
    "Tests": "panel_comparisons",
    "Accuracy by series": "accuracy",
    "Tests by series": "overall_comparisons",
}


def comparison_sheets(comparison: Judged) -> Tables:
    """A table that no sheet can hold is in the record alone."""
    ranks = numbered([row["selector"] for row in comparison.provenance["summary"]["accuracy"]])
    tables = {title: comparison.tables[name] for title, name in SHEETS.items()}
    overall = tables["Accuracy"]
    order = np.lexsort((positions(overall["selector"], ranks), overall["h"].to_numpy()))
    tables["Accuracy"] = overall.take(order)
    sheets = {title: _readable(table) for title, table in tables.items() if len(table) <= MOST_ROWS}
    return {"Forecasts": comparison.entries.to_arrow()} | sheets


def _readable(table: pa.Table) -> pa.Table:
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name == "h" and pc.min(column).as_py() == 0:
            column = pc.if_else(pc.equal(column, 0), "all", column.cast(pa.string()))
        is_blank = pa.types.is_floating(column.type) and pc.all(pc.is_nan(column)).as_py()
        if not is_blank and name != "fallbacks":
            # A workbook shows `bias` in percent, and here it is in the series' units.
            columns["mean_error" if name == "bias" else name] = column
    return pa.table(columns)
