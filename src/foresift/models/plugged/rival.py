"""A rival as an estimator, which looks its forecasts up in the panel."""

from collections.abc import Sequence

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.panel import Panel
from foresift.data.rivals import Offers
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.plugged.settings import RivalEntry
from foresift.status import Status
from foresift.windows import Windows

BORROWED_ERRORS = 4.0
"""At each step, the rival's errors at all steps count as this many of that step's own."""
USUAL_GROWTH = 0.25
"""As a power of the step: halfway between errors that stay level and those of a random walk."""
SPREADS_IN_DOUBLING = 8
"""A spread is rounded to these, since a refit builds an estimator for each distinct one."""


class RivalEstimator(Estimator):
    """The spread comes from the rival's own errors, as far as they were known at the origin."""

    def __init__(self, entry: RivalEntry) -> None:
        self._entry = entry
        self.candidates = [Candidate(entry.name, 0, entry.model_dump(mode="json"), "direct")]

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        def describe(window: int, step: int, candidate: int) -> Model:
            spread = float(spreads[window, step])
            spec = self.candidates[0].spec | {"spread": spread}
            return Model(["spread"], np.array([spread]), np.array([np.nan]), np.zeros(0), spec=spec)

        assert windows.timeline is not None
        panel, spreads = windows.timeline.panel, np.ones((len(windows), horizon))
        fits = Fits.empty((len(windows), horizon, 1), describe)
        fits.status[:] = Status.NO_OFFER
        ends = windows.rows - windows.timeline.first_rows[windows.series]
        for window in np.flatnonzero(windows.lengths > 0):
            series, end = windows.series[window], ends[window]
            offers = panel.rivals.get(self._entry.name, {}).get(panel.ids[series])
            rows = slice(panel.offsets[series], panel.offsets[series] + end)
            row = offers.place(panel.stamps[rows][-1]) if offers else -1
            if offers and row >= 0 and not offers.faults[row]:
                unit = np.abs(np.diff(panel.values[rows])).sum() / max(end - 1, 1)
                spreads[window] = self._entry.spread or _spreads(offers, row, panel, rows, unit)
                fits.forecast[window, :, 0] = offers.values[row] - windows.means[window]
                fits.variance[window, :, 0] = (unit * spreads[window]) ** 2
                fits.status[window] = Status.OK
        return fits


def _spreads(offers: Offers, count: int, panel: Panel, rows: slice, unit: float) -> Floats:
    """By step, in units of the mean change: from the first `count` forecasts and the `rows`."""
    horizon = offers.values.shape[1]
    actuals = np.append(np.where(panel.observed[rows], panel.values[rows], np.nan), np.nan)
    targets = panel.stamps[rows].searchsorted(offers.cutoffs[:count], "right")[:, None]
    errors = np.abs(actuals.take(targets + np.arange(horizon), mode="clip") - offers.values[:count])
    sizes, counts = np.nansum(errors, axis=0) / (unit or np.inf), np.isfinite(errors).sum(axis=0)
    growth = np.arange(1, horizon + 1) ** USUAL_GROWTH
    usual = growth * (1 + (sizes / growth).sum()) / (1 + counts.sum())
    means = (sizes + BORROWED_ERRORS * usual) / (counts + BORROWED_ERRORS)
    doublings = np.log2(means * np.sqrt(np.pi / 2))
    return np.exp2(np.rint(doublings * SPREADS_IN_DOUBLING) / SPREADS_IN_DOUBLING)


def build(entries: Sequence[RivalEntry], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return RivalEstimator(entry)
