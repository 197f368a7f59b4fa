"""The sheets of a workbook: forecasts, totals, attention and accuracy."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from foresift.report.attention import attention_of
from foresift.report.series_tables import Run
from foresift.report.workbook import write_workbook
from foresift.results.contents import Contents
from foresift.results.errors import share
from foresift.results.outlook import outlook_of
from foresift.results.overview import outlook_figures, overview
from foresift.results.provenance import outline
from foresift.tables import to_frame

ALL = "(all series)"


def save_workbook(result: Contents, path: str | Path) -> Path:
    run, outlook, figures = Run(outline(result)), outlook_of(result), outlook_figures(result)
    earlier, tally, ids = outlook.earlier, outlook.tally, outlook.ids
    measures = {"mase": tally.mase()[:, tally.decision], **tally.coverage()}
    accuracy = pa.table({"unique_id": ids, **outlook.accuracy(), **measures})
    if len(ids) > 1 and (overall := overview(result)["accuracy"]):
        ours, rivals = figures["errors"], figures["rivals"]
        row = {"unique_id": ALL, "wape_baseline": ours["against"], "mase": overall["mase"]} | ours
        row |= {f"wape-{name}": rival["wape"] for name, rival in rivals.items()}
        row |= {f"coverage-{level}": overall["coverage"][level] for level in run.levels}
        accuracy = pa.concat_tables([pa.Table.from_pylist([row], accuracy.schema), accuracy])
    sheets = forecast_sheets(
        result.tables["forecasts"],
        result.tables["totals"],
        attention_of(result),
        accuracy,
        has_top=bool(outlook.keys),
    )
    if not figures["signed"]:
        before = dict(zip(ids, earlier.sums, strict=True))
        then = "last_year" if earlier.years == 1 else "earlier"
        sheets["Totals"] = _sums(sheets["Forecasts"], bool(outlook.keys), {then: before})
    return write_workbook(path, sheets)


def forecast_sheets(
    forecasts: pa.Table,
    lead_times: pa.Table | None,
    attention: pa.Table,
    accuracy: pa.Table | None,
    has_top: bool = False,
) -> dict[str, pa.Table]:
    """`lead_times` is the table `totals`. `has_top` says that the series are a hierarchy, whose
    own total is among them."""
    sheets = {"Forecasts": forecasts, "Totals": _sums(forecasts, has_top)}
    sheets |= {"Lead times": lead_times} if lead_times else {}
    return sheets | {"Attention": attention} | ({} if accuracy is None else {"Accuracy": accuracy})


def _sums(
    forecasts: pa.Table, has_top: bool, earlier: Mapping[str, Mapping[str, float]] | None = None
) -> pa.Table:
    """Each series' sum over the horizon, below the summary's total. `earlier` has one column, of
    each series' sum in an earlier period."""
    rows = to_frame(forecasts.select(["unique_id", "ds", "forecast"]))
    ends = {"first": ("ds", "min"), "last": ("ds", "max")}
    sums = rows.groupby("unique_id", sort=False).agg(**ends, forecast=("forecast", "sum"))
    for column, values in (earlier or {}).items():
        sums[column] = sums.index.map(values)
    totals = []
    if len(sums) > 1 and not has_top:
        is_current = sums["first"] == sums["first"].mode()[0]
        current = sums[is_current] if is_current.mean() > 0.5 else sums
        label = ALL if len(current) == len(sums) else f"({len(current):,} series with these dates)"
        totals.append(_total(label, current))
        if 0 < len(compared := current.dropna()) < len(current):
            totals.append(_total(f"({len(compared):,} series that can be compared)", compared))
    table = pd.concat([*totals, sums]).rename_axis("unique_id").reset_index()
    for column in earlier or ():
        table["change"] = share(table.forecast.to_numpy(), table[column].to_numpy()) - 1
    return pa.Table.from_pandas(table, preserve_index=False)


def _total(label: str, sums: pd.DataFrame) -> pd.DataFrame:
    ends = {"first": sums["first"].min(), "last": sums["last"].max()}
    return pd.DataFrame(ends | dict(sums.drop(columns=list(ends)).sum(skipna=False)), [label])
