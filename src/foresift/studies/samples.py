"""What the least-squares studies share: simulated series, and a pool to choose among them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from foresift.arrays import Floats, Ints
from foresift.criteria.scores import FittedPool, Scores
from foresift.models.joined import build_estimator
from foresift.settings.pools import PoolKeys
from foresift.status import INELIGIBLE
from foresift.windows import Regressors, Windows

BURN_IN = 200
BATCH_POINTS = 1_000_000


def arma(
    generator: np.random.Generator,
    shape: tuple[int, int],
    ar: Sequence[float],
    ma: Sequence[float] = (),
) -> Floats:
    """Shape (series, length), with standard normal shocks."""
    shocks = generator.standard_normal((shape[0], BURN_IN + shape[1]))
    return lfilter([1, *ma], [1, *(-np.asarray(ar))], shocks)[:, BURN_IN:]


def batches(replications: int, points: int) -> Iterator[int]:
    """Counts of replications of `points` values each that fit in memory together."""
    size = max(BATCH_POINTS // points, 1)
    return (min(size, replications - done) for done in range(0, replications, size))


def windows_of(series: Floats, regressors: Mapping[str, Floats] | None = None) -> Windows:
    """One uncentred window for each row. Each regressor is shaped like `series`."""
    windows = Windows.of(*series)
    if not regressors:
        return windows
    table = np.stack([values.ravel() for values in regressors.values()], axis=1)
    ahead = np.zeros(len(regressors), dtype=np.bool_)
    return replace(windows, regressors=Regressors(tuple(regressors), table, ahead))


def ratio(above: Floats, below: Floats) -> tuple[float, float]:
    """The ratio of two means of paired draws, and its standard error by the delta method."""
    value = float(above.mean() / below.mean())
    return value, float((above - value * below).std(ddof=1) / below.mean()) / math.sqrt(len(above))


class Outcome(NamedTuple):
    """One criterion's choice at the last step, by window."""

    winners: Ints
    forecast: Floats
    scores: Scores


class ChallengerTest:
    """A pool, described as in a config, with none of the chain's transforms or guards."""

    def __init__(self, candidates: Any, criteria: Any, regressors: Sequence[str] = ()) -> None:
        pool = PoolKeys.model_validate({"candidates": candidates, "criteria": criteria})
        self._entries, self._criteria = pool.entries(), pool.scoring()
        self.estimator = build_estimator(self._entries, tuple(regressors))
        self.labels = [candidate.label for candidate in self.estimator.candidates]

    def run(self, windows: Windows, horizon: int) -> list[Outcome]:
        """The criteria must all score on a common sample, or all out of sample."""
        own_rows = self._criteria[0].out_of_sample
        presample = None if own_rows else self.estimator.presample(windows, horizon)
        fits = self.estimator.fit(windows, horizon, presample)
        pool = FittedPool(self._entries, self.estimator, windows, horizon, presample, fits)
        outcomes = []
        for criterion in self._criteria:
            with np.errstate(all="ignore"):
                scores = criterion.score(pool)
            values = np.where(fits.status < INELIGIBLE, scores.values, np.inf)
            winners = criterion.choose(pool, values)[:, -1]
            forecast = fits.forecast[np.arange(len(windows)), -1, winners]
            outcomes.append(Outcome(winners, forecast, scores))
        return outcomes
