"""Two tests of the decision's own residuals, each for a defect that is large enough to matter.

No model is exactly right, and on a long series a plain test says only that. So the null
hypothesis of each test is that the defect is no more than slight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.compiled import kernel

DECISION_TESTS = ("autocorrelation", "moving_variance")
FEWEST_RESIDUALS = 16
SHORT_LAGS, RESIDUALS_PER_LAG = 6, 20
LARGEST_RESIDUAL = 4.0
"""In mean absolute deviations, so that two outliers do not pass for a pattern."""
SLIGHT_AUTOCORRELATION = 0.05
"""The sum of the squared autocorrelations: about the share of the MSE that could be removed."""
SLIGHT_CLUSTERING = 0.2
"""The correlation of a residual's size with the recent ones'. At this, errors are about a quarter
larger after turbulent stretches, which moves an 80% interval's coverage by a few points."""
SHORT_SERIES = 24
"""No slight defect shows in so few residuals, so the allowance for one grows from here."""
MEMORY = 0.85


class Defect(NamedTuple):
    statistic: float = np.nan
    p_value: float = np.nan
    size: float = np.nan
    lag: int = 0


def judge_fit(
    residuals: Floats, by_scale: Sequence[Floats], seasons: Sequence[int]
) -> tuple[Defect, Defect]:
    """The tests of one series. A NaN among its residuals is a gap.

    `by_scale` are those of the members that model logs, and of those that model levels. The
    variance is judged where it is steadier: a spread that follows the level moves in one of them,
    although the decision allows for it.
    """
    whole, *parts = map(_centred, (residuals, *by_scale))
    if whole is None:
        return Defect(), Defect()
    variances = [_moving_variance(part) for part in parts if part is not None]
    steadiest = min(variances, key=lambda found: found.statistic, default=Defect())
    return _autocorrelation(whole, seasons), steadiest


class _Centred(NamedTuple):
    values: Floats
    """Zero in a gap."""
    known: Flags


def _centred(residuals: Floats) -> _Centred | None:
    known = ~np.isnan(residuals)
    own = residuals[known]
    if len(own) < FEWEST_RESIDUALS or not np.ptp(own) > 1e-6:
        return None
    centred = np.where(known, residuals - own.mean(), 0)
    limit = LARGEST_RESIDUAL * np.abs(centred).sum() / len(own)
    return _Centred(np.clip(centred, -limit, limit), known)


def _autocorrelation(residuals: _Centred, seasons: Sequence[int]) -> Defect:
    """Ljung and Box's Q at the first lags and at each season, against the noncentral χ².

    The size is the share of the variance that a regression on those lags would remove, beyond
    chance. The lag is that of the strongest autocorrelation.
    """
    from scipy.special import chndtr

    n = int(residuals.known.sum())
    short = range(1, min(max(n // RESIDUALS_PER_LAG, 2), SHORT_LAGS) + 1)
    lags = np.array(sorted({*short, *(season for season in seasons if 2 * season <= n)}))
    among = _autocorrelations(residuals.values, np.abs(lags - np.append(0, lags)[:, None]))
    # An estimated season gives its lag the autocorrelation -1/cycles, and that is no defect.
    r = np.minimum(among[0] + np.isin(lags, seasons) * lags / n, np.maximum(among[0], 0))
    statistic = n * (n + 2) * float((r**2 / (n - lags)).sum())
    slight = max(n - SHORT_SERIES, 0) * SLIGHT_AUTOCORRELATION
    p_value = 1 - chndtr(statistic, len(lags), slight)
    explained = float(among[0] @ np.linalg.solve(among[1:], among[0]))
    size = max(1 - (1 - explained) * n / (n - len(lags)), 0)
    return Defect(statistic, p_value, size, int(lags[np.abs(r).round(9).argmax()]))


def _moving_variance(residuals: _Centred) -> Defect:
    """Whether large residuals follow large ones: the score test against an absolute-value
    GARCH(1,1) whose memory is fixed. It finds a shift of the variance as well as clusters.

    The size is the mean residual after turbulent stretches, over that after calm ones.
    """
    from scipy.special import ndtr

    # Autocorrelation alone would make large residuals follow each other.
    values, before = residuals.values, np.append(0, residuals.values[:-1])
    sizes = np.abs(values - (values * before).sum() / (values**2).sum() * before)[residuals.known]
    n, centred = len(sizes), sizes - sizes.mean()
    recent, norm = _recent(centred), np.sqrt(1 - MEMORY**2)
    turbulent, calm = sizes[recent > 0], sizes[recent <= 0]
    if not (len(turbulent) and np.ptp(sizes) > 1e-6):
        return Defect(0.0, 0.5, 1.0)
    correlation = float((centred * recent).sum() / (centred**2).sum()) * norm
    # Centring gives each autocorrelation the mean -1/n, and takes from their variance.
    statistic = np.sqrt(n + 3 / (1 - MEMORY)) * (correlation + norm / (1 - MEMORY) / n)
    slight = max(np.sqrt(n) - np.sqrt(SHORT_SERIES), 0) * SLIGHT_CLUSTERING
    return Defect(statistic, ndtr(slight - statistic), turbulent.mean() / calm.mean())


@kernel
def _autocorrelations(centred: Floats, lags: np.ndarray) -> Floats:
    found, values = np.full(lags.max() + 1, np.nan), np.empty(lags.shape)
    for place, lag in np.ndenumerate(lags):
        if np.isnan(found[lag]):
            found[lag] = 0.0
            for t in range(lag, len(centred)):
                found[lag] += centred[t] * centred[t - lag]
        values[place] = found[lag]
    return values / found[0]


@kernel
def _recent(values: Floats) -> Floats:
    """At each point: the earlier values, with weights that fade by MEMORY."""
    sums = np.zeros(len(values))
    for t in range(1, len(values)):
        sums[t] = MEMORY * sums[t - 1] + values[t - 1]
    return sums
