"""Ordinary and seasonal differences."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.transforms.step import with_shared_values
from foresift.windows import Windows

KPSS_CRITICAL_VALUE = 0.463
"""At 5%, for stationarity about a level (Kwiatkowski, Phillips, Schmidt and Shin, 1992)."""


@dataclass(frozen=True)
class Differenced:
    active: Flags
    lag: int
    known: Floats
    """The training values that the first `lag` steps are differenced against."""

    def forward(self, path: Floats) -> Floats:
        earlier = np.concatenate([self.known, path[:, : -self.lag]], axis=1)
        return np.where(self.active[:, None], path - earlier, path)

    def invert(self, path: Floats) -> Floats:
        """Each step builds on the forecasts of earlier steps, whichever model made them."""
        return _integrate(path.copy(), self.known, self.lag, self.active)

    def accumulate(self, errors: Floats) -> Floats:
        return _integrate(errors.copy(), np.zeros_like(self.known), self.lag, self.active)


def fit_difference(
    windows: Windows, lag: int, active: Flags, horizon: int
) -> tuple[Windows, Differenced]:
    known = np.ascontiguousarray(windows.latest(lag)[:, ::-1][:, :horizon])
    values = np.zeros_like(windows.values)
    values[lag:] = windows.values[lag:] - windows.values[:-lag]
    starts = np.where(active, np.minimum(windows.starts + lag, windows.stops), windows.starts)
    shortened = replace(windows, starts=starts)
    return with_shared_values(shortened, values, active), Differenced(active, lag, known)


def difference_regressors(windows: Windows, lag: int, active: Flags) -> Windows:
    """Point the `active` windows at a copy of the regressors in which those that have no transform
    of their own are differenced."""
    given = windows.regressors
    if given is None or given.as_given is None or not active.any():
        return windows
    changes = np.full(given.values.shape, np.nan)
    changes[lag:] = given.values[lag:] - given.values[:-lag]
    both = np.concatenate([given.values, np.where(given.as_given, changes, given.values)])
    return replace(
        windows,
        regressors=replace(given, values=both),
        observed=np.tile(windows.observed, 2),
        rows=windows.rows + active * len(changes),
    )


def needs_difference(windows: Windows) -> Flags:
    return kpss_statistics(windows.values, windows.starts, windows.stops) > KPSS_CRITICAL_VALUE


@kernel
def _integrate(path: Floats, known: Floats, lag: int, active: Flags) -> Floats:
    for window in range(path.shape[0]):
        if active[window]:
            for step in range(path.shape[1]):
                earlier = known[window, step] if step < lag else path[window, step - lag]
                path[window, step] += earlier
    return path


@kernel
def kpss_statistics(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """KPSS about a level, with ⌊4 (n/100)^¼⌋ Bartlett lags; zero for a constant window."""
    statistics = np.zeros(len(starts))
    for window in range(len(starts)):
        start, stop = starts[window], stops[window]
        n = stop - start
        lags = int(4 * (n / 100) ** 0.25)
        mean = 0.0
        for t in range(start, stop):
            mean += (values[t] - mean) / (t - start + 1)
        # Bartlett's long-run variance is the mean square of sums over lags + 1 points.
        partial = squares = moving = long_run = 0.0
        for t in range(start, stop + lags):
            if t < stop:
                partial += values[t] - mean
                moving += values[t] - mean
                squares += partial * partial
            if t - lags - 1 >= start:
                moving -= values[t - lags - 1] - mean
            long_run += moving * moving
        if long_run > n * (1e-12 * mean) ** 2:
            statistics[window] = squares * (lags + 1) / (n * long_run)
    return statistics
