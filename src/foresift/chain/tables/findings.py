"""The judgements of the stage `prepare`, as sentences with their dates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foresift.chain.forecast import Forecast
from foresift.chain.prepare import Batch
from foresift.preparation.exclusions import excluded_rows
from foresift.preparation.outliers import runs
from foresift.preparation.prepared import Finding
from foresift.preparation.regimes import SHARE_LIMITS

_SENTENCES = {
    "outlier": "Outlier {when}: {values} was not learned from.",
    "unfinished": (
        "The last {what}, {when}, {verb} far from the rest ({values}): perhaps incomplete, or a"
        " real change. The forecast does not rest on it, and its interval is wider."
        " `outliers: keep` learns from it."
    ),
    "launch": "The zeros {when} are taken to precede the launch, and were not learned from.",
    "ended": "It has been zero {when}, and is taken to have ended.",
    "closed": "Closed: {detail} had nothing but zeros {when}, and such periods are forecast as 0.",
    "plateau": "It has been flat {when}, so the change before that is not taken for a trend.",
    "limit": (
        "It looks like a share that nears {detail}, so its forecasts level off there. Set"
        " `bounds: [0, {detail}]` to keep the intervals inside too."
    ),
    "excluded": "Excluded {when}: neither learned from nor scored.",
}


class Judgement(NamedTuple):
    series: int
    kind: str
    message: str
    first: int | None = None
    last: int | None = None
    """Stamps."""


def judgements(batch: Batch, final: Forecast) -> Iterator[Judgement]:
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
    yield from _bounds(batch, final)


def _worded(batch: Batch, series: int, finding: Finding, shift: int) -> Judgement:
    """`shift` turns the finding's rows into the panel's."""
    panel, (kind, start, stop, detail) = batch.panel, finding
    values, stamps = (of[start + shift : stop + shift] for of in (panel.values, panel.stamps))
    first, last = (panel.calendar.label(stamp) for stamp in stamps[[0, -1]])
    low, high, several = values.min(), values.max(), stop - start > 1
    message = _SENTENCES[kind].format(
        when=f"from {first} to {last}" if several else f"at {first}",
        values=f"{low:.6g} to {high:.6g}" if low < high else f"{low:.6g}",
        what="values" if several else "value",
        verb="lie" if several else "lies",
        detail=detail,
    )
    return Judgement(series, kind, message, int(stamps[0]), int(stamps[-1]))


def _bounds(batch: Batch, final: Forecast) -> Iterator[Judgement]:
    """Data that contradicts `bounds`, and shares whose interval passes their likely limit."""
    settings, panel = batch.plan.settings, batch.panel
    low, high = settings.bounds
    if settings.bounds != (None, None):
        values, limits = (
            panel.values,
            (-np.inf if low is None else low, np.inf if high is None else high),
        )
        outside = np.flatnonzero(panel.observed & ((values < limits[0]) | (values > limits[1])))
        owners = np.searchsorted(panel.offsets, outside, "right") - 1
        for series, at in zip(*np.unique(owners, return_index=True), strict=True):
            stamp, value = int(panel.stamps[outside[at]]), values[outside[at]]
            message = (
                f"The value {value:.6g} at {panel.calendar.label(stamp)} lies outside `bounds`,"
                " which the forecasts keep to all the same. Correct the data, or widen `bounds`."
            )
            yield Judgement(int(series), "data", message, stamp, stamp)
    elif batch.plan.recipe.is_on("regimes") and settings.levels:
        lows, highs = batch.training.lows, batch.training.highs
        for limit in SHARE_LIMITS:
            near = (lows >= 0.7 * limit) & (highs <= limit) & (highs >= 0.97 * limit)
            if near.any():
                near &= final.bounds(settings.levels[-1])[1].max(axis=1) > limit
            for series in np.flatnonzero(near).tolist():
                message = (
                    f"It stays just below {limit:g}, which its interval passes. If it is a share,"
                    f" set `bounds: [0, {limit:g}]`."
                )
                yield Judgement(series, "limit", message)
