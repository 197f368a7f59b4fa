"""A level that moves as a random walk, by Kalman's filter (Harvey, 1989, §3.4).

z(t) = level(t) + e(t). The noise has the variance `noise[t]`, and the level's step the variance `q`
for each of the `gaps[t]` periods since the row before, both in units of σ².
"""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel


@kernel
def whiten(columns: Floats, gaps: Floats, noise: Floats, q: float, weights: Floats) -> Floats:
    """Each column's standardised innovations. Least squares on them is GLS under this model."""
    count, width = columns.shape
    white, level, variance = np.zeros((count, width)), columns[0].copy(), noise[0]
    for t in range(1, count):
        variance += q * gaps[t]
        total = variance + noise[t]
        gain, scale = variance / total, np.sqrt(weights[t] / total)
        for j in range(width):
            innovation = columns[t, j] - level[j]
            level[j] += gain * innovation
            white[t, j] = innovation * scale
        variance *= 1 - gain
    return white


@kernel
def deviance(z: Floats, gaps: Floats, noise: Floats, q: float, laplace: bool) -> float:
    """-2 log-likelihood up to a constant, with Gaussian or with Laplace innovations."""
    level, variance, size, logs, product = z[0], noise[0], 1e-300, 0.0, 1.0
    for t in range(1, len(z)):
        variance += q * gaps[t]
        total, innovation = variance + noise[t], z[t] - level
        size += abs(innovation) / np.sqrt(total) if laplace else innovation**2 / total
        level += variance / total * innovation
        variance *= noise[t] / total
        product *= total
        if product > 1e100:
            logs, product = logs + np.log(product), 1.0
    return (1 + laplace) * (len(z) - 1) * np.log(size) + logs + np.log(product)


def likeliest_ratio(z: Floats, gaps: Floats, noise: Floats) -> float:
    """q, in steps of a factor of three. The least lets the level move a little over all of z."""
    ratios = 10 * 3.0 ** -np.arange(16)
    ratios = ratios[ratios * gaps.sum() * len(z) >= 1]
    deviances = [deviance(z, gaps, noise, q, False) for q in ratios]
    return float(ratios[np.argmin(np.round(deviances, 6))])


@kernel
def smooth(z: Floats, gaps: Floats, noise: Floats, q: float) -> tuple[Floats, Floats]:
    """The level at each row as all the other rows give it, and the variance of that estimate."""
    count = len(z)
    sums, precisions = np.zeros(count), np.full(count, 1e-300)
    for backward in range(2):
        first = (count - 1) * backward
        level, variance = z[first], noise[first]
        for k in range(1, count):
            t = count - 1 - k if backward else k
            variance += q * gaps[t + backward]
            sums[t] += level / variance
            precisions[t] += 1 / variance
            level += variance / (variance + noise[t]) * (z[t] - level)
            variance *= noise[t] / (variance + noise[t])
    return sums / precisions, 1 / precisions
