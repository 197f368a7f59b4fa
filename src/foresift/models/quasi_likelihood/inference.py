"""A fitted model in the user's terms: estimates, sandwich errors, residuals and its test."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.diagnostics.portmanteau import estimated_variance_statistic
from foresift.models.estimator import Model
from foresift.models.quasi_likelihood import likelihood
from foresift.models.quasi_likelihood.filters import to_partials
from foresift.models.quasi_likelihood.layout import (
    AR,
    FALL,
    GARCH,
    LEVEL,
    MA,
    MAX_PARTIAL,
    MAX_PERSISTENCE,
    MEAN,
    POWER,
    RISE,
    Layout,
)
from foresift.models.quasi_likelihood.likelihood import PRECISION, RESIDUAL, SLOPES

_NAMES = {MEAN: "mu", AR: "ar", MA: "ma", RISE: "alpha", FALL: "gamma", GARCH: "beta"}
# Differences are taken over this share of a parameter's conditional standard error.
_STEP = 1e-4


@dataclass(frozen=True)
class Slopes:
    """The likelihood's terms at one θ, with a row for each parameter and a column for each time."""

    residuals: Floats
    """Standardised."""
    mean: Floats
    """(∂f/∂θ)/√H, where f is the conditional mean."""
    variance: Floats
    """∂log H/∂θ"""
    mean_square: float

    @property
    def scores(self) -> Floats:
        """Of each observation's share of the deviance."""
        return self.variance * (1 - self.residuals**2) - 2 * self.mean * self.residuals

    @property
    def information(self) -> Floats:
        """The deviance's expected Hessian."""
        return 2 * self.mean @ self.mean.T + self.variance @ self.variance.T


def slopes_at(sample: Floats, layout: Layout, theta: Floats) -> Slopes:
    work, means = likelihood.workspace(sample, layout.size), layout.edges[LEVEL]
    likelihood.deviance(work, theta, *layout.shape)
    likelihood.mean_slopes(work, theta, layout.edges, layout.lags)
    e, changes = work[RESIDUAL], work[SLOPES : SLOPES + means]
    square = float(e @ e) / len(e)
    mean, variance = np.zeros((2, layout.size, len(e)))
    if layout.structure.arch:
        likelihood.variance_slopes(work, theta, *layout.shape)
        variance[:] = work[SLOPES + means : SLOPES + means + layout.size]
        weights = np.sqrt(work[PRECISION] / square)
    else:
        variance[:means] = (2 * changes @ e / (e @ e))[:, None]
        variance[means] = 1 / theta[means]
        weights = 1 / np.sqrt(square * theta[means])
    mean[:means] = -changes * weights
    return Slopes(e * weights, mean, variance, square)


def describe(sample: Floats, centre: float, scale: float, layout: Layout, theta: Floats) -> Model:
    """The model fitted to `sample`, which is the series less `centre`, over `scale`."""
    model, fitted = layout.structure, slopes_at(sample, layout, theta)
    steps = _STEP / np.sqrt(np.maximum(fitted.information.diagonal(), 1.0))
    free = (theta - layout.bounds[0] > 2 * steps) & (layout.bounds[1] - theta > 2 * steps)
    estimates = _in_user_terms(layout, theta, fitted.mean_square, scale)
    estimates[layout.block(MEAN)] += centre
    errors, notes = _standard_errors(sample, scale, layout, theta, fitted, steps, free)

    names = [_name(layout, kind, lag) for kind, lag in layout.keys]
    if np.isfinite(errors).any() and np.isnan(errors).any():
        pinned = ", ".join(np.array(names)[np.isnan(errors)])
        notes.append(f"On a bound, so with no standard error: {pinned}.")
    if layout.largest_ma_partial(theta) > MAX_PARTIAL - 1e-7:
        errors[layout.block(AR, MA)] = np.nan
    return Model(
        names,
        estimates,
        errors,
        fitted.residuals if model.arch else fitted.residuals * np.sqrt(fitted.mean_square) * scale,
        mean_parameters=len(model.ar) + len(model.ma),
        portmanteau=partial(
            estimated_variance_statistic, fitted.residuals, fitted.mean[free], fitted.variance[free]
        ),
        notes=[*_edge_notes(layout, theta), *notes],
    )


