"""An outcome that is zero, or as usual, or as a second reading of the history has it.

With X the usual outcome, it is 0 with the chance z, and otherwise X with the chance 1 - q and
f X + a with the chance q. The `Support` holds z, q, f and a for each origin and step.
"""

import math
from collections.abc import Callable

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel
from foresift.evaluation.support import Support

_EDGE = 1e-9


def mixed_mean(means: Floats, support: Support) -> Floats:
    """From those of X."""
    return (1 - support.zero) * (means + support.other * support.shift(means))


def mixed_deviation(means: Floats, deviations: Floats, support: Support) -> Floats:
    """The standard deviation, from the means and deviations of X."""
    z, q, shift = support.zero, support.other, support.shift(means)
    variance = deviations**2 * (1 + q * (support.factor**2 - 1))
    variance += q * (support.blur**2 + (1 - q) * shift**2)
    return np.sqrt((1 - z) * (variance + z * (means + q * shift) ** 2))


def mixed_quantile(
    probability: Floats | float,
    centres: Floats,
    deviations: Floats,
    support: Support,
    usual: Callable[[Floats], Floats],
) -> Floats:
    """`usual` gives the quantiles of X at an array of probabilities."""
    from scipy.special import ndtr

    def of_readings(share: Floats) -> Floats:
        share = np.broadcast_to(np.clip(share, _EDGE, 1 - _EDGE), centres.shape)
        if not support.other.any():
            return usual(share)
        shift, scaled = support.shift(centres), deviations * support.factor
        wider = np.hypot(scaled, support.blur)
        arrays = np.broadcast_arrays(share, support.other, shift, deviations, wider)
        scores, sides, border = _split(*map(np.ravel, arrays)).reshape(3, *centres.shape)
        values = usual(np.where(sides == 0, share, np.clip(ndtr(scores), _EDGE, 1 - _EDGE)))
        others = values + support.shift(values) + (wider - scaled) * scores
        values = np.where(sides * shift > 0, others, values)
        # Heavy tails must not carry one reading's quantile past the other's.
        return np.where(sides * (values - centres - border) < 0, centres + border, values)

    left = np.maximum(1 - support.zero, _EDGE)
    values = of_readings(1 - (1 - probability) / left)
    if (support.floors >= 0).all():
        return np.where(probability > support.zero, values, 0)
    values = np.where(probability > support.zero, values, -np.inf)
    return np.maximum(values, np.minimum(of_readings(probability / left), 0))


@kernel
def _split(shares: Floats, chances: Floats, shifts: Floats, usual: Floats, other: Floats) -> Floats:
    """Where each quantile lies if both readings are Gaussian, with these standard deviations.

    Rows: its score in the nearer reading; its side of the border between them, which is 0 where
    there is no second reading; and that border, as a distance from the usual centre.
    """
    split = np.zeros((3, len(shares)))
    for i, shift in enumerate(shifts):
        if chances[i] == 0 or shift == 0 or np.isnan(usual[i] + shift):
            continue
        first, second = max(usual[i], 1e-6 * abs(shift)), max(other[i], 1e-6 * abs(shift))
        low, high = min(-7 * first, shift - 7 * second), max(7 * first, shift + 7 * second)
        for _ in range(48):
            x = (low + high) / 2
            below = (1 - chances[i]) * math.erfc(-x / first / math.sqrt(2))
            below += chances[i] * math.erfc((shift - x) / second / math.sqrt(2))
            low, high = (x, high) if below / 2 < shares[i] else (low, x)
        border = shift * first / (first + second)
        side = 1.0 if low > border else -1.0
        split[0, i] = (low - shift) / second if side * shift > 0 else low / first
        split[1, i], split[2, i] = side, border
    return split
