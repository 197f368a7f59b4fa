"""The arithmetic of a regression with AR errors (Claeskens, Croux and Van Kerckhoven, §6.3).

`cube[i, v]` holds variable v, lagged i times, over the rows; variable 0 is the series. θ is β and
then φ. The innovations are e = Σᵢ aᵢ uᵢ, with uᵢ = yᵢ - xᵢ'β, a₀ = 1 and aᵢ = -φᵢ.
"""

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.compiled import kernel
from foresift.models.dot import dot
from foresift.models.least_squares.iterate import forecast_gradients, iterate
from foresift.models.least_squares.single import least_squares
from foresift.models.least_squares.sweep import EXACT_FIT

MOST_ITERATIONS = 500
MOST_HALVINGS = 30
TOLERANCE = 1e-13
"""The fit ends when a step promises to lower the RSS by less than this share."""


@kernel
def linearise(cube: Floats, theta: Floats, free: Flags) -> tuple[Floats, Floats]:
    """The innovations, and -∂e/∂θ with shape (θ, rows); zero for what is not `free`."""
    depth, variables, rows = cube.shape
    count = variables - 1
    innovations, slopes = np.zeros(rows), np.zeros((len(theta), rows))
    for i in range(depth):
        weight = -theta[count + i - 1] if i else 1.0
        for t in range(rows):
            error = cube[i, 0, t]
            for v in range(count):
                if free[v]:
                    error -= theta[v] * cube[i, v + 1, t]
                    slopes[v, t] += weight * cube[i, v + 1, t]
            innovations[t] += weight * error
            if i and free[count + i - 1]:
                slopes[count + i - 1, t] = error
    return innovations, slopes


@kernel
def minimise(cube: Floats, masks: Flags) -> tuple[Floats, Floats, Flags, Flags]:
    """Gauss-Newton for each row of `masks`, from the regression that ignores the errors' memory.

    Returns θ̂, the RSS, which parameters could be estimated, and whether the fit converged.
    """
    count, size = masks.shape
    thetas, rss, kept = np.zeros((count, size)), np.empty(count), masks.copy()
    converged, trial = np.zeros(count, dtype=np.bool_), np.empty(size)
    floor = max(EXACT_FIT * dot(cube[0, 0], cube[0, 0]), 1e-300)
    for c in range(count):
        theta, free = thetas[c], kept[c]
        innovations, slopes = linearise(cube, theta, free)
        start, _, diagonal = least_squares(slopes[: cube.shape[1] - 1], innovations)
        for j in range(len(start)):
            theta[j], free[j] = start[j], diagonal[j] > 0
        innovations, slopes = linearise(cube, theta, free)
        for _ in range(MOST_ITERATIONS):
            current = dot(innovations, innovations)
            step, promised, _ = least_squares(slopes, innovations)
            converged[c] = current <= floor or current - promised <= TOLERANCE * current
            if converged[c]:
                break
            for halving in range(MOST_HALVINGS):
                for j in range(size):
                    trial[j] = theta[j] + step[j] * 0.5**halving
                innovations, slopes = linearise(cube, trial, free)
                if dot(innovations, innovations) < current:
                    break
            else:
                converged[c] = True  # at the limit of rounding
                break
            for j in range(size):
                theta[j] = trial[j]
        rss[c] = max(dot(innovations, innovations), floor)
    return thetas, rss, kept, converged


def curvature(cube: Floats, theta: Floats, free: Flags) -> Floats:
    """The Hessian of RSS/2, which is (T - P) σ̂² times the information matrix J.

    The term log |R(P)| of the paper's (12) is left out: it is the density of the first P points,
    on which the likelihood is conditioned.
    """
    innovations, slopes = linearise(cube, theta, free)
    hessian, count = slopes @ slopes.T, cube.shape[1] - 1
    mixed = (cube[1:, 1:] @ innovations) * np.outer(free[count:], free[:count])
    hessian[count:, :count] += mixed
    hessian[:count, count:] += mixed.T
    return hessian


def run_forward(phi: Floats, latest: Floats, horizon: int) -> tuple[Floats, Floats, Floats]:
    """What `iterate` gives for one autoregression in each row, with shape (rows, horizon)."""
    order = phi.shape[1]
    found = iterate(
        np.ascontiguousarray(phi),
        np.array([0, order]),
        np.arange(order),
        np.ascontiguousarray(latest),
        horizon,
    )
    return found[0][:, :, 0], found[1][:, :, 0], found[2][:, :, 0]


def focus_gradients(theta: Floats, latest: Floats, coming: Floats, impulse: bool) -> Floats:
    """ω = ∂μ/∂θ, shape (horizon, θ), where μ is the forecast or the impulse response.

    `latest` has shape (variables, P), newest first, and `coming` is x, shape (horizon, β).
    """
    (horizon, count), order = coming.shape, latest.shape[1]
    beta, phi = theta[:count], theta[count:]
    if impulse:
        errors, by_beta = np.eye(1, order), np.zeros_like(coming)
    else:
        errors = latest[:1] - beta @ latest[1:]
        by_beta = coming - run_forward(np.tile(phi, (count, 1)), latest[1:], horizon)[0].T
    by_phi = forecast_gradients(phi[None].copy(), np.arange(order), errors, horizon)[0]
    return np.concatenate([by_beta, by_phi], axis=1)


def focused_risks(information: Floats, delta: Floats, gradients: Floats, masks: Flags) -> Floats:
    """(ω'(I - MJ)δ)² + 2ω'Mω, shape (horizon, candidates). M inverts J on a candidate's mask."""
    scales = np.sqrt(np.diag(information))
    scales[scales == 0] = 1.0
    matrix, omega, delta = (
        information / np.outer(scales, scales),
        gradients / scales,
        delta * scales,
    )
    blocks = matrix * masks[:, :, None] * masks[:, None, :]
    weights = np.linalg.pinv(blocks, hermitian=True) @ omega.T
    bias = omega @ delta - (matrix @ delta) @ weights
    return (bias**2 + 2 * np.einsum("hj,cjh->ch", omega, weights)).T