def _name(layout: Layout, kind: int, lag: int) -> str:
    if kind == LEVEL:
        return "omega" if layout.structure.arch else "sigma2"
    return "delta" if kind == POWER else f"{_NAMES[kind]}{lag or ''}"


def _in_user_terms(layout: Layout, theta: Floats, mean_square: float, scale: float) -> Floats:
    """(μ, φ, θ, ω, α, γ, β, δ) of the textbook equations, from the kernels' coordinates."""
    power = layout.power_at(theta)
    values = theta.copy()
    values[layout.block(MEAN)] *= scale
    values[layout.block(MA)] *= -1
    values[layout.block(LEVEL)] *= (np.sqrt(mean_square) * scale) ** power
    if layout.structure.asymmetric:
        # α(|e| - γe)^δ weighs a rise by α(1 - γ)^δ and a fall by α(1 + γ)^δ.
        unit = np.exp(-likelihood.log_half_moment(power))
        rise, fall = (theta[layout.block(RISE, FALL)].reshape(2, -1) * unit) ** (1 / power)
        values[layout.block(RISE)] = ((rise + fall) / 2) ** power
        values[layout.block(FALL)] = (fall - rise) / np.where(rise + fall > 0, rise + fall, 1.0)
    return values


def _standard_errors(
    sample: Floats,
    scale: float,
    layout: Layout,
    theta: Floats,
    fitted: Slopes,
    steps: Floats,
    free: Flags,
) -> tuple[Floats, list[str]]:
    """From the sandwich F⁻¹GF⁻¹ of Theorem 3.2, over the parameters that are off their bounds."""
    hessian, jacobian = np.zeros((2, layout.size, layout.size))
    for i in np.flatnonzero(free):
        for sign in (1, -1):
            moved = theta.copy()
            moved[i] += sign * steps[i]
            near, weight = slopes_at(sample, layout, moved), sign / (2 * steps[i])
            hessian[i] += weight * near.scores.sum(axis=1)
            jacobian[i] += weight * _in_user_terms(layout, moved, near.mean_square, scale)

    notes = []
    # Below a power of two, |e|^δ has no second derivative where a residual crosses zero.
    kinked = layout.power_at(theta) < 2 and layout.edges[LEVEL] > 0
    inverse = None if kinked else _inverse((hessian + hessian.T)[np.ix_(free, free)] / 2)
    if inverse is None:
        inverse = _inverse(fitted.information[np.ix_(free, free)])
        notes = [
            "The standard errors use the expected Hessian, since the observed one is unstable."
        ]
    if inverse is None:
        reason = "There are no standard errors: the data do not identify every parameter."
        return np.full(layout.size, np.nan), [reason]
    errors = np.hypot.reduce(jacobian[free].T @ inverse @ fitted.scores[free], axis=1)
    pinned = errors == 0
    pinned[layout.block(LEVEL)] = ~free[layout.block(LEVEL)]
    return np.where(pinned, np.nan, errors), notes


def _inverse(matrix: Floats) -> Floats | None:
    """None unless the matrix is clearly positive definite."""
    if not (len(matrix) and np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return None
    units = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    sizes, directions = np.linalg.eigh(matrix / units)
    return (directions / sizes) @ directions.T / units if sizes[0] > 1e-10 else None


def _edge_notes(layout: Layout, theta: Floats) -> list[str]:
    notes = []
    if theta[layout.block(RISE, GARCH)].sum() > MAX_PERSISTENCE - 1e-9:
        notes.append("The variance is as persistent as stationarity allows: shocks do not fade.")
    if layout.gapless and to_partials(theta[layout.block(AR)].copy()) > MAX_PARTIAL - 1e-7:
        notes.append("An AR root is at the edge of stationarity: the series may need a difference.")
    if layout.gapless and to_partials(theta[layout.block(MA)].copy()) > MAX_PARTIAL - 1e-7:
        notes.append("An MA root is at the edge of invertibility, where standard errors mislead.")
    return notes
