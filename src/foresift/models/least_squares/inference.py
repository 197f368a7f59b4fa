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
    """For a design of shape (terms, rows), robust to a moving variance and to autocorrelation.

    A coefficient's error is Σ a_t e_t, and each residual e_t is divided by 1 - leverage (HC3).
    The variance is the larger of two. One is Newey and West's, which finds any short dependence
    but too little of a long one. The other takes e_t = ρ e_(t-1) + u_t, so that the error is
    Σ b_t u_t with b_t = a_t + ρ b_(t+1).
    """
    terms, rows = design.shape
    basis, inverse = orthonormalise(design)
    e, errors, a = np.empty(rows), np.empty(terms), np.empty(rows)
    for t in range(rows):
        leverage = 0.0
        for i in range(terms):
            leverage += basis[i, t] ** 2
        e[t] = residuals[t] / max(1 - leverage, 1 / rows)
    rho = _persistence(basis, residuals)
    width = max(overlap + overlap // 2, int(0.5 * rows ** (1 / 3))) + 1
    # Few independent terms give a noisy variance. This stands in for Student's wider quantile.
    widening = min(1 + 1.5 * max(width, (1 + rho**2) / (1 - rho**2)) / rows, 1.5)
    for j in range(terms):
        a[:] = 0.0
        for i in range(j, terms):
            for t in range(rows):
                a[t] += inverse[i, j] * basis[i, t]
        moving = short = b = long = 0.0
        for t in range(rows + width - 1):
            moving += a[t] * e[t] if t < rows else 0.0
            moving -= a[t - width] * e[t - width] if t >= width else 0.0
            short += moving**2 / width
        for t in range(rows - 1, -1, -1):
            b = a[t] + rho * b
            long += (b * (e[t] - rho * e[t - 1] if t else e[t])) ** 2
        errors[j] = widening * np.sqrt(max(short, long)) if inverse[j, j] else np.nan
    return errors


@summing_kernel
def _persistence(basis: Floats, residuals: Floats) -> float:
    """ρ, with what the mean and the smooth terms of the fit took from it put back."""
    terms, rows = basis.shape
    product, squares, taken = 0.0, 1e-300 + residuals[0] ** 2, 1.0
    for t in range(1, rows):
        product += residuals[t] * residuals[t - 1]
        squares += residuals[t] ** 2
        for i in range(terms):
            taken += basis[i, t] * basis[i, t - 1]
    rho = product / squares
    rho += (2 * rho + (1 + rho) * max(taken, 0.0)) / rows
    return min(max(rho, -1 + 0.5 / rows), 1 - 0.5 / rows)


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
