"""Where to start an ARMA fit so as to find the optima at which AR and MA roots nearly cancel.

A model with both kinds of term has a local optimum for each peak or trough of the periodogram
that such a pair of roots can follow, and a descent from a nested model finds only the nearest.
Once the MA factor is fixed the best AR factor is a regression, so a grid of them is cheap.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from foresift.arrays import Floats
from foresift.compiled import summing_kernel
from foresift.models.quasi_likelihood.filters import to_partials

_WIDTH = 64
_REAL_ROOTS = np.tanh(np.linspace(-4.0, 4.0, _WIDTH))
_RADII = (0.5, 0.75, 0.88, 0.94, 0.97, 0.99)
_APART = 0.75


@cache
def _grid(degree: int) -> tuple[Floats, NDArray[np.complex128]]:
    """MA factors 1 - b₁B - b₂B², as rows b₁ and b₂, and an inverse root of each."""
    if degree == 1:
        return np.array([_REAL_ROOTS, np.zeros_like(_REAL_ROOTS)]), _REAL_ROOTS + 0j
    rings = []
    for radius in _RADII:
        count = round(2.5 / (1 - radius))
        rings.append(radius * np.exp(1j * np.pi * (np.arange(count) + 0.5) / count))
    roots = np.concatenate(rings)
    return np.array([2 * roots.real, -(np.abs(roots) ** 2)]), roots


def multiply(first: Floats, second: Floats) -> Floats:
    """The c of 1 - Σ c_j Bʲ, for the product of two such polynomials."""
    return -np.convolve([1.0, *(-first).tolist()], [1.0, *(-second).tolist()])[1:]


def promising_factors(residuals: Floats, degree: int, count: int) -> list[tuple[Floats, Floats]]:
    """Up to `count` pairs (AR factor, MA factor) that lie far apart, the best fitting first."""
    factors, roots = _grid(degree)
    sums = np.zeros((6, len(roots)))
    _regress(residuals, factors, sums)
    last, before, first, second, square, cross = sums
    # The regressors are the first two lags of z, which stop short of its last values.
    square, cross = square - last**2, cross - last * before
    with np.errstate(all="ignore"):
        if degree == 1:
            shifts = np.array([first / square])
        else:
            older = square - before**2
            shifts = np.array([first * older - second * cross, second * square - first * cross])
            shifts /= square * older - cross**2
        gains = (shifts * sums[2 : 2 + degree]).sum(axis=0)
    gains[~np.isfinite(gains)] = -1.0
    found: list[tuple[Floats, Floats]] = []
    while len(found) < count and gains[best := gains.argmax()] > 0:
        ma, shift = factors[:degree, best], shifts[:, best]
        while to_partials(ma + shift) >= 1.0:
            shift = shift / 2
        found.append((ma + shift, ma))
        # Distance is hyperbolic, since optima crowd together towards the unit circle.
        gains[np.abs(roots - roots[best]) < _APART * np.abs(1 - roots.conj() * roots[best])] = -1.0
    return found


@summing_kernel
def _regress(e: Floats, factors: Floats, sums: Floats) -> None:
    """For z = e/(1 - b₁B - b₂B²): z_n, z_{n-1}, Σ e z₋₁, Σ e z₋₂, Σ z² and Σ z z₋₁."""
    # A block of factors takes four time steps in each pass, which keeps the sums in vector
    # registers. Zeros in front make up the count and change nothing.
    block = np.zeros(8 * _WIDTH)
    padded = np.zeros((len(e) + 3) // 4 * 4)
    for t in range(len(e)):
        padded[t - len(e)] = e[t]
    for start in range(0, factors.shape[1], _WIDTH):
        width = min(_WIDTH, factors.shape[1] - start)
        for g in range(8 * _WIDTH):
            block[g] = 0.0
        for g in range(width):
            block[6 * _WIDTH + g] = factors[0, start + g]
            block[7 * _WIDTH + g] = factors[1, start + g]
        for t in range(0, len(padded), 4):
            four = (padded[t], padded[t + 1], padded[t + 2], padded[t + 3])
            for g in range(_WIDTH):
                b1, b2 = block[6 * _WIDTH + g], block[7 * _WIDTH + g]
                z1, z2 = block[g], block[_WIDTH + g]
                first, second = block[2 * _WIDTH + g], block[3 * _WIDTH + g]
                square, cross = block[4 * _WIDTH + g], block[5 * _WIDTH + g]
                for now in four:
                    z = now + b2 * z2 + b1 * z1
                    first, second = first + now * z1, second + now * z2
                    square, cross = square + z * z, cross + z * z1
                    z1, z2 = z, z1
                block[g], block[_WIDTH + g] = z1, z2
                block[2 * _WIDTH + g], block[3 * _WIDTH + g] = first, second
                block[4 * _WIDTH + g], block[5 * _WIDTH + g] = square, cross
        for g in range(6 * width):
            sums[g // width, start + g % width] = block[g // width * _WIDTH + g % width]
