"""`Result.plot`: one series' history and forecast as a Matplotlib figure."""

from typing import Any

from foresift.report.series_tables import Run, SeriesTables, find_series, history_of
from foresift.report.wording import shorten, visible
from foresift.results.contents import Contents
from foresift.results.provenance import outline

INK, BLUE = "#3d4754", "#1f66c1"


def plot_result(result: Contents, series: str | None = None) -> Any:
    from matplotlib import pyplot

    name = find_series(result.tables["series"]["unique_id"].to_pylist(), series)
    evidence = SeriesTables(Run(outline(result)), name, result.tables)
    forecasts, history = evidence.required_forecasts(), history_of(result, name)
    figure, axes = pyplot.subplots(figsize=(9, 4), layout="constrained")
    if history is not None:
        history = history.tail(evidence.run.recent_points)
        axes.plot(history.ds, history.y, color=INK, linewidth=1.2, label="history")
    for rank, level in enumerate(reversed(evidence.levels), 1):
        low, high = (forecasts[f"forecast-{side}-{level}"] for side in ("lo", "hi"))
        style: dict[str, Any] = {"color": BLUE, "alpha": 0.3 * rank / len(evidence.levels)}
        if len(forecasts) == 1:
            axes.vlines(forecasts.ds, low, high, linewidth=8, label=f"{level}% interval", **style)
        else:
            axes.fill_between(
                forecasts.ds, low, high, linewidth=0, label=f"{level}% interval", **style
            )
    marker = "o" if len(forecasts) <= 24 else None
    axes.plot(forecasts.ds, forecasts.forecast, color=BLUE, marker=marker, ms=3, label="forecast")
    # Between two dollar signs, Matplotlib would read a name as a formula.
    axes.set_title(visible(shorten(name, 90)), loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    return figure
