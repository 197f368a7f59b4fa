"""Ridge regression in which the data sets each set's penalty, and a criterion drops sets.

The coefficients of set g have the prior variance σ²τ_g. τ follows MacKay's (1992) update toward the
highest marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats, Ints

LEAST_VARIANCE, MOST_VARIANCE = 1e-3, 1e9
"""Limits on τ, in units of a coefficient's sampling variance."""
HINT_WEIGHT = 8.0
"""A panel's τ counts as this many well-determined coefficients."""


@dataclass(frozen=True)
class Ridge:
    coefficients: Floats
    variances: Floats
    """τ by set. 0 for one that was dropped."""
    freedom: Floats
    """By set: its effective number of coefficients."""
    gains: Floats
    """By set: about twice the log of the Bayes factor in its favour."""
    noise: float
    """σ²"""


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix."""
    from scipy.linalg.lapack import dpotrf, dpotri

    if len(matrix) == 0:
        return matrix
    factor, failed = dpotrf(matrix, lower=True)
    if failed:
        return np.linalg.pinv(matrix, hermitian=True).astype(np.float64)
    lower, _ = dpotri(factor, lower=True, overwrite_c=True)
    whole = lower + lower.T
    whole.flat[:: len(whole) + 1] /= 2
    return whole


def _by_set(sets: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(sets, values, count).astype(np.float64, copy=False)


class Problem:
    """`moments` are the cross-products of the columns and, last, of the target."""

    def __init__(self, moments: Floats, rows: float, set_of: Ints, hints: Floats) -> None:
        """`hints` are the variances σ²τ that other series suggest, or NaN."""
        self.moments, self._rows, self._set_of, self._hints = moments, rows, set_of, hints
        sizes = np.bincount(set_of, minlength=len(hints))
        information = np.bincount(set_of, moments.diagonal()[:-1], len(hints))
        self.units: Floats = sizes / np.where(information > 0, information, np.inf)
        """By set: the sampling variance of one coefficient, over σ²."""

    def first_variances(self, minor: Flags) -> Floats:
        """Free enough for any effect; less so for the `minor` sets."""
        return self.units * np.where(minor, 1.0, 1e3)

    def improve(self, variances: Floats) -> Ridge:
        """The fit under these variances, with the next and better ones."""
        active = np.flatnonzero(variances[self._set_of] > 0)
        own, count = self._set_of[active], len(variances)
        prior, cross = variances[own], self.moments[active, -1]
        precision = self.moments.take(active, 0).take(active, 1)
        precision.flat[:: len(active) + 1] += 1 / prior
        covariance = inverse(precision)
        found, total = covariance @ cross, self.moments[-1, -1]
        noise = max(total - found @ cross, 1e-10 * total, 1e-24) / self._rows
        left = np.clip(covariance.diagonal() / prior, 1e-300, 1)
        freedom = _by_set(own, 1 - left, count)
        gains = _by_set(own, found**2 / (noise * prior * left) + np.log(left), count)
        squares, hinted = _by_set(own, found**2, count), ~np.isnan(self._hints)
        squares = squares + np.where(hinted, HINT_WEIGHT * self._hints, 0)
        better = squares / noise / (freedom + HINT_WEIGHT * hinted + 1e-12)
        better = np.clip(better, LEAST_VARIANCE * self.units, MOST_VARIANCE * self.units)
        coefficients = np.zeros(len(self._set_of))
        coefficients[active] = found
        return Ridge(coefficients, better * (variances > 0), freedom, gains, noise)

    def trim(self, fit: Ridge, penalty: Floats | float, rivals: Ints) -> Ridge:
        """Drop the sets that gain less than the penalty. Sets with the same number in `rivals` may
        stand in for each other, so of those that matter at all only the weakest goes at a time."""
        while (weak := (fit.variances > 0) & (fit.gains < penalty)).any():
            dropped: Flags = weak & (fit.freedom < 0.3)
            doubtful = np.flatnonzero(weak & ~dropped)
            doubtful = doubtful[np.argsort(fit.gains[doubtful].round(9), kind="stable")]
            dropped[doubtful[np.unique(rivals[doubtful], return_index=True)[1]]] = True
            fit = self.improve(fit.variances * ~dropped)
        return fit
