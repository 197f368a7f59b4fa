"""The estimator behind the family `sarima`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from foresift.arrays import Codes, Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.models.descent import NUDGE
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.ets.smoothing import standardised
from foresift.models.least_squares.inference import standard_errors
from foresift.models.quasi_likelihood.filters import to_partials
from foresift.models.sarima.innovations import (
    LARGEST_PARTIAL,
    PSI,
    STATE,
    fit_arma,
    innovations,
    workspace,
)
from foresift.models.sarima.settings import SeasonalArima
from foresift.status import Status
from foresift.transforms.difference import Differenced, fit_difference, needs_difference
from foresift.transforms.seasonal import seasonal_patterns
from foresift.windows import Windows

STRONG_SEASON = 0.5
"""`D: auto` differences if the season explains this share of the variation about the trend."""


@dataclass(frozen=True)
class Differences:
    windows: Windows
    steps: list[Differenced]
    ordinary: Ints
    seasonal: Flags
    constant: Flags


class SarimaEstimator(Estimator):
    def __init__(self, entry: SeasonalArima) -> None:
        self._entry, self._orders = entry, np.array(entry.orders(), dtype=np.int64)
        shared = entry.model_dump(exclude_defaults=True)
        self.candidates = [
            Candidate(
                f"ARIMA({p},{entry.d},{q})({P},{entry.D},{Q})",
                p + q + P + Q,
                shared | {"p": p, "q": q, "P": P, "Q": Q},
            )
            for p, q, P, Q in entry.orders()
        ]

    def _differences(self, windows: Windows, period: int, horizon: int) -> Differences:
        entry, steps = self._entry, []
        seasonal = np.full(len(windows), entry.D == 1 and period > 1)
        if entry.D == "auto" and period > 1:
            _, ratios, significant = seasonal_patterns(windows, period)
            explained = ratios * (period - 1)
            strong = explained > STRONG_SEASON * (explained + windows.lengths - 2 * period)
            seasonal = significant & strong
        windows = windows.uncentered()
        if seasonal.any():
            windows, step = fit_difference(windows, period, seasonal, horizon)
            steps.append(step)
        asked = needs_difference(windows) if entry.d == "auto" else entry.d
        ordinary = np.zeros(len(windows), dtype=np.int64) + asked
        for taken in range(int(ordinary.max(initial=0))):
            windows, step = fit_difference(windows, 1, ordinary > taken, horizon)
            steps.append(step)
        return Differences(windows, steps, ordinary, seasonal, ordinary + seasonal <= entry.drift)

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        period = self._entry.period or windows.season
        taken = self._differences(windows, period, horizon)
        stationary, found = taken.windows, list[Floats]()

        def describe(window: int, step: int, candidate: int) -> Model:
            spec = {"d": int(taken.ordinary[window]), "D": int(taken.seasonal[window])}
            return _describe(
                stationary.sample(window),
                found[candidate][window],
                self._orders[candidate],
                period,
                bool(taken.constant[window]),
                self.candidates[candidate].spec | spec,
            )

        parts = np.column_stack([taken.ordinary, taken.seasonal, taken.constant]).tolist()
        listed = self._orders.tolist()

        def label(window: int, step: int, candidate: int) -> str:
            return _label(period, *listed[candidate], *parts[window])

        fits = Fits.empty((len(windows), horizon, len(self._orders)), describe)
        fits.label = label
        for candidate, orders in enumerate(self._orders):
            size = orders.sum() + taken.constant + 1
            status = np.where(stationary.lengths <= size, Status.TOO_SHORT, 0).astype(np.int8)
            if orders[2:].any() or self._entry.D == 1:
                status[(period == 1) | (windows.lengths < 2 * period)] = Status.NO_SEASON
            places = (stationary.values, stationary.starts, stationary.stops)
            coefficients, path, psi, variance, deviance = _fit(
                *places, orders, period, taken.constant, horizon, status
            )
            for step in reversed(taken.steps):
                path, psi = step.invert(path), step.accumulate(psi)
            found.append(coefficients)
            fits.forecast[:, :, candidate] = path - windows.means[:, None]
            fits.variance[:, :, candidate] = variance[:, None] * np.cumsum(psi[:, :-1] ** 2, axis=1)
            fits.response[:, :, candidate] = psi[:, 1:]
            fits.deviance[:, :, candidate] = deviance[:, None]
            fits.status[:, :, candidate] = status[:, None]
            fits.size[:, :, candidate] = size[:, None]
        fits.rows[:] = stationary.lengths[:, None, None]
        return fits


@cache
def _label(period: int, p: int, q: int, P: int, Q: int, d: int, D: int, constant: int) -> str:
    season = f"({P},{D},{Q})[{period}]" if P or D or Q else ""
    return f"ARIMA({p},{d},{q}){season}{' with drift' if constant and d + D else ''}"


def _describe(
    x: Floats, coefficients: Floats, orders: Ints, period: int, constant: bool, spec: dict
) -> Model:
    """Standard errors are those of the regression that Gauss and Newton's step solves."""
    factors = zip(("ar", "ma", "seasonal_ar", "seasonal_ma"), orders.tolist(), strict=True)
    names = [f"{name}{lag + 1}" for name, order in factors for lag in range(order)]
    parameters = len(names)
    names += ["constant"] * constant
    work, residuals = workspace(orders, period, 0), np.empty((len(names) + 1, len(x)))
    nudges = np.full(len(names), NUDGE)
    nudges[parameters:] *= np.abs(x).mean() or 1
    for lane, nudge in enumerate(nudges):
        nudged = coefficients.copy()
        nudged[lane] += nudge
        innovations(x, nudged, orders, period, work, residuals[lane])
    scale = innovations(x, coefficients, orders, period, work, residuals[-1])
    slopes, variance = residuals[:-1] - residuals[-1], residuals[-1] @ residuals[-1] / len(x)
    errors = nudges * standard_errors(slopes, residuals[-1], 0)
    for stop, order in zip(orders.cumsum().tolist(), orders.tolist(), strict=True):
        # A factor on its bound has no standard errors. The sign is that of an AR polynomial.
        sign = -1 if order and "ma" in names[stop - 1] else 1
        if order and to_partials(sign * coefficients[stop - order : stop]) > LARGEST_PARTIAL - 1e-9:
            errors[stop - order : stop] = np.nan
    return Model(
        names=[*names, "sigma2"],
        estimates=np.append(coefficients[: len(names)], variance / scale**2),
        std_errors=np.append(errors, np.nan),
        residuals=residuals[-1] / scale,
        mean_parameters=parameters,
        spec=spec,
    )


