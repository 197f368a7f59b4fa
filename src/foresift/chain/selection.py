"""One pool at many origins: detrend, fit, score and choose. The backtest and the final forecast
both come through here, so they cannot differ in method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foresift.arrays import Codes, Flags, Floats, Ints
from foresift.chain.behaviour import BEHAVIOURS, CONSTANT
from foresift.chain.guards import implausible
from foresift.chain.labels import Labels
from foresift.chain.plan import Plan, Selector
from foresift.chain.training import Training, without_first_rows
from foresift.compiled import kernel
from foresift.criteria.scores import FittedPool, Scores
from foresift.evaluation.forecasts import Forecasts
from foresift.models.estimator import Fits
from foresift.models.status import INELIGIBLE, Status
from foresift.settings.transforms import Step
from foresift.transforms.detrend import Detrended, detrend


@dataclass(frozen=True)
class Selection:
    """What one selector chose at each origin."""

    fits: Fits
    """The fits behind the forecast."""
    own_rows: bool
    scores: Scores
    status: Codes
    """Shape (origins, horizon, candidates), with the pool's and the guards' verdicts."""
    winners: Ints
    """Shape (origins, horizon). An origin has a winner at every step, or -1 at every step."""
    forecasts: Forecasts
    variance: Floats
    """Of each winner, on the transformed scale."""
    guarded: Flags
    """By origin: whether the criterion's first choice was explosive."""


def prepare_windows(
    training: Training,
    status: Codes,
    steps: Sequence[Step],
    history: int | None,
    center: bool,
    with_regressors: bool,
    horizon: int,
) -> Detrended:
    """The windows that a pool fits. One whose `status` is not OK keeps it, and is left empty."""
    windows = training.windows
    starts = np.maximum(windows.starts, windows.stops - (history or len(windows.values)))
    starts = np.where(status == Status.NOT_SUITED, windows.stops, starts)
    found = detrend(replace(windows, starts=starts), steps, False, horizon)
    status = np.where(status == Status.OK, found.status, status)
    windows = found.windows
    windows = replace(windows, starts=np.where(status, windows.stops, windows.starts))
    if with_regressors:
        windows = without_first_rows(windows, training.first_rows)
    return replace(found, windows=windows.center() if center else windows, status=status)


class PoolRun:
    """Call `detrend`, `fit` and `select` in turn."""

    detrended: Detrended

    def __init__(self, plan: Plan, position: int, training: Training) -> None:
        self.pool, self.estimator = plan.pools[position], plan.estimators[position]
        self.selectors = [selector for selector in plan.selectors if selector.pool == position]
        self._plan, self._training = plan, training
        self._fitted: dict[bool, FittedPool] = {}
        self.status = np.zeros(len(training.windows), dtype=np.int8)
        """By origin: why the whole pool cannot take part."""
        self.status[training.behaviour == CONSTANT] = Status.CONSTANT
        if self.pool.suits is not None:
            suited = np.array([behaviour in self.pool.suits for behaviour in BEHAVIOURS])
            self.status[~suited[training.behaviour]] = Status.NOT_SUITED
        self.status[training.windows.lengths < self.pool.fewest_points] = Status.NOT_SUITED

    @property
    def idle(self) -> bool:
        """Whether the pool suits none of the origins, and so need not run at all."""
        return bool((self.status == Status.NOT_SUITED).all())

    def detrend(self) -> None:
        pool, horizon = self.pool, self._plan.horizon
        regressing = any(entry.regressor_names() for entry in pool.entries())
        self.detrended = prepare_windows(
            self._training,
            self.status,
            pool.steps(),
            pool.history,
            pool.center,
            regressing,
            horizon,
        )
        self.status = self.detrended.status

    def fit(self) -> None:
        windows, horizon = self.detrended.windows, self._plan.horizon
        modes = {selector.criterion.out_of_sample for selector in self.selectors}
        with np.errstate(all="ignore"):
            for own_rows in modes | ({True} if self.pool.refit else set()):
                presample = None if own_rows else self.estimator.presample(windows, horizon)
                fits = self.estimator.fit(windows, horizon, presample)
                self._fitted[own_rows] = FittedPool(
                    self.pool.entries(), self.estimator, windows, horizon, presample, fits
                )

    def select(self, labels: Labels) -> list[Selection]:
        with np.errstate(all="ignore"):
            return [self._select(selector, labels) for selector in self.selectors]

    def _select(self, selector: Selector, labels: Labels) -> Selection:
        criterion = selector.criterion
        own_rows = criterion.out_of_sample or self.pool.refit
        scored, fits = self._fitted[criterion.out_of_sample], self._fitted[own_rows].fits
        scores = criterion.score(scored)
        status, values = _eligibility(
            np.array(scored.fits.status, dtype=np.int8, order="C"),
            np.array(scores.values, dtype=np.float64, order="C"),
            np.ascontiguousarray(fits.forecast),
            self.status,
        )
        winners = criterion.choose(scored, values)
        value = self._invert(fits, winners)
        guarded = wild = self._implausible(value) & (winners >= 0).all(axis=1)
        if wild.any():
            for candidate in range(status.shape[2]):
                alone = self._implausible(self.detrended.invert(fits.forecast[:, :, candidate]))
                barred = (wild & alone)[:, None] & (status[:, :, candidate] < INELIGIBLE)
                status[:, :, candidate][barred] = Status.EXPLOSIVE
            winners = criterion.choose(scored, np.where(status < INELIGIBLE, values, np.inf))
            value = self._invert(fits, winners)
            wild = self._implausible(value) & (winners >= 0).all(axis=1)
            status[wild[:, None, None] & (status < INELIGIBLE)] = Status.EXPLOSIVE
        absent = wild | (winners < 0).any(axis=1)
        winners[absent], value[absent] = -1, np.nan
        variance, response = _pick(fits.variance, winners), _pick(fits.response, winners)
        forecasts = Forecasts(
            value,
            self.detrended.spread(value, variance, response),
            np.broadcast_to(np.nan_to_num(self.detrended.powers, nan=1)[:, None], value.shape),
            labels.of_winners(self.estimator, fits, winners),
        )
        return Selection(fits, own_rows, scores, status, winners, forecasts, variance, guarded)

    def _invert(self, fits: Fits, winners: Ints) -> Floats:
        return self.detrended.invert(_pick(fits.forecast, winners))

    def _implausible(self, forecast: Floats) -> Flags:
        if self._plan.settings.guard:
            return implausible(forecast, self._training)
        return ~np.all(np.isfinite(forecast), axis=1)


def _pick(values: Floats, winners: Ints) -> Floats:
    if values.shape[2] == 1:
        return np.array(values[:, :, 0], order="C")
    return np.take_along_axis(values, winners[:, :, None], axis=2)[:, :, 0]


@kernel
def _eligibility(
    status: Codes, values: Floats, forecast: Floats, pool_status: Codes
) -> tuple[Codes, Floats]:
    """Complete each candidate's status, and give the ineligible ones an infinite score."""
    for window in range(status.shape[0]):
        for step in range(status.shape[1]):
            for candidate in range(status.shape[2]):
                place = (window, step, candidate)
                if pool_status[window]:
                    status[place] = pool_status[window]
                elif status[place] < INELIGIBLE and not np.isfinite(forecast[place]):
                    status[place] = Status.FAILED.value
                elif status[place] < INELIGIBLE and not np.isfinite(values[place]):
                    status[place] = Status.NOT_SCORED.value
                if status[place] >= INELIGIBLE:
                    values[place] = np.inf
    return status, values
