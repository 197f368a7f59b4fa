"""The judgements about one series at one origin that need no regression, in their order."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.preparation.curves import ceiling, decline
from foresift.preparation.departures import set_aside
from foresift.preparation.lessons import Lessons
from foresift.preparation.outliers import median_season, plain_outliers
from foresift.preparation.persistence import OPEN
from foresift.preparation.prepared import Prepared, Reading, Rules
from foresift.preparation.regimes import Logit, is_seen, levelling, plateau
from foresift.preparation.zeros import ZeroModel
from foresift.timeline import Timeline
from foresift.windows import Windows

JUDGED_POINTS = 5_000
"""Only this many of the latest points are searched for outliers, plateaus and curves."""


class Cleaner:
    def __init__(self, timeline: Timeline, zeros: ZeroModel, rules: Rules) -> None:
        self._timeline, self._zeros, self.rules = timeline, zeros, rules
        self._season = timeline.panel.seasons[0] if timeline.panel.seasons else 1
        self._year = timeline.year or float(self._season)

    def suspects(self, windows: Windows, usable: Flags) -> Flags:
        """The windows in which there may be something to judge. `usable` goes by timeline row."""
        rules = self.rules
        if None not in rules.bounds or self._timeline.declared_closed.any():
            return np.ones(len(windows), dtype=np.bool_)
        places = (windows.values, windows.starts, windows.stops, windows.rows, usable)
        lengths = (self._season, self._year, self._zeros.year.period)
        return _suspects(*places, *lengths, rules.outliers, rules.regimes)

    def observe(
        self, series: int, stop: int, values: Floats, usable: Flags, lessons: Lessons
    ) -> Prepared:
        """The judgements that need no model: zeros, a decline and the limits."""
        closed = self._timeline.declared_closed[stop - len(values) : stop + self._timeline.horizon]
        usable, zero = usable & ~closed[: len(values)], closed[len(values) :].astype(np.float64)
        paused = np.zeros_like(usable)
        prepared = Prepared(series, stop, values.copy(), usable, paused, zero, zero.copy())
        prepared.shared_peaks = lessons.peaks
        if not (self.rules.regimes and usable.any()):
            return prepared
        self._zeros.judge(prepared, lessons.closures, self.rules.outliers)
        low, high = self.rules.bounds
        if prepared.ended:
            return prepared
        if low is None and high is None and (high := _ceiling(prepared.known) or None):
            low = 0.0
            prepared.note("limit", len(prepared.values) - 1, len(prepared.values), f"{high:.3g}")
        if low is not None and high is not None:
            prepared.logit = Logit(low, high)
            prepared.values = prepared.logit.forward(prepared.values)
        elif not prepared.is_slow:
            self._undo_decline(prepared)
        return prepared

    def _undo_decline(self, prepared: Prepared) -> None:
        """The models get the series as if it had not fallen, and their forecasts go on falling."""
        if self._timeline.within_day:
            return
        length, slope = decline(prepared.known[-JUDGED_POINTS:], self._season, self._year)
        if length:
            size, ahead = len(prepared.values), np.exp(slope * np.arange(1, len(prepared.zero) + 1))
            prepared.values[-length:] /= np.exp(slope * np.arange(1, length + 1))
            prepared.factors = np.exp(slope * length) * ahead
            prepared.other = Reading(np.full(len(ahead), OPEN / 2), 1 / ahead)
            prepared.note("decline", size - length, size, f"{-np.expm1(slope):.1%}")

    def clean(self, prepared: Prepared, filled: Flags) -> None:
        """For a series with no regression. The `filled` gaps keep the reader's values."""
        if not prepared.usable.any():
            return
        values, season, year = prepared.values[-JUDGED_POINTS:], self._season, self._zeros.year
        if self.rules.outliers and not prepared.is_sparse:
            known = prepared.known[-JUDGED_POINTS:]
            marks, expected = plain_outliers(known, season, self._year, year.period)
            set_aside(prepared, marks, expected, year)
        wanted = ~prepared.usable & ~filled[-len(prepared.values) :]
        if wanted.any():
            prepared.values[wanted] = _interpolated(prepared.known, season)[wanted]
        prepared.widening = float(np.mean(~prepared.paused)) ** -0.5
        if prepared.is_slow:
            # The points beside a pause are sales, so a line between them would be too high.
            prepared.values[prepared.paused] = prepared.values[prepared.usable].mean()
        if self.rules.regimes and prepared.logit is None and not prepared.is_sparse:
            self._level_plateau(prepared, values)

    def _level_plateau(self, prepared: Prepared, values: Floats) -> None:
        season, size = self._season, len(prepared.values)
        flat, adjusted, in_logs = _plain_plateau(values, season)
        if not is_seen(prepared.usable, flat):
            return
        prepared.note("plateau", size - flat, size)
        if season == 1 or len(values) < 2 * season or len(values) - flat < season:
            prepared.keep_last(flat)
        else:
            change = levelling(adjusted, flat)
            values[:] = values * np.exp(change) if in_logs else values + change
            prepared.keep_last(len(values))


@kernel
def _ceiling(values: Floats) -> float:
    """Of an S-curve that is still rising."""
    height = ceiling(values[-JUDGED_POINTS:])
    return height if height and not plateau(values[-JUDGED_POINTS:], 1) else 0.0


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
    period: float,
    outliers: bool,
    regimes: bool,
) -> Flags:
    found = np.zeros(len(starts), dtype=np.bool_)
    for window in range(len(starts)):
        own = values[max(starts[window], stops[window] - JUDGED_POINTS) : stops[window]]
        for t, value in enumerate(own):
            found[window] |= value == 0 or not usable[rows[window] - len(own) + t]
        if regimes and len(own) and not found[window]:
            found[window] = (
                _plain_plateau(own, season)[0] + decline(own, season, year)[0] + _ceiling(own) > 0
            )
        if outliers and len(own) and not found[window]:
            for mark in plain_outliers(own, season, year, period)[0]:
                found[window] |= mark > 0
    return found