@kernel
def _fit(
    values: Floats,
    starts: Ints,
    stops: Ints,
    orders: Ints,
    period: int,
    constant: Flags,
    horizon: int,
    status: Codes,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Coefficients, forecasts, ψ₀…ψ_H, innovation variances and deviances of each window."""
    count, size = len(starts), orders[0] + orders[1] + orders[2] + orders[3]
    coefficients, work = np.zeros((count, size + 1)), workspace(orders, period, horizon)
    paths, psi = np.zeros((count, horizon)), np.zeros((count, horizon + 1))
    variances, deviance = np.zeros(count), np.zeros(count)
    for window in range(count):
        if status[window]:
            continue
        x, origin, unit = standardised(values, starts[window], stops[window], constant[window])
        own = coefficients[window]
        cost, variance, converged = fit_arma(x, orders, period, constant[window], work, own)
        if not converged:
            status[window] = Status.NOT_CONVERGED.value
            continue
        own[size] = origin + unit * own[size]
        variances[window] = variance * unit * unit
        deviance[window] = len(x) * (np.log(max(cost / len(x), 1e-22)) + 2 * np.log(unit))
        for step in range(horizon):
            paths[window, step] = own[size] + unit * work[STATE, step]
        for step in range(horizon + 1):
            psi[window, step] = work[PSI, step]
    return coefficients, paths, psi, variances, deviance


def build(entries: Sequence[SeasonalArima], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return SarimaEstimator(entry)
