"""Exponential smoothing in innovations form (Hyndman, Koehler, Ord and Snyder, 2008).

With base q = l + φb, forecast μ = q + s (or q·s) and error e = y - μ:

    l ← q + αe/s    b ← φb + βe/s    s ← s + γe/q     (the divisions for a multiplicative season)

A point is (α, β/α, γ/(1 - α), φ, l₀, b₀, s₁ … s_(m-1)), so that the usual constraints are a box.
The last seasonal effect makes the effects sum to zero; a multiplicative one is its factor - 1.
"""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel
from foresift.models.descent import CONVERGED, COST, advance, start_descent

ALPHA, BETA, GAMMA, PHI, LEVEL, TREND, SEASON = range(7)
NONE, ADDITIVE, MULTIPLICATIVE = range(3)
TOLERANCE = 0.003
STARTS = np.array([[0.03, 0.05, 0.05], [0.2, 0.05, 0.1], [0.5, 0.1, 0.3], [0.95, 0.1, 0.3]])
"""Smoothing parameters from which the best is refined."""


@kernel
def smooth(
    y: Floats, points: Floats, season: int, relative: bool, residuals: Floats, states: Floats
) -> None:
    """Filter `y` at each point, leaving the final (l, b, s…) in `states`.

    Relative errors are multiplied by the forecasts' geometric mean, which makes n log Σ residual²
    the deviance for either kind of error. The column after the seasons returns that mean.
    """
    lanes, period = points.shape[0], states.shape[1] - 4
    for lane in range(lanes):
        states[lane, 0], states[lane, 1] = points[lane, LEVEL], points[lane, TREND]
        offset, total = 1.0 if season == MULTIPLICATIVE else 0.0, 0.0
        for phase in range(period - 1):
            states[lane, 2 + phase] = offset + points[lane, SEASON + phase]
            total += points[lane, SEASON + phase]
        states[lane, 1 + period] = offset - total
        states[lane, 2 + period], states[lane, 3 + period] = 0.0, 1.0
    product, slot = np.uint64(3 + period), np.uint64(2)
    for t in range(len(y)):
        for lane in range(lanes):
            alpha, slope = points[lane, ALPHA], points[lane, PHI] * states[lane, 1]
            base, effect = states[lane, 0] + slope, states[lane, slot]
            gamma = points[lane, GAMMA] * (1 - alpha)
            if season == MULTIPLICATIVE:
                forecast = base * effect
                error = y[t] - forecast
                share = error / forecast
                shock = share * base
                states[lane, slot] = effect + gamma * share * effect
            else:
                forecast = base + effect
                shock = error = y[t] - forecast
                share = error / forecast if relative else 0.0
                states[lane, slot] = effect + gamma * error
            states[lane, 0] = base + alpha * shock
            states[lane, 1] = slope + alpha * points[lane, BETA] * shock
            residuals[lane, t] = share if relative else error
            if relative:
                states[lane, product] *= forecast if forecast > 0 else np.nan
        slot = slot + np.uint64(1) if slot <= period else np.uint64(2)
        if relative and (t % 32 == 31 or t == len(y) - 1):
            for lane in range(lanes):
                states[lane, 2 + period] += np.log(states[lane, product])
                states[lane, product] = 1.0
    for lane in range(lanes):
        mean = states[lane, 2 + period] = np.exp(states[lane, 2 + period] / len(y))
        if relative:
            for t in range(len(y)):
                residuals[lane, t] *= mean


@kernel
def fit_smoothing(
    y: Floats,
    point: Floats,
    lows: Floats,
    highs: Floats,
    season: int,
    relative: bool,
    final: Floats,
) -> tuple[float, bool]:
    """Maximise the likelihood from the states in `point`, in place. Returns Σ residual² and
    whether it converged; `final` receives the last state, laid out as in `smooth`."""
    n, width = len(y), len(final)
    trials = np.empty((len(STARTS), len(point)))
    for lane in range(len(STARTS)):
        for i in range(len(point)):
            trials[lane, i] = min(max(STARTS[lane, i] if i < PHI else point[i], lows[i]), highs[i])
    residuals, states = np.empty((len(STARTS), n)), np.empty((len(point) + 1, width))
    smooth(y, trials, season, relative, residuals, states)
    chosen, lowest = len(STARTS) - 1, np.inf
    for lane in range(len(STARTS)):
        cost = 0.0
        for t in range(n):
            cost += residuals[lane, t] ** 2
        if cost < lowest:
            chosen, lowest = lane, cost
    state = start_descent(trials[chosen], lows, highs, n, TOLERANCE)
    while True:
        smooth(y, state.points, season, relative, state.residuals, states)
        if advance(state):
            break
    for i in range(len(point)):
        point[i] = trials[0, i] = state.best[i]
    smooth(y, trials[:1], season, relative, residuals, states)
    for i in range(width):
        final[i] = states[0, i]
    return state.progress[COST], state.progress[CONVERGED] > 0


@kernel
def project(
    point: Floats,
    final: Floats,
    n: int,
    season: int,
    relative: bool,
    variance: float,
    paths: Floats,
) -> None:
    """Fill the rows of `paths` with forecasts, error variances and responses c_h.

    Variances are those of the book's classes 1 and 2; for a multiplicative season, class 2's on
    the seasonally adjusted scale. `variance` is that of a one-step error, or of a relative one.
    """
    period, horizon = len(final) - 4, paths.shape[1]
    alpha, damped, damping, squares = point[ALPHA], 0.0, 1.0, 1.0
    moments = np.empty(horizon)
    for step in range(horizon):
        damping *= point[PHI]
        damped += damping
        base, effect = final[0] + damped * final[1], final[2 + (n + step) % period]
        scale = effect if season == MULTIPLICATIVE else 1.0
        mean = base if season == MULTIPLICATIVE else base + effect
        response = alpha + alpha * point[BETA] * damped
        if (step + 1) % period == 0:
            response += point[GAMMA] * (1 - alpha)
        paths[0, step], paths[2, step] = mean * scale, response
        if relative:
            carried = 0.0
            for lag in range(step):
                carried += variance * paths[2, lag] ** 2 * moments[step - 1 - lag]
            moments[step] = mean**2 + carried
            paths[1, step] = (variance * moments[step] + carried) * scale**2
        else:
            paths[1, step] = variance * (1 + (squares - 1) * scale**2)
        squares += response**2


@kernel
def line_through(y: Floats, count: int) -> tuple[float, float]:
    """The least-squares line through the first `count` points: its value at t = -1, its slope."""
    middle, mean, moment = (count - 1) / 2, 0.0, 0.0
    for t in range(count):
        mean += y[t] / count
        moment += (t - middle) * y[t]
    slope = 12 * moment / (count * (count * count - 1))
    return mean - slope * (middle + 1), slope


@kernel
def standardised(
    values: Floats, start: int, stop: int, shifts: bool
) -> tuple[Floats, float, float]:
    """A window in units that suit the descent, with the origin and the unit that undo them."""
    y, origin, unit = np.empty(stop - start), values[start] if shifts else 0.0, 0.0
    for t in range(len(y)):
        unit += abs(values[start + t] - origin) / len(y)
    unit = unit if unit > 0 else 1.0
    for t in range(len(y)):
        y[t] = (values[start + t] - origin) / unit
    return y, origin, unit
