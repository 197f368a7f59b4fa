"""The judgements about one series at one origin that need no regression, in their order."""

from functools import cached_property

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.preparation import regimes
from foresift.preparation.closures import find_closures
from foresift.preparation.outliers import (
    median_season,
    plain_outliers,
)
from foresift.preparation.prepared import Prepared, Rules
from foresift.preparation.regimes import Logit, levelling, plateau, share_limit
from foresift.timeline import Timeline
from foresift.windows import Regressors, Windows

JUDGED_POINTS = 5_000
"""Only this many of the latest points are searched for outliers and plateaus."""
DAYS_TO_END, PERIODS_TO_END = 14, 3


class Cleaner:
    def __init__(self, timeline: Timeline, regressors: Regressors | None, rules: Rules) -> None:
        self._timeline, self._regressors, self.rules = timeline, regressors, rules
        self._season = timeline.panel.seasons[0] if timeline.panel.seasons else 1
        self._year = timeline.year or float(self._season)

    def suspects(self, windows: Windows, usable: Flags) -> Flags:
        """The windows in which there may be something to judge. `usable` goes by timeline row."""
        rules = self.rules
        if None not in rules.bounds:
            return np.ones(len(windows), dtype=np.bool_)
        places = (windows.values, windows.starts, windows.stops, windows.rows, usable)
        return _suspects(*places, self._season, self._year, rules.outliers, rules.regimes)

    def observe(self, series: int, stop: int, values: Floats, usable: Flags) -> Prepared:
        """The judgements that need no model: closed periods, the launch, the end and the limits."""
        closed = np.zeros(self._timeline.horizon, dtype=np.bool_)
        found = Prepared(series, stop, values.copy(), usable.copy(), closed)
        if self.rules.regimes and (values[usable] == 0).any():
            self._judge_zeros(found)
        low, high = self.rules.bounds
        if low is None and high is None and self.rules.regimes:
            low, high = 0.0, share_limit(found.values) or None
            if high is not None:
                found.note("limit", len(found.values) - 1, len(found.values), f"{high:g}")
        if low is not None and high is not None and self.rules.regimes and not found.ended:
            found.logit = Logit(low, high)
            found.values = found.logit.forward(found.values)
        return found

    def _judge_zeros(self, found: Prepared) -> None:
        if first := regimes.launch(found.known):
            found.note("launch", 0, first)
            found.keep_last(len(found.values) - first)
        size, drivers = len(found.values), self._known_drivers
        for cause, rows in find_closures(
            self._timeline, drivers, found.series, found.stop, found.known
        ):
            past = np.flatnonzero(rows[:size])
            found.note("closed", past[0], past[-1] + 1, cause)
            found.usable &= ~rows[:size]
            found.closed |= rows[size:]
        zeros, longest = regimes.last_zeros(found.known)
        period = self._timeline.period or DAYS_TO_END
        if zeros >= max(PERIODS_TO_END, DAYS_TO_END / period, 2 * longest + 1):
            found.ended = True
            found.note("ended", size - zeros, size)
        elif zeros > longest and self.rules.outliers:
            found.usable[-zeros:] = False
            found.doubt = float(found.values[found.usable][-self._season :].mean())
            found.note("unfinished", size - zeros, size)

    @cached_property
    def _known_drivers(self) -> list[tuple[str, Floats]]:
        given = self._regressors
        known = np.flatnonzero(given.known_ahead) if given else ()
        return [(given.names[i], given.values[:, i]) for i in known] if given else []

    def clean(self, found: Prepared, filled: Flags) -> None:
        """For a series with no regression. The `filled` gaps keep the reader's values."""
        values, season = found.values[-JUDGED_POINTS:], self._season
        if self.rules.outliers and not found.is_sparse:
            marks, cleaned = plain_outliers(found.known[-JUDGED_POINTS:], season, self._year)
            found.set_aside(marks, cleaned)
        wanted = ~found.usable & ~filled[-len(found.values) :]
        if wanted.any():
            found.values[wanted] = _interpolated(found.known, season)[wanted]
        if self.rules.regimes and found.logit is None and not found.is_sparse:
            flat, adjusted, in_logs = _plain_plateau(values, season)
            head = len(values) - flat
            if flat:
                found.note("plateau", len(found.values) - flat, len(found.values))
            if flat and (season == 1 or len(values) < 2 * season or head < season):
                found.keep_last(flat)
            elif flat:
                change = levelling(adjusted, flat)
                values[:] = values * np.exp(change) if in_logs else values + change
                found.keep_last(len(values))


def _interpolated(known: Floats, season: int) -> Floats:
    """The season, on a straight line between the points on either side."""
    pattern, seen = median_season(known, season), np.flatnonzero(~np.isnan(known))
    line = np.interp(np.arange(len(known)), seen, (known - pattern)[seen])
    return np.clip(line + pattern, known[seen].min(), known[seen].max())


@kernel
def _plain_plateau(values: Floats, season: int) -> tuple[int, Floats, bool]:
    """The plateau's length, and the adjusted series, which is in logs if it can be."""
    in_logs = True
    for value in values:
        in_logs = in_logs and value > 0
    z = np.log(values) if in_logs else values.copy()
    adjusted = z - median_season(z, season)
    return plateau(adjusted, season), adjusted, in_logs


@kernel
def _suspects(
    values: Floats,
    starts: Ints,
    stops: Ints,
    rows: Ints,
    usable: Flags,
    season: int,
    year: float,
    outliers: bool,
    regimes: bool,
) -> Flags:
    found = np.zeros(len(starts), dtype=np.bool_)
    for window in range(len(starts)):
        own = values[max(starts[window], stops[window] - JUDGED_POINTS) : stops[window]]
        for t, value in enumerate(own):
            found[window] |= value == 0 or not usable[rows[window] - len(own) + t]
        if regimes and len(own) and not found[window]:
            found[window] = share_limit(own) > 0 or _plain_plateau(own, season)[0] > 0
        if outliers and len(own) and not found[window]:
            for mark in plain_outliers(own, season, year)[0]:
                found[window] |= mark > 0
    return found
