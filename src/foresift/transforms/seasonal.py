"""Additive seasonal adjustment. After `log` it is multiplicative."""

from __future__ import annotations

import numpy as np

from foresift.arrays import Flags, Floats, Ints, offsets_of
from foresift.compiled import kernel
from foresift.settings.transforms import Step
from foresift.transforms.step import Subtracted, with_own_values
from foresift.windows import Windows

SEASON_TEST_LEVEL = 0.05


def seasonal_patterns(
    windows: Windows, period: int, memory: float = 1.0, multiplicative: bool = False
) -> tuple[Floats, Floats, Flags]:
    """Each window's pattern, starting at the step after it; its F statistic; and F's verdict."""
    from scipy.special import fdtrc

    patterns, ratios, freedom = _classical(
        windows.values, windows.starts, windows.stops, period, memory, multiplicative
    )
    return patterns, ratios, fdtrc(period - 1, freedom, ratios) < SEASON_TEST_LEVEL


def signal_share(ratios: Floats) -> Floats:
    """The share of an estimated pattern that is not noise, 1 - 1/F (James and Stein)."""
    return 1 - 1 / np.maximum(ratios, 1)


def fit_classical(
    step: Step, windows: Windows, period: int, active: Flags, horizon: int
) -> tuple[Windows, Subtracted]:
    patterns, ratios, seasonal = seasonal_patterns(windows, period, step.memory)
    active = active & seasonal if step.if_needed else active
    patterns[~active] = 0
    if step.harmonics:
        patterns = np.fft.irfft(np.fft.rfft(patterns)[:, : step.harmonics + 1], period)
    if step.shrink:
        patterns *= signal_share(ratios)[:, None]
    future = patterns[:, np.arange(horizon) % period]
    if not active.any():
        return windows, Subtracted(active, future)
    values = without_pattern(windows.values, windows.starts, windows.stops, patterns, False)
    return with_own_values(windows, values), Subtracted(active, future)


def fit_stl(
    windows: Windows, period: int, active: Flags, horizon: int
) -> tuple[Windows, Subtracted]:
    """STL (Cleveland and others, 1990). The last cycle of its season is carried forward."""
    from statsmodels.tsa.seasonal import STL

    offsets = offsets_of(windows.lengths)
    values, future = np.empty(offsets[-1]), np.zeros((len(windows), horizon))
    for window in range(len(windows)):
        sample = windows.sample(window)
        if active[window]:
            season = STL(sample, period=period, seasonal=11, seasonal_deg=0).fit().seasonal
            sample, future[window] = sample - season, np.resize(season[-period:], horizon)
        values[offsets[window] : offsets[window + 1]] = sample
    return with_own_values(windows, values), Subtracted(active, future)


@kernel
def without_pattern(
    values: Floats, starts: Ints, stops: Ints, patterns: Floats, multiplicative: bool
) -> Floats:
    """Each window's points with its pattern taken out, laid end to end."""
    period, total = patterns.shape[1], 0
    for window in range(len(starts)):
        total += stops[window] - starts[window]
    adjusted, place = np.empty(total), 0
    for window in range(len(starts)):
        phase = (starts[window] - stops[window]) % period
        for t in range(starts[window], stops[window]):
            effect = patterns[window, phase]
            adjusted[place] = values[t] / (1 + effect) if multiplicative else values[t] - effect
            place += 1
            phase = phase + 1 if phase + 1 < period else 0
    return adjusted


@kernel
def _classical(
    values: Floats, starts: Ints, stops: Ints, period: int, memory: float, multiplicative: bool
) -> tuple[Floats, Floats, Floats]:
    """Mean deviations from a centred moving average, by phase, with their one-way F test.

    A multiplicative pattern is returned as factor - 1. Under two full cycles there is none.
    """
    patterns = np.zeros((len(starts), period))
    ratios, freedom = np.zeros(len(starts)), np.ones(len(starts))
    half = period // 2
    ends = 0.5 if period % 2 == 0 else 0.0
    for window in range(len(starts)):
        start, stop = starts[window], stops[window]
        if stop - start < 2 * period:
            continue
        sums, counts, weights = np.zeros(period), np.zeros(period), np.zeros(period)
        moving = squares = size = 0.0
        for t in range(start, start + 2 * half):
            moving += values[t]
        phase = (start + half - stop) % period
        for t in range(start + half, stop - half):
            moving += values[t + half]
            trend = (moving - ends * (values[t - half] + values[t + half])) / period
            moving -= values[t - half]
            deviation = values[t] / trend - 1 if multiplicative else values[t] - trend
            size += 1.0 if multiplicative else trend * trend
            squares += deviation * deviation
            sums[phase] += deviation
            counts[phase] += 1
            patterns[window, phase] = memory * patterns[window, phase] + deviation
            weights[phase] = memory * weights[phase] + 1
            phase = phase + 1 if phase + 1 < period else 0
        explained = total = level = 0.0
        for phase in range(period):
            explained += sums[phase] ** 2 / counts[phase]
            total += sums[phase]
            patterns[window, phase] /= weights[phase]
            level += patterns[window, phase] / period
        for phase in range(period):
            patterns[window, phase] -= level
            if multiplicative:
                patterns[window, phase] /= 1 + level
        rows = stop - start - 2 * half
        between = explained - total * total / rows
        if rows > period and between > 1e-22 * size:
            freedom[window] = rows - period
            within = max(squares - explained, 1e-15 * between)
            ratios[window] = (between / (period - 1)) / (within / freedom[window])
    return patterns, ratios, freedom
