"""One series as whole days on the local clock, and the terms of each step's regression."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.effects.driver_terms import condensed
from foresift.timeline import DAYS_IN_YEAR
from foresift.windows import Windows

KNOTS = (0.1, 0.35, 0.65, 0.9)
"""The quantiles of a driver at which its effect may bend."""
MOST_HOURS, MOST_DRIVERS_BENT = 24, 4
OWN_TERMS, DRIVER_TERMS = 5, 4
HOURS_PENALTY, PROFILE_PENALTY = 30.0, 0.1
"""Beside 1 for the other terms: for the last day's single hours, and for the target's mean over
the last days and weeks, which a short history must be able to rest on."""


@kernel
def _trailing_means(values: Floats, count: int) -> Floats:
    """Along each row, skipping NaN."""
    means = np.empty(values.shape)
    for row in range(len(values)):
        total = known = 0.0
        for t, value in enumerate(values[row]):
            if not np.isnan(value):
                total, known = total + value, known + 1
            if t >= count and not np.isnan(values[row, t - count]):
                total, known = total - values[row, t - count], known - 1
            means[row, t] = total / known if known else np.nan
    return means


@kernel
def _fill_step(
    u: Floats,
    drivers: Floats,
    means: Floats,
    origins: Ints,
    base: Floats,
    step: int,
    day: int,
    week: int,
    out: Floats,
) -> None:
    """The terms that depend on the step, with 0 for one that is not known; and last the target."""
    count = len(drivers)
    for j, origin in enumerate(origins):
        target = origin + step
        daily = target - day * ((step + day - 1) // day)
        weekly = target - week * ((step + week - 1) // week)
        for k, slot in enumerate((daily, daily - day, weekly)):
            out[k, j] = u[slot] - base[j]
        for k, (latest, lag, most) in enumerate(((daily, day, week // day), (weekly, week, 4))):
            total = known = 0.0
            for slot in range(latest, latest - most * lag, -lag):
                if not np.isnan(u[slot]):
                    total, known = total + u[slot] - base[j], known + 1
            out[3 + k, j] = total / known
        for i in range(count):
            at = OWN_TERMS + DRIVER_TERMS * i
            out[at, j], out[at + 1, j] = drivers[i, target], means[i, target]
            out[at + 2, j], out[at + 3, j] = drivers[i, daily], drivers[i, weekly]
        for k in range(len(out) - 1):
            out[k, j] = 0.0 if np.isnan(out[k, j]) else out[k, j]
        out[-1, j] = u[target] - base[j]


class Days:
    """Slot `origins[-1]` is the window's last point, and the other origins lie whole days before.

    The target is asinh((y - median) / spread), less its mean over the day up to the origin.
    """

    def __init__(self, windows: Windows, window: int, horizon: int, most_days: int) -> None:
        timeline = windows.timeline
        assert timeline is not None
        self.day = day = windows.season
        self.week = week = windows.seasons[1] if len(windows.seasons) > 1 else 7 * day
        y = windows.sample(window)[-(most_days * day + week) :]
        rows = np.arange(windows.rows[window] - len(y), windows.rows[window] + horizon)
        ticks = timeline.ticks[rows]
        slots = ticks - ticks.min() + 4 * week
        last = slots[len(y) - 1]
        self.steps = np.maximum(slots[len(y) :] - last, 1)
        """By period to come: how many slots ahead of the origin the clock puts it."""
        self.origins = np.arange(last, 4 * week + week - 2, -day)[:most_days][::-1].copy()

        def by_slot(values: Floats) -> Floats:
            laid = np.full((len(values), last + self.steps.max() + day + 1), np.nan)
            laid[:, slots[: values.shape[1]]] = values
            return laid

        recent = y[-364 * day :][~np.isnan(y[-364 * day :])]
        self.centre = float(np.median(recent))
        sizes = np.abs(recent - self.centre)
        self.spread = max(1.5 * float(np.median(sizes)), float(sizes.mean()), 1e-300)
        laid = by_slot(np.arcsinh((y[None] - self.centre) / self.spread))
        self.u = u = laid[0]
        daily, weekly, monthly = (
            _trailing_means(laid, n)[0, self.origins] for n in (day, week, 4 * week)
        )
        self.base = np.where(np.isnan(daily), np.nan_to_num(weekly), daily)

        hours = u[self.origins[:, None] - np.arange(day)] - self.base[:, None]
        hours = np.nan_to_num(hours)
        blocks = np.stack([b.mean(axis=1) for b in np.array_split(hours, min(day, MOST_HOURS), 1)])
        since = (self.origins - last) // day
        angles = 2 * np.pi * since * (7 * day / week) / DAYS_IN_YEAR
        terms, known = _drivers(windows, window, rows, len(y))
        terms = by_slot(terms)
        means = _trailing_means(terms, day)
        self._terms, self._means = terms[known], means[known]
        common = [
            np.ones(len(since)),
            *blocks[1:],
            hours[:, 0],
            hours.min(axis=1),
            hours.max(axis=1),
            weekly - self.base,
            monthly - self.base,
            self.base,
            *np.eye(week // day)[since % (week // day)].T,
            *(wave(k * angles) for k in (1, 2) for wave in (np.sin, np.cos)),
            *means[:, self.origins],
            *terms[:, self.origins],
        ]
        self._own = OWN_TERMS + DRIVER_TERMS * len(self._terms) + 1
        self._table = np.vstack([np.nan_to_num(common), np.empty((self._own, len(since)))])
        self.penalties = np.ones(len(self._table) - 1)
        self.penalties[0], self.penalties[1 : len(blocks)] = 0, HOURS_PENALTY
        self.penalties[len(common) + 3 : len(common) + OWN_TERMS] = PROFILE_PENALTY

    def regression(self, step: int) -> Floats:
        """A row for each term and, last, the target; a column for each origin. The last origin's
        terms make the forecast. The next call writes over it."""
        given = (self.u, self._terms, self._means, self.origins, self.base)
        _fill_step(*given, step, self.day, self.week, self._table[-self._own :])
        return self._table

    def invert(self, targets: Floats) -> Floats:
        """Forecasts from the last origin, kept near the values that have been seen."""
        limits = np.nanmin(self.u) - 0.3, np.nanmax(self.u) + 0.3
        return self.centre + self.spread * np.sinh(np.clip(targets + self.base[-1], *limits))


def _drivers(windows: Windows, window: int, rows: Ints, past: int) -> tuple[Floats, Flags]:
    """Along the rows: each driver in standard units with its bends, and the holidays. Also which of
    these columns are known in advance."""
    columns, known, given, timeline = [], [], windows.regressors, windows.timeline
    assert timeline is not None
    table, ahead, names = condensed(timeline, given, rows) if given else (np.zeros((0, 0)), (), ())
    for x, is_ahead in zip(np.array(table.T, order="C"), ahead, strict=True):
        x[past:] = x[past:] if is_ahead else np.nan
        seen = x[:past][~np.isnan(x[:past])]
        if len(seen) and seen.max() > seen.min():
            own = [x - seen.mean()]
            bends = np.unique(np.quantile(seen[:: len(seen) // 2_000 + 1], KNOTS))
            if is_ahead and len(bends) > 2 and len(set(names)) <= MOST_DRIVERS_BENT:
                own += [np.abs(x - knot) - np.abs(seen - knot).mean() for knot in bends]
            columns += [column / seen.std() for column in own]
            known += [is_ahead] * len(own)
    if timeline.panel.holidays:
        columns.append(3.0 * (timeline.holidays_at(int(windows.series[window]), rows) >= 0))
        known.append(True)
    return np.reshape(columns, (-1, len(rows))), np.array(known, dtype=np.bool_)
