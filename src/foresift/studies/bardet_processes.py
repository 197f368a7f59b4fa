"""The processes that Bardet, Kamila and Kengne simulate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel
from foresift.models.quasi_likelihood.structure import Lags, Structure

BURN_IN = 500
Noise = Callable[[np.random.Generator, int], Floats]


def gaussian(generator: np.random.Generator, count: int) -> Floats:
    return generator.standard_normal(count)


def skewed(generator: np.random.Generator, count: int) -> Floats:
    """A standardised χ² with 8 degrees of freedom: skewness 1, kurtosis 4.5."""
    return (generator.chisquare(8, count) - 8) / 4


@dataclass(frozen=True)
class Process:
    """ARMA with APARCH shocks. Each tuple holds the coefficients of lags 1, 2, …."""

    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    omega: float = 1.0
    alpha: tuple[float, ...] = ()
    beta: tuple[float, ...] = ()
    gamma: float = 0.0
    power: float = 2.0
    noise: Noise = gaussian

    @property
    def structure(self) -> Structure:
        ar, ma, arch, garch = map(_lags, (self.ar, self.ma, self.alpha, self.beta))
        return Structure(False, ar, ma, arch, garch, self.gamma != 0 or self.power != 2, self.power)

    def simulate(self, generator: np.random.Generator, length: int) -> Floats:
        terms = [np.array(part, dtype=float) for part in (self.ar, self.ma, self.alpha, self.beta)]
        noise = self.noise(generator, BURN_IN + length)
        numbers = float(self.omega), float(self.gamma), float(self.power)
        return _simulate(noise, terms[0], terms[1], terms[2], terms[3], *numbers)[BURN_IN:]


def _lags(coefficients: tuple[float, ...]) -> Lags:
    return tuple(lag for lag, value in enumerate(coefficients, start=1) if value)


@kernel
def _simulate(
    z: Floats,
    ar: Floats,
    ma: Floats,
    alpha: Floats,
    beta: Floats,
    omega: float,
    gamma: float,
    delta: float,
) -> Floats:
    """(4.3) for the shocks e = s^(1/δ) z, and an ARMA filter over them, from rest."""
    x, e, s = np.zeros(len(z)), np.zeros(len(z)), np.zeros(len(z))
    for t in range(len(z)):
        s[t] = omega
        for i in range(min(t, len(alpha))):
            s[t] += alpha[i] * (abs(e[t - 1 - i]) - gamma * e[t - 1 - i]) ** delta
        for i in range(min(t, len(beta))):
            s[t] += beta[i] * s[t - 1 - i]
        x[t] = e[t] = s[t] ** (1 / delta) * z[t]
        for i in range(min(t, len(ar))):
            x[t] += ar[i] * x[t - 1 - i]
        for i in range(min(t, len(ma))):
            x[t] += ma[i] * e[t - 1 - i]
    return x


AR2 = Process(ar=(0.4, 0.4))
ARMA11 = Process(ar=(0.3,), ma=(0.5,))
ARCH2 = Process(omega=0.2, alpha=(0.4, 0.2))
GARCH11 = Process(omega=0.2, alpha=(0.3,), beta=(0.5,))
SUBSET_AR = Process(ar=(0.0, 0.0, 0.4, 0.4))
# The alternatives of Table 2. The paper prints the third term of the AR(3) at lag 1.
AR3 = Process(ar=(0.2, 0.2, 0.4))
ARCH3 = Process(omega=0.4, alpha=(0.2, 0.2, 0.2))
# Not in the paper: every term of the test's covariance matters here.
SKEWED_ARMA_GARCH = Process(
    ar=(0.3,), ma=(0.5,), omega=0.2, alpha=(0.3,), beta=(0.5,), noise=skewed
)
