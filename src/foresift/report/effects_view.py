"""The report's account of what one series' forecast is made of."""

from typing import Any

from foresift.effects.terms import BASELINE
from foresift.report.charts import Chart
from foresift.report.series_tables import SeriesTables

CAUTION = "These are associations in the history, not what changing a driver would cause."
_STYLES = ("main", "warm", "green", "ink", "soft")


def effects_parts(evidence: SeriesTables) -> list[Any]:
    """The largest effects, each as a line around zero, and the sum of any others."""
    effects = evidence["effects"]
    own = effects[effects.component != BASELINE]
    if not own.value.any():
        return []
    table = own.pivot(index="ds", columns="component", values="value")
    sizes = table.abs().sum().sort_values(ascending=False, kind="stable")
    names = list(sizes.index[sizes > 0])
    chart = Chart(
        "What each effect adds to the baseline", CAUTION, size="large", whole_x=True
    ).level(0)
    for name, style in zip(names, _STYLES, strict=False):
        chart.add("line", table.index.to_series(), table[name], style, name)
    if others := names[len(_STYLES) :]:
        chart.add("line", table.index.to_series(), table[others].sum(axis=1), "faint", "others")
    events = evidence["events"]
    return [chart, *events.message[events.kind == "effects"]]
