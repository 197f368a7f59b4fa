"""Log and Box-Cox transforms."""

from __future__ import annotations

import numpy as np

from foresift.arrays import Floats, Ints, ranges
from foresift.compiled import kernel
from foresift.settings.transforms import Step
from foresift.transforms.step import with_own_values, with_shared_values
from foresift.windows import Windows, window_bounds

WIDEST_SPREAD = 2.0
"""In logs. The mean of a wider distribution rests on outcomes that were never seen."""


def boxcox(values: Floats, powers: Floats) -> Floats:
    """(y^λ - 1)/λ, the log where λ is 0, and y itself where λ is NaN."""
    if np.isnan(powers).all():
        return values
    with np.errstate(all="ignore"):
        bent = np.log(values)
        if (powers > 0).any():
            bent = np.where(powers > 0, np.expm1(powers * bent) / powers, bent)
    return np.where(np.isnan(powers), values, bent)


def inverse_boxcox(values: Floats, powers: Floats) -> Floats:
    if np.isnan(powers).all():
        return values
    with np.errstate(all="ignore"):
        logs = values
        if (powers > 0).any():
            logs = np.where(powers > 0, np.log1p(np.maximum(powers * values, -1)) / powers, logs)
        return np.where(np.isnan(powers), values, np.exp(logs))


def stretch(values: Floats, powers: Floats) -> Floats:
    """How many of the user's units one transformed unit spans at `values`."""
    if not (powers > 0).any():
        return np.where(np.isnan(powers), 1.0, values)
    with np.errstate(all="ignore"):
        return np.where(np.isnan(powers), 1.0, values ** (1 - powers))


def fit_power(step: Step, windows: Windows, known: Floats | None = None) -> tuple[Windows, Floats]:
    """The transformed windows and each one's power: NaN where the step is not applied."""
    active = window_bounds(windows.values, windows.starts, windows.stops)[0] > 0
    block = max(windows.season, 2)
    if step.name == "boxcox" and step.power is None:
        if known is None:
            known = guerrero_powers(windows.values, windows.starts, windows.stops, block)
        powers = np.where(active, known, np.nan)
        values = windows.values[ranges(windows.starts, windows.lengths)]
        return with_own_values(windows, boxcox(values, np.repeat(powers, windows.lengths))), powers
    if step.if_needed:
        active &= spread_grows(windows.values, windows.starts, windows.stops, max(block, 4))
    power = step.power or 0.0
    values = boxcox(np.where(windows.values > 0, windows.values, 1.0), np.array(power))
    return with_shared_values(windows, values, active), np.where(active, power, np.nan)


@kernel
def _block_moments(values: Floats, start: int, stop: int, block: int) -> tuple[Floats, Floats]:
    """Mean and standard deviation of each whole block, counted back from the window's end."""
    count = (stop - start) // block
    means, deviations = np.zeros(count), np.zeros(count)
    for i in range(count):
        first = stop - (i + 1) * block
        for t in range(first, first + block):
            means[i] += values[t] / block
        for t in range(first, first + block):
            deviations[i] += (values[t] - means[i]) ** 2
        deviations[i] = np.sqrt(deviations[i] / (block - 1))
    return means, deviations


@kernel
def _variation(means: Floats, deviations: Floats, power: float) -> float:
    """Guerrero's (1993) measure: the squared coefficient of variation of s / m^(1 - λ)."""
    total = squares = 0.0
    for i in range(len(means)):
        ratio = deviations[i] / means[i] ** (1 - power)
        total += ratio
        squares += ratio * ratio
    return len(means) * squares / total**2 - 1


@kernel
def spread_grows(values: Floats, starts: Ints, stops: Ints, block: int) -> np.ndarray:
    """Whether the local spread is clearly steadier in logs than in levels."""
    grows = np.zeros(len(starts), dtype=np.bool_)
    for window in range(len(starts)):
        means, deviations = _block_moments(values, starts[window], stops[window], block)
        if len(means) >= 3:
            in_logs = _variation(means, deviations, 0.0)
            grows[window] = in_logs < 0.95 * _variation(means, deviations, 1.0) - 1e-12
    return grows


@kernel
def guerrero_powers(values: Floats, starts: Ints, stops: Ints, block: int) -> Floats:
    """The power, in hundredths from 0 to 1, with the steadiest spread; 1 if it cannot be told."""
    powers = np.ones(len(starts))
    for window in range(len(starts)):
        means, deviations = _block_moments(values, starts[window], stops[window], block)
        lowest = np.inf
        for hundredths in range(100, -1, -1):
            variation = _variation(means, deviations, hundredths / 100)
            if variation < lowest - 1e-12:
                lowest, powers[window] = variation, hundredths / 100
    return powers
