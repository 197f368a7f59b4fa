"""The sheets of a workbook: forecasts, totals, attention and accuracy."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from foresift.report.attention import attention_of
from foresift.report.series_tables import Run
from foresift.report.workbook import write_workbook
from foresift.results.contents import Contents
from foresift.results.errors import share
from foresift.results.outlook import outlook_of
from foresift.results.overview import outlook_figures, overview
from foresift.results.provenance import outline
from foresift.tables import plain

ALL = "All series"


def save_workbook(result: Contents, path: str | Path) -> Path:
    run, outlook, figures = Run(outline(result)), outlook_of(result), outlook_figures(result)
    earlier, tally, ids = outlook.earlier, outlook.tally, outlook.ids
    then = "last_year" if earlier.years == 1 else "earlier"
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
    totals, places = sheets["Totals"], outlook.places
    compared = earlier.sums[outlook.has_forecast].sum()
    before = [
        earlier.sums[places[name]] if name in places else compared
        for name in totals["unique_id"].to_pylist()
    ]
    changes = share(totals["forecast"].to_numpy(), np.array(before)) - 1
    totals = totals.append_column(then, pa.array(before, pa.float64()))
    sheets["Totals"] = totals if figures["signed"] else totals.append_column("change", [changes])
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


def _sums(forecasts: pa.Table, has_top: bool) -> pa.Table:
    """Each series' sum over the horizon, below that of all series."""
    rows = plain(forecasts.select(["unique_id", "ds", "forecast"]))
    aggregates = [("ds", "min"), ("ds", "max"), ("forecast", "sum")]

    def summed(table: pa.Table) -> pa.Table:
        sums = table.group_by("unique_id", use_threads=False).aggregate(aggregates)
        sums = sums.select(["unique_id", "ds_min", "ds_max", "forecast_sum"])
        return sums.rename_columns(["unique_id", "first", "last", "forecast"])

    sums = summed(rows)
    if has_top or len(sums) < 2:
        return sums
    together = rows.set_column(0, "unique_id", pa.repeat(ALL, len(rows)).cast(pa.large_string()))
    return pa.concat_tables([summed(together), sums])
