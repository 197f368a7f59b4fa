"""Fit a list of steps in every window, and bring forecasts back to the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.compiled import kernel
from foresift.settings.transforms import POWER_STEPS, SEASONAL_STEPS, Step
from foresift.status import Status
from foresift.transforms.difference import difference_regressors, fit_difference, needs_difference
from foresift.transforms.power import boxcox, fit_power, inverse_boxcox, stretch
from foresift.transforms.seasonal import fit_classical, fit_stl, seasonal_patterns
from foresift.transforms.step import FittedStep, Subtracted
from foresift.transforms.trend import fit_trend
from foresift.windows import Windows


@dataclass(frozen=True)
class Removed:
    """The effects that were taken out first. A path is multiplied by `factors`, and then gets
    `addends`."""

    step: Step
    factors: Floats
    addends: Floats
    lows: Floats
    highs: Floats
    """By window: the range of what remained."""

    def forward(self, path: Floats) -> Floats:
        return (path - self.addends) / self.factors


@dataclass(frozen=True)
class Detrended:
    """Transformed windows with the way back. Paths have shape (windows, horizon)."""

    windows: Windows
    status: Codes
    """By window: why a step that was asked for could not be applied."""
    power_step: Step | None
    powers: Floats
    """By window: the Box-Cox power, 0 for the log, NaN for neither."""
    linear: Sequence[tuple[Step, FittedStep]]
    effects: Removed | None = None

    def forward(self, path: Floats) -> Floats:
        """A path in the user's units on the transformed scale, not centred."""
        path = boxcox(self.effects.forward(path) if self.effects else path, self.powers[:, None])
        for _, fitted in self.linear:
            path = fitted.forward(path)
        return path

    def invert(self, forecast: Floats) -> Floats:
        """A centred forecast in the user's units. After a log or a power it is the median."""
        path = forecast + self.windows.means[:, None]
        for _, fitted in reversed(self.linear):
            path = fitted.invert(path)
        path = inverse_boxcox(path, self.powers[:, None])
        return path * self.effects.factors + self.effects.addends if self.effects else path

    def spread(self, forecast: Floats, variance: Floats, response: Floats) -> Floats:
        """The standard deviation, to first order, of a `forecast` in the user's units."""
        carried = np.zeros_like(variance)
        carried[:, 0] = 1
        for _, fitted in self.linear:
            carried = fitted.accumulate(carried)
        variance = _accumulated_variance(variance, response, carried)
        if self.effects is None:
            return np.sqrt(variance) * stretch(forecast, self.powers[:, None])
        stretched = stretch(self.effects.forward(forecast), self.powers[:, None])
        return np.sqrt(variance) * stretched * self.effects.factors

    def error_powers(self, forecast: Floats) -> Floats:
        """The Box-Cox power on whose scale the error of each `forecast` is symmetric."""
        powers = np.broadcast_to(np.nan_to_num(self.powers, nan=1)[:, None], forecast.shape)
        if self.effects is None:
            return powers
        # A log of y + c bends at y as the power c / (y + c) does.
        raised = np.clip(-self.effects.addends / (forecast - self.effects.addends), 0, 1)
        return np.where(powers == 1, 1, powers + (1 - powers) * np.nan_to_num(raised))

    def kinds(self) -> tuple[Ints, Ints]:
        """Windows with the same steps are of one kind: each one's kind, and an example of each."""
        keys = np.nan_to_num(self.powers, nan=3.0)
        for place, (_, fitted) in enumerate(self.linear):
            keys = keys + fitted.active * 4.0 * 2**place
        _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
        return kinds, examples

    def applied(self, window: int) -> list[str | dict[str, Any]]:
        """The steps that were applied in a window, as a config would list them."""
        steps = [step.spec() for step, fitted in self.linear if fitted.active[window]]
        if self.power_step and not np.isnan(self.powers[window]):
            power = {"name": "boxcox", "power": float(self.powers[window])}
            steps.insert(0, "log" if self.power_step.name == "log" else power)
        return [self.effects.step.spec(), *steps] if self.effects else steps


def apply_steps(
    windows: Windows, steps: Sequence[Step], center: bool, horizon: int, known: Floats | None = None
) -> Detrended:
    """`known` gives each window a Box-Cox power, in place of its estimate."""
    status = np.zeros(len(windows), dtype=np.int8)
    power_step, powers = None, np.full(len(windows), np.nan)
    linear = []
    for step in steps:
        if step.name in POWER_STEPS:
            power_step = step
            windows, powers = fit_power(step, windows, known)
            applied, refusal = ~np.isnan(powers), Status.NOT_POSITIVE
        else:
            windows, fitted = _fit_linear(step, windows, horizon)
            linear.append((step, fitted))
            applied = fitted.active
            if step.regressors:
                lag = 1 if step.name == "diff" else step.period or windows.season
                windows = difference_regressors(windows, lag, applied)
            refusal = Status.NO_SEASON if step.name in SEASONAL_STEPS else Status.TOO_SHORT
        if not step.if_needed:
            status[~applied & (status == Status.OK)] = refusal
    return Detrended(windows.center() if center else windows, status, power_step, powers, linear)


def _fit_linear(step: Step, windows: Windows, horizon: int) -> tuple[Windows, FittedStep]:
    lengths = windows.lengths
    if step.name == "trend":
        return fit_trend(windows, step.degree, lengths > step.degree + 1, horizon)
    if step.name == "diff":
        active = needs_difference(windows) if step.if_needed else lengths > 1
        return fit_difference(windows, 1, active, horizon)
    period = step.period or windows.season
    active = lengths > period if step.name == "seasonal_diff" else lengths >= 2 * period
    if period == 1 or not active.any():
        nowhere = np.zeros(len(windows), dtype=np.bool_)
        return windows, Subtracted(nowhere, np.zeros((len(windows), horizon)))
    if step.name == "classical":
        return fit_classical(step, windows, period, active, horizon)
    if step.if_needed:
        active &= seasonal_patterns(windows, period)[2]
    if step.name == "stl":
        return fit_stl(windows, period, active, horizon)
    return fit_difference(windows, period, active, horizon)


@kernel
def _accumulated_variance(variance: Floats, response: Floats, carried: Floats) -> Floats:
    """Error variances after undoing differences, whose impulse response is `carried`.

    The errors are a moving average with weights ψ = (1, response). Each step's shock gets the
    variance that reproduces that step's own `variance`, which is exact for a constant variance
    and for a pure GARCH.
    """
    count, horizon = variance.shape
    total = np.zeros((count, horizon))
    shocks, weights = np.empty(horizon), np.empty(horizon)
    for window in range(count):
        squares, differenced = 0.0, False
        for step in range(horizon):
            squares += response[window, step - 1] ** 2 if step else 1.0
            shocks[step] = variance[window, step] / squares
            differenced = differenced or (step > 0 and carried[window, step] != 0)
            weight = carried[window, step]
            for lag in range(step):
                weight += response[window, lag] * carried[window, step - 1 - lag]
            weights[step] = weight * weight
            if differenced:
                for lag in range(step + 1):
                    total[window, step] += weights[lag] * shocks[step - lag]
            else:
                total[window, step] = variance[window, step]
    return total
