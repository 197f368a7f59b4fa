"""The model of zeros: which were no sales at all, and how likely each coming period is to be one.

This is the first part of a hurdle model (Cragg, 1971). Closures explain what they can, the best
cause first, and pauses what they can of the rest. Those zeros are not learned from, so the other
models forecast a period in which there is trade. A slow seller's remaining zeros are its data.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.counts import SPARSE, grain_of
from foresift.data.calendars import DAY
from foresift.preparation.closures import Cause, Causes, Evidence, weigh
from foresift.preparation.outliers import runs
from foresift.preparation.pauses import (
    STEADINESS,
    Outlook,
    Year,
    outlook,
    pause_chances,
    seasons_of,
)
from foresift.preparation.persistence import NEGLIGIBLE, OPEN, permanence
from foresift.preparation.prepared import Prepared
from foresift.timeline import DAYS_IN_YEAR, Timeline
from foresift.windows import Regressors

PanelOdds = Mapping[str, Mapping[str, float]] | None
"""As in `Lessons.closures`."""
FEWEST_SALES = 3
"""Fewer sales than this before a pause were test orders, and the launch came after it."""
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


class ZeroModel:
    def __init__(self, timeline: Timeline, regressors: Regressors | None) -> None:
        self._timeline, self._causes = timeline, Causes(timeline, regressors)

    @cached_property
    def year(self) -> Year:
        """For every row. A counter's season stands for its year, and its period for a month."""
        timeline = self._timeline
        if timeline.by_day:
            days = _MONTH_STARTS[timeline.dates // 31] + timeline.dates % 31
            years = np.round((timeline.days - days) / DAYS_IN_YEAR)
            places = years + (days + timeline.wall % DAY / DAY) / 365
            return Year(places, timeline.period / 365, timeline.period)
        length = timeline.year or max(timeline.panel.seasons, default=1)
        period = timeline.period or DAYS_IN_YEAR / max(length, 12)
        return Year(timeline.ticks / length, 1 / length if length > 1 else 0.0, period)

    def judge(self, prepared: Prepared, from_panel: PanelOdds, sets_aside: bool) -> None:
        """Without `sets_aside`, zeros that look like a passing stock-out stay in the data."""
        known = prepared.known
        sales = np.abs(known[np.abs(known) > 0])
        if len(sales) == 0 or (from_panel == {} and not (known == 0).any()):
            return
        # One run of equal sales shows no unit, so whole numbers are then taken for counts.
        shows_unit = np.ptp(sales) > 0 or len(runs(np.abs(known) > 0)) > 1
        unit = grain_of(sales) if shows_unit else float(sales[0].is_integer())
        small = np.count_nonzero(sales <= max(2 * unit, SPARSE * sales.mean()))
        # Zeros are the low end of the sizes where they are no commoner than the sizes next to them.
        are_counted = bool(small >= len(runs(known == 0)) or (known < 0).any())
        left = self._closures(prepared, from_panel, are_counted)
        prepared.lasting_zero[:] = prepared.zero
        expected = max(unit / (unit + sales.mean()), NEGLIGIBLE / 2)
        # One or two sales of a few units show no rate that the zeros could contradict.
        if len(sales) >= FEWEST_SALES or sales.sum() >= STEADINESS * unit:
            self._pauses(prepared, left, expected, are_counted, sets_aside)
        for chances in (prepared.zero, prepared.lasting_zero):
            chances[chances < NEGLIGIBLE], chances[chances > 1 - NEGLIGIBLE] = 0, 1

    def _closures(self, prepared: Prepared, from_panel: PanelOdds, are_counted: bool) -> Flags:
        """Returns the coming periods that none of them claims."""
        size, horizon = len(prepared.values), self._timeline.horizon
        first = prepared.stop - size - self._timeline.first_rows[prepared.series]
        causes = [
            cause._replace(kinds=cause.kinds[first : first + size + horizon])
            for cause in self._causes.of(prepared.series)
        ]
        left = prepared.zero < 1
        while causes:
            known = prepared.known
            if from_panel is not None and not (known == 0).any():
                causes = [cause for cause in causes if cause.name in from_panel]
            weighed = [
                weigh(
                    c,
                    c.kinds,
                    known,
                    (from_panel or {}).get(c.name, {}),
                    are_counted and c.is_driver,
                )
                for c in causes
            ]
            best = int(np.argmax([0, *(evidence.weight for evidence in weighed)])) - 1
            if best < 0:
                for cause, evidence in zip(causes, weighed, strict=True):
                    self._close(prepared, cause, evidence, left)
                break
            self._close(prepared, causes.pop(best), weighed[best], left)
        return left

    def _close(self, prepared: Prepared, cause: Cause, evidence: Evidence, left: Flags) -> None:
        likely = evidence.chances > 0.5
        is_open = ~likely & (evidence.sales > 0)
        prepared.closures[cause.name] = cause.keys[likely], cause.keys[is_open]
        if evidence.chances.max() < NEGLIGIBLE:
            return
        size, origin = len(prepared.values), prepared.stop - len(prepared.values)
        past, coming = cause.kinds[:size], cause.kinds[size:]
        claimed = prepared.usable & (past >= 0) & (np.arange(size) >= evidence.since[past])
        chances = np.where(left & (coming >= 0), evidence.chances[coming], 0)
        is_doubtful = np.bincount(coming[_is_open(chances)], minlength=len(likely)) > 0
        zeros = claimed & (prepared.values == 0)
        is_excepted = np.bincount(past[claimed & ~zeros], minlength=len(likely)) > 0
        for kind in np.flatnonzero(is_excepted & (evidence.chances > NEGLIGIBLE)):
            rows, steps = np.flatnonzero(claimed & (past == kind)), np.flatnonzero(coming == kind)
            chances[steps] *= self._despite_exceptions(prepared, rows, steps)
        prepared.zero += (1 - prepared.zero) * chances
        prepared.usable &= ~(zeros & likely[past])
        left &= chances < 1 - NEGLIGIBLE
        for topic, is_meant in (("closed", likely & ~is_doubtful), ("maybe_closed", is_doubtful)):
            if len(rows := np.flatnonzero(is_meant[cause.kinds] & (cause.kinds >= 0))):
                when = self._causes.describe(cause, np.flatnonzero(is_meant), origin + rows)
                when += ", with exceptions" * bool(is_excepted[is_meant].any())
                seen = np.flatnonzero(zeros & is_meant[past]).tolist() or [size - 1]
                prepared.note(
                    topic, seen[0], seen[-1] + 1, when, chances[is_meant[coming]].max(initial=0)
                )

    def _despite_exceptions(self, prepared: Prepared, rows: Ints, steps: Ints) -> Floats:
        """The periods of a closed kind that has had sales are a series with pauses of its own."""
        zero, year = prepared.values[rows] == 0, self._year_of(prepared, rows, steps)
        pauses, spacing = runs(zero), np.ptp(rows) / (len(rows) - 1)
        year = year._replace(step=year.step * spacing, period=year.period * spacing)
        seasons = seasons_of(pauses, np.ones(len(pauses)), zero, year.places, year.step)
        return outlook(pauses, *seasons, len(rows), year).zero

    def _year_of(self, prepared: Prepared, rows: Ints, steps: Ints) -> Year:
        places = prepared.stop + np.append(rows - len(prepared.values), steps)
        return self.year._replace(places=self.year.places[places])

    def _pauses(
        self, prepared: Prepared, left: Flags, expected: float, are_counted: bool, sets_aside: bool
    ) -> None:
        rows, steps = np.flatnonzero(prepared.usable), np.flatnonzero(left)
        zero, count = prepared.values[rows] == 0, len(rows)
        if not zero.any():
            return
        pauses = runs(zero)
        chances, lengths = pause_chances(pauses, count, expected), pauses[:, 1] - pauses[:, 0]
        is_early = (np.cumsum(~zero)[pauses[:, 0]] < FEWEST_SALES) & (chances > 0.5)
        by_chance = lengths @ (chances < 0.5)
        if not are_counted and by_chance < SPARSE * (count - lengths.sum() + by_chance):
            chances[:] = 1
        # Where sales are too few to tell, the other years still can.
        beliefs = np.maximum(chances, not are_counted and len(pauses) <= STEADINESS)
        if not (is_possible := beliefs > NEGLIGIBLE).any():
            return
        pauses, chances, is_early = pauses[is_possible], chances[is_possible], is_early[is_possible]
        year, (firsts, stops) = self._year_of(prepared, rows, steps), pauses.T
        yearly, wobbles = seasons_of(pauses, beliefs[is_possible], zero, year.places, year.step)
        yearly[(chances < NEGLIGIBLE) & (yearly < 1 - OPEN)] = 0
        if self._timeline.year % 1 > 1e-6 and not self._timeline.by_day:
            wobbles = np.maximum(wobbles, stops - firsts > 2)  # weeks do not fall on the same dates
        precedes = is_early & (yearly < 0.5) | (firsts == 0) & (np.maximum(chances, yearly) > 0.5)
        launch = stops[precedes & (stops < count)].max(initial=0)
        may_have_ended = (stops == count) & (permanence(count - firsts[-1], year.period) > 0.5)
        kept = (yearly > 0.5) | (chances > 0.5) & (sets_aside | may_have_ended | (stops <= launch))
        if not kept.any():
            return
        ahead = outlook(pauses[kept], yearly[kept], wobbles[kept], count, year, launch)
        prepared.zero[steps] += (1 - prepared.zero[steps]) * ahead.zero
        lasting = np.maximum(ahead.yearly, ahead.still_paused)
        prepared.lasting_zero[steps] = np.maximum(prepared.lasting_zero[steps], lasting)
        prepared.ended = len(steps) > 0 and bool(ahead.still_paused.min() > 1 - NEGLIGIBLE)
        spans = np.column_stack([rows[firsts], rows[stops - 1] + 1])
        for first, stop in spans[kept].tolist():
            prepared.usable[first:stop], prepared.paused[first:stop] = False, True
        shown = kept & (stops > launch)
        _note_pauses(prepared, spans[shown], yearly[shown], rows, ahead)
        if launch and yearly[0] < 0.5:
            prepared.note("launch", 0, rows[launch])
        prepared.keep_last(len(prepared.values) - rows[launch] * (launch > 0))


def _is_open(chances: Floats) -> Flags:
    return (chances > OPEN) & (chances < 1 - OPEN)


def _note_pauses(
    prepared: Prepared, spans: Ints, yearly: Floats, rows: Ints, ahead: Outlook
) -> None:
    if len(seasons := spans[yearly > 1 - OPEN]):
        prepared.note("off_season", seasons[0, 0], seasons[-1, 1])
    if (
        len(maybe := spans[_is_open(yearly)])
        and (doubts := ahead.yearly[_is_open(ahead.yearly)]).size
    ):
        first, stop = maybe[-1]
        prepared.note("maybe_closed", first, stop, "at this time of the year", doubts.max())
    outages = spans[(yearly <= 1 - OPEN) & (spans[:, 1] <= rows[-1])]
    if len(outages) > FEWEST_SALES:
        prepared.note("stockout", outages[0, 0], outages[-1, 1], str(len(outages)))
    for first, stop in outages if len(outages) <= FEWEST_SALES else ():
        prepared.note("outage", first, stop)
    if ahead.overdue and len(ahead.zero):
        chance = ahead.still_paused.min()
        topic = "ended" if chance > 1 - OPEN else "ending" if chance > 0.5 else "paused"
        prepared.note(topic, rows[-ahead.overdue], rows[-1] + 1, chance=chance)
