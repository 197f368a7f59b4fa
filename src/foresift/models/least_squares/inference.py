"""Statistics of a regression that need its rows: standard errors and MRIC's L̂."""

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import summing_kernel
from foresift.models.least_squares.sweep import COLLINEAR


@summing_kernel
def orthonormalise(design: Floats) -> tuple[Floats, Floats]:
    """Q and A = R⁻¹ with Q = A·design, by Gram-Schmidt; a collinear term gets a row of zeros."""
    terms, rows = design.shape
    basis, inverse = design.copy(), np.zeros((terms, terms))
    for j in range(terms):
        inverse[j, j] = 1.0
        for i in range(j):
            overlap = 0.0
            for t in range(rows):
                overlap += basis[i, t] * basis[j, t]
            for t in range(rows):
                basis[j, t] -= overlap * basis[i, t]
            for m in range(i + 1):
                inverse[j, m] -= overlap * inverse[i, m]
        new = whole = 0.0
        for t in range(rows):
            new += basis[j, t] ** 2
            whole += design[j, t] ** 2
        scale = 1 / np.sqrt(new) if new > COLLINEAR**2 * whole else 0.0
        for t in range(rows):
            basis[j, t] *= scale
        for m in range(j + 1):
            inverse[j, m] *= scale
    return basis, inverse


@summing_kernel
def standard_errors(design: Floats, residuals: Floats, overlap: int) -> Floats:
    """For a design of shape (terms, rows): classical, or Newey-West with `overlap` lags."""
    terms, rows = design.shape
    basis, inverse = orthonormalise(design)
    errors, scores = np.empty(terms), np.empty(rows)
    rss = 0.0
    for t in range(rows):
        rss += residuals[t] ** 2
    for j in range(terms):
        variance = 0.0
        if overlap == 0:
            for i in range(j, terms):
                variance += inverse[i, j] ** 2 * rss / max(rows - terms, 1)
        else:
            scores[:] = 0.0
            for i in range(j, terms):
                for t in range(rows):
                    scores[t] += inverse[i, j] * basis[i, t] * residuals[t]
            for lag in range(min(overlap + 1, rows)):
                weight = 2 * (1 - lag / (overlap + 1)) if lag else 1.0
                for t in range(rows - lag):
                    variance += weight * scores[t] * scores[t + lag]
        errors[j] = np.sqrt(variance) if inverse[j, j] else np.nan
    return errors


@summing_kernel
def nested_variability(design: Floats, target: Floats, horizon: int) -> Floats:
    """L̂ of Hsu, Ing and Tong (2019), above (3.9), for the first 0, 1, … terms of a design.

    L̂ = tr(R̂⁻¹Ĉ₀) + 2 Σₛ tr(R̂⁻¹Ĉₛ), s < h. In an orthonormal basis q of the terms,
    tr(R̂⁻¹Ĉₛ) = N/(N - s) Σₜ (qₜ·qₜ₊ₛ) eₜ eₜ₊ₛ, and the inner products grow term by term.
    """
    terms, rows = design.shape
    basis, _ = orthonormalise(design)
    residuals, products = target.copy(), np.zeros((horizon, rows))
    indices = np.zeros(terms + 1)
    for j in range(terms):
        coefficient = 0.0
        for t in range(rows):
            coefficient += basis[j, t] * residuals[t]
        for t in range(rows):
            residuals[t] -= coefficient * basis[j, t]
        for s in range(min(horizon, rows)):
            trace = 0.0
            for t in range(rows - s):
                products[s, t] += basis[j, t] * basis[j, t + s]
                trace += products[s, t] * residuals[t] * residuals[t + s]
            indices[j + 1] += (2.0 if s else 1.0) * trace * rows / (rows - s)
    return indices
