"""What a result says of its sums: over a hierarchy, and over a lead time."""

from foresift.report.blocks import Table
from foresift.report.series_tables import Run, SeriesTables
from foresift.report.wording import column_format, joined, percent, ratio
from foresift.results.contents import Contents
from foresift.tables import to_frame

METHOD_NAMES = {"bottom_up": "bottom-up", "ols": "OLS", "structural": "structural", "mint": "MinT"}


def hierarchy_parts(run: Run, result: Contents, brief: bool) -> list[str | Table]:
    settings, table = run.manifest["settings"], to_frame(result.tables["reconciliation"])
    if not settings.get("hierarchy"):
        return []
    if table.empty:
        return ["Each total is forecast on its own, so the forecasts do not add up."]
    weights = table.dropna(subset="weight").groupby("method", sort=False).weight.first()
    weights = weights[weights >= 0.005].sort_values(ascending=False, kind="stable")
    how = f"the method {METHOD_NAMES[weights.index[0]]}"
    if len(weights) > 1:
        how = "a weighted mix of the methods " + joined(
            [f"{METHOD_NAMES[name]} ({percent(share)})" for name, share in weights.items()]
        )
    levels = table.groupby("level", sort=False).n.first()
    said = (
        f"The forecasts are means, and add up over {len(levels)} levels. They were reconciled, "
        f"which is to say adjusted until they do, by {how}."
    )
    mase = table.pivot(index="level", columns="method", values="mase").loc[levels.index]
    if mase.base.isna().all():
        return [f"{said} There was no backtest to judge that by."]
    shown = {"base": "before", "reconciled": "after", **({} if brief else METHOD_NAMES)}
    mase = mase[list(shown)]
    rows = [[name, f"{levels[name]:,}", *map(ratio, own)] for name, *own in mase.itertuples()]
    rows.append(["mean of levels", "", *map(ratio, mase.mean())])
    parts: list[str | Table] = [
        f"{said} The backtest's mean scaled error (MASE), before and after; lower is better:",
        Table(["level", "series", *shown.values()], rows, "l" + "r" * (len(shown) + 1)),
    ]
    if "reconciled backtest" not in run.manifest.get("corrections", ["reconciled backtest"]):
        parts.append("In this older record, all other accuracy is from before reconciliation.")
    return parts


def totals_parts(evidence: SeriesTables) -> list[Table]:
    totals = evidence["totals"]
    if totals.empty:
        return []
    write, rows = column_format(totals.forecast), []
    for row in totals.to_dict("records"):
        bounds = [
            " to ".join(write(row[f"forecast-{side}-{level}"]) for side in ("lo", "hi"))
            for level in evidence.run.levels
        ]
        rows.append([evidence.run.periods(row["steps"]), write(row["forecast"]), *bounds])
    headings = [
        "sum of the first",
        "expected",
        *(f"{level}% interval" for level in evidence.run.levels),
    ]
    return [Table(headings, rows, "n" + "r" * (len(headings) - 1))]
