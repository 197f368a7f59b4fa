"""`Result.plot`: the history and forecast of some series, as a Matplotlib figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from foresift.errors import SettingsError
from foresift.report.series_tables import Run, SeriesTables, find_series, history_of
from foresift.report.wording import plural, shorten, visible
from foresift.results.contents import Contents
from foresift.results.provenance import outline

INK, BLUE = "#3d4754", "#1f66c1"


def plot_result(result: Contents, series: Any = None, ax: Any = None) -> Any:
    """One chart for each series. `ax` is the Axes to draw on, or one for each series. Several
    series on a single Axes get a colour each."""
    from matplotlib import pyplot

    is_several = isinstance(series, Iterable) and not isinstance(series, str)
    ids, run = result.tables["series"]["unique_id"].to_pylist(), Run(outline(result))
    names = [find_series(ids, name) for name in (series if is_several else [series])]
    if not names:
        raise SettingsError("there is no series to plot. Name at least one.")
    chosen = [SeriesTables(run, name, result.tables) for name in names]
    for evidence in chosen:
        evidence.required_forecasts()
    if ax is None:
        size = (9, 1.5 + 2.5 * len(names))
        ax = pyplot.subplots(len(names), figsize=size, layout="constrained")[1]
    axes = list(np.ravel(ax))
    if len(axes) == 1 and len(names) > 1:
        lines = [_draw(result, one, axes[0], f"C{i}", f"C{i}") for i, one in enumerate(chosen)]
        for label in axes[0].legend(lines, list(map(_title, names)), frameon=False).get_texts():
            label.set_parse_math(False)
    elif len(axes) < len(names):
        raise SettingsError(
            f"`ax` has {len(axes)} Axes for {plural(len(names), 'series')}. Give one for each "
            "series, or a single one for all."
        )
    else:
        for evidence, own in zip(chosen, axes, strict=False):
            _draw(result, evidence, own, INK, BLUE)
            # Between two dollar signs, Matplotlib would read a name as a formula.
            own.set_title(_title(evidence.name), loc="left", parse_math=False)
        axes[0].legend(frameon=False)
    return axes[0].figure


def _title(name: str) -> str:
    return visible(shorten(name, 90))


def _draw(result: Contents, evidence: SeriesTables, axes: Any, ink: str, colour: str) -> Any:
    """Returns the forecast's line."""
    from matplotlib import dates

    forecasts, levels = evidence["forecasts"], evidence.run.levels
    if (history := history_of(result, evidence.name)) is not None:
        history = history.tail(evidence.run.recent_points)
        axes.plot(history.ds, history.y, color=ink, linewidth=1.2, label="history")
    for rank, level in enumerate(reversed(levels), 1):
        low, high = (forecasts[f"forecast-{side}-{level}"] for side in ("lo", "hi"))
        style = {"color": colour, "alpha": 0.3 * rank / len(levels), "label": f"{level}% interval"}
        if len(forecasts) == 1:
            axes.vlines(forecasts.ds, low, high, linewidth=8, **style)
        else:
            axes.fill_between(forecasts.ds, low, high, linewidth=0, **style)
    if forecasts.ds.dtype.kind == "M":
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(forecasts.ds.dt.tz, 3, 8))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, forecasts.ds.dt.tz))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    style = {"color": colour, "marker": "o" if len(forecasts) <= 24 else None, "ms": 3}
    return axes.plot(forecasts.ds, forecasts.forecast, label="forecast", **style)[0]
