"""The judgements of the stage `prepare`, as sentences with their dates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foresift.chain.prepare import Batch
from foresift.preparation.exclusions import excluded_rows
from foresift.preparation.outliers import runs
from foresift.preparation.prepared import Finding

OPEN_KINDS = ("unfinished", "paused", "peak", "maybe_closed")
"""The events at which the history cannot tell, so that the interval holds two readings."""

_SETTLE_ZEROS = (
    " If it is a stock-out, set `exclude: [{span}]`; if sales have ended, list the time from then"
    " on as `closed` in `events`."
)
_WORDING = {
    "closed": ("closed", "Closed {detail}. Such periods are forecast as 0."),
    "maybe_closed": (
        "maybe_closed",
        "It may be closed {detail}, but the history is too short to tell. The forecast gives zero"
        " a chance of {chance}. To settle it, list those dates as `closed` in `events`, or set"
        " `exclude` to the earlier zeros.",
    ),
    "off_season": ("off_season", "It has an off season each year, which is forecast as 0."),
    "launch": ("launch", "The zeros {when} are taken to precede the launch, and were left out."),
    "outage": ("outlier", "It was zero {when}, as in a stock-out, which was left out of the fit."),
    "stockout": (
        "stockout",
        "It was zero for a time on {detail} occasions {when}, as in stock-outs. They were left out"
        " of the fit, and the forecast allows for more.",
    ),
    "paused": (
        "paused",
        "It has been zero {when}: a stock-out, incomplete data, or the end of sales. The forecast"
        " gives a chance of {chance} that it stays zero throughout." + _SETTLE_ZEROS,
    ),
    "ended": (
        "ended",
        "It has been zero {when}, and is taken to have ended. If it is only out of stock, set"
        " `exclude: [{span}]`.",
    ),
    "outlier": (
        "outlier",
        "The {what} {values} {when} {verb} far from the rest, and {was} left out of the fit.",
    ),
    "unfinished": (
        "unfinished",
        "The last {what}, {values} {when}, {verb} far from the rest: perhaps incomplete, passing or"
        " a real change. The forecast gives a chance of {chance} that it lasts to the horizon. If"
        " it will pass, set `exclude: [{span}]`; if it will last, list it in `events`,"
        " from then until after the horizon.",
    ),
    "jump": ("jump", "It has been at a new level {when}, where the forecast stays."),
    "peak": (
        "peak",
        "The outlier {when} ({values}) may be yearly: no other year shows that time. The forecast"
        " gives a chance of {chance} that it returns. If it will, list both dates in `events`; if"
        " not, set `exclude: [{span}]`.",
    ),
    "shared_peak": (
        "shared_peak",
        "Most series have a peak {when} (here {values}), so it is forecast to return a year later.",
    ),
    "bulk": (
        "bulk",
        "{detail} values {when} were far above the rest, as bulk orders are. Means, totals and"
        " intervals give each period a chance of {chance} of another.",
    ),
    "decline": ("decline", "It has fallen by {detail} a period {when}, and is forecast to go on."),
    "plateau": ("plateau", "It has been flat {when}, so the change before is taken for no trend."),
    "limit": (
        "limit",
        "It follows an S-curve that levels off near {detail}, and so does its forecast. If you know"
        " its limits, set `bounds`.",
    ),
    "excluded": ("excluded", "Excluded {when}: neither learned from nor scored."),
}
"""By a finding's topic: the event's kind, and its message."""
_WORDING["ending"] = "ended", _WORDING["paused"][1]


class Judgement(NamedTuple):
    series: int
    kind: str
    message: str
    first: int | None = None
    last: int | None = None
    """Stamps."""


def judgements(batch: Batch) -> Iterator[Judgement]:
    panel, horizon = batch.panel, batch.plan.horizon
    excluded = excluded_rows(panel, batch.plan.settings.exclude)
    for series in np.unique(np.searchsorted(panel.offsets, excluded.nonzero()[0], "right") - 1):
        first = panel.offsets[series]
        for start, stop in runs(excluded[first : panel.offsets[series + 1]]):
            yield _worded(batch, int(series), Finding("excluded", start, stop), first)
    for found in batch.training.prepared.values():
        for finding in found.findings:
            yield _worded(batch, found.series, finding, -found.series * horizon)
        for step, adjusted in list(found.adjusted.items())[:1]:
            terms = "; ".join(adjusted.kept) or "none"
            kept = f"The effects are {adjusted.scale.name}. Terms kept by {step.criterion.upper()}"
            yield Judgement(found.series, "effects", f"{kept}: {terms}.")
    yield from _bounds(batch)


def _worded(batch: Batch, series: int, finding: Finding, shift: int) -> Judgement:
    """`shift` turns the finding's rows into the panel's."""
    panel, (topic, start, stop, detail, chance) = batch.panel, finding
    values, stamps = (of[start + shift : stop + shift] for of in (panel.values, panel.stamps))
    first, last = (panel.calendar.label(stamp) for stamp in stamps[[0, -1]])
    low, high, several = values.min(), values.max(), stop - start > 1
    kind, wording = _WORDING[topic]
    message = wording.format(
        when=f"from {first} to {last}" if several else f"at {first}",
        span=f"{first}..{last}" if several else first,
        values=f"{_number(low)} to {_number(high)}" if low < high else _number(low),
        what="values" if several else "value",
        verb="lie" if several else "lies",
        was="were" if several else "was",
        detail=detail,
        chance=f"{chance:.0%}",
    )
    return Judgement(series, kind, message, int(stamps[0]), int(stamps[-1]))


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value:.4g}"


def _bounds(batch: Batch) -> Iterator[Judgement]:
    """Data that contradicts `bounds`."""
    panel, (low, high) = batch.panel, batch.plan.settings.bounds
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    outside = np.flatnonzero(panel.observed & ((panel.values < low) | (panel.values > high)))
    owners = np.searchsorted(panel.offsets, outside, "right") - 1
    for series, at in zip(*np.unique(owners, return_index=True), strict=True):
        stamp, value = int(panel.stamps[outside[at]]), panel.values[outside[at]]
        message = (
            f"The value {_number(value)} at {panel.calendar.label(stamp)} lies outside `bounds`,"
            " which the forecasts keep to all the same. Correct the data, or widen `bounds`."
        )
        yield Judgement(int(series), "data", message, stamp, stamp)
