"""Where each parameter sits in the vector that the kernels work on.

With e the residual, m = mean(e²) and z = e/√m, the kernels' model is

    (1 - Σ φ_i Bⁱ)(x_t - μ) = (1 - Σ b_j Bʲ) e_t          Var(e_t | past) = m s_t^(2/δ)
    s_t = w + Σ a_i rise_{t-i} + Σ c_i fall_{t-i} + Σ β_j s_{t-j}

In GARCH, δ = 2, rise = z² and there is no fall. In APARCH, rise and fall are |z|^δ on either
side of zero, scaled to average one for a standard normal z. Before the sample, x - μ and e are
zero, and s, rise and fall are one.

This is the usual model in other coordinates: free of units, with linear constraints
(a, c, β ≥ 0 with a sum below one), and with no asymmetry left undetermined when α is zero.
"""

from __future__ import annotations

import numpy as np

from foresift.arrays import Floats, offsets_of
from foresift.models.quasi_likelihood.filters import to_partials
from foresift.models.quasi_likelihood.structure import POWER_LIMITS, Structure, has_gaps

MEAN, AR, MA, LEVEL, RISE, FALL, GARCH, POWER, END = range(9)
"""Blocks of the vector (μ, φ, b, w, a, c, β, δ). Block i is `edges[i]:edges[i + 1]`."""

MAX_PERSISTENCE = 1 - 1e-6
MAX_PARTIAL = 1 - 1e-4
"""The bound on a polynomial's partial autocorrelations, which keeps its roots outside 1."""
MIN_LEVEL = 1e-8
MIN_POWER_WITH_MEAN = 0.5
"""A small power gives the likelihood a spike wherever the mean makes one residual zero."""


class Layout:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        blocks = [
            (0,) * structure.mean,
            structure.ar,
            structure.ma,
            (0,),
            structure.arch,
            structure.arch if structure.asymmetric else (),
            structure.garch,
            (0,) * (structure.power is None),
        ]
        self.edges = offsets_of(np.array([len(block) for block in blocks]))
        self._edges = self.edges.tolist()
        self.lags = np.array([lag for block in blocks for lag in block], dtype=np.int64)
        self.keys = [(kind, lag) for kind, block in enumerate(blocks) for lag in block]
        self.power = structure.power or 2.0
        """The fixed power, or where the search for it starts."""
        self.shape = (self.edges, self.lags, self.power)
        """The model, as the kernels take it."""
        self.size = len(self.lags)
        self.fewest_points = max(2 * self.size, structure.reach + 1)
        self.gapless = not (has_gaps(structure.ar) or has_gaps(structure.ma))

        self.bounds = np.repeat([[-np.inf], [np.inf]], self.size, axis=1)
        self.bounds[0, self.block(LEVEL)] = MIN_LEVEL
        self.bounds[0, self.block(RISE, GARCH)] = 0.0
        self.bounds[:, self.block(POWER)] = np.array(POWER_LIMITS)[:, None]
        if self.edges[LEVEL]:
            self.bounds[0, self.block(POWER)] = MIN_POWER_WITH_MEAN
        self.white_noise = np.zeros(self.size)
        self.white_noise[self.block(LEVEL)] = 1.0
        self.white_noise[self.block(POWER)] = self.power

    def power_at(self, theta: Floats) -> float:
        return float(theta[-1]) if self.structure.power is None else self.power

    def largest_ma_partial(self, theta: Floats) -> float:
        """One where an MA root is on the unit circle."""
        lags = self.lags[self.block(MA)]
        polynomial = np.zeros(lags[-1] if len(lags) else 0)
        polynomial[lags - 1] = theta[self.block(MA)]
        return to_partials(polynomial)

    def block(self, first: int, last: int | None = None) -> slice:
        return slice(self._edges[first], self._edges[(last or first) + 1])
