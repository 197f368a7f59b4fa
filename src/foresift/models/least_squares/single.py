"""One regression on a design of shape (terms, rows), for models that choose their own terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import summing_kernel
from foresift.models.dot import dot
from foresift.models.estimator import Model
from foresift.models.least_squares.inference import orthonormalise, standard_errors
from foresift.models.least_squares.sweep import EXACT_FIT


@summing_kernel
def least_squares(design: Floats, target: Floats) -> tuple[Floats, float, Floats]:
    """Coefficients, RSS and the diagonal of (X'X)⁻¹. A collinear term has zero in both arrays."""
    basis, inverse = orthonormalise(design)
    residuals = target.copy()
    coefficients, diagonal = np.zeros(len(design)), np.zeros(len(design))
    for j in range(len(design)):
        share = dot(basis[j], residuals)
        for t in range(len(residuals)):
            residuals[t] -= share * basis[j, t]
        for i in range(j + 1):
            coefficients[i] += inverse[j, i] * share
            diagonal[i] += inverse[j, i] ** 2
    floor = max(EXACT_FIT * dot(target, target), 1e-300)
    return coefficients, max(dot(residuals, residuals), floor), diagonal


def regression_model(
    names: Sequence[str],
    estimates: Floats,
    design: Floats,
    residuals: Floats,
    overlap: int = 0,
    **details: Any,
) -> Model:
    """The coefficients with their standard errors, then σ̂²."""
    return Model(
        names=[*names, "sigma2"],
        estimates=np.append(estimates, residuals @ residuals / len(residuals)),
        std_errors=np.append(standard_errors(design, residuals, overlap), np.nan),
        residuals=residuals,
        overlap=overlap,
        **details,
    )


def dropped_note(name: str, missing: bool) -> str:
    cause = "has missing values" if missing else "is constant or collinear"
    return f"{name} {cause} in the training window, and was dropped."
