"""How uncertain a coming day is, because days like it are rare and were unlike the others.

Its peers are the earlier days of the same holiday, or else those around the same date. It gets the
variance that the regression left unexplained on them, beyond an ordinary day's, and a share of the
square of their whole effect, which shrinks as more of them are seen. The numbers were
tuned on GEFCom's load of 2012 and on a sample of Rossmann's stores in December.
"""

import numpy as np

from foresift.arrays import Floats
from foresift.data.calendars import weekdays_of
from foresift.effects.design import Design
from foresift.effects.fixed_dates import DATES, DAYS_TO_EACH_SIDE
from foresift.effects.regression import Effects
from foresift.effects.terms import CALENDAR, HOLIDAY, SEASON
from foresift.robust import running_median, spread_of
from foresift.timeline import Timeline

CHANGE = 0.4
"""The share of itself by which such an effect differs from the one time that it was seen."""
BY_CHANCE = 4.0
"""An ordinary day's variance times 1 + this / √n is what n peers may show without being special."""
ORDINARY_SHARE = 0.9
"""At least this share of a year's dates count as ordinary."""
LARGEST_ERROR = 6.0
"""In standard deviations, so that one freak value does not come back on its anniversary."""
OTHER_HOLIDAYS = 3.0
"""All of a series' holidays count as this many more peers of each."""


def rare_spreads(design: Design, fit: Effects, timeline: Timeline, series: int) -> Floats:
    """By coming step: a standard deviation on the regression's scale."""
    used = np.flatnonzero(~np.isnan(fit.remainder))
    if design.days is None or design.dates is None or len(used) == 0:
        return np.zeros(design.horizon)
    day, remainder = design.days[used] - design.days[used[0]], fit.remainder[used]
    counts = np.bincount(day)
    level = running_median(
        np.bincount(day, remainder) / np.where(counts, counts, np.nan), DAYS_TO_EACH_SIDE
    )
    spread = spread_of(remainder - level[day])
    errors = np.clip(remainder - level[day], -LARGEST_ERROR * spread, LARGEST_ERROR * spread)
    special = np.isin(design.layout.components, [HOLIDAY, CALENDAR])
    whole = errors + fit.parts[used][:, special].sum(axis=1)
    terms = np.array([np.ones(len(used)), errors**2, whole**2]) / counts[day]
    holiday = timeline.holidays_at(series, design.rows)
    past, coming = holiday[used], holiday[-design.horizon :]
    by_date = np.array(
        [np.bincount(design.dates[used], term * (past < 0), DATES) for term in terms]
    )
    # A date falls on another weekday each year, which moves what happens around it by a day.
    around = np.sum([np.roll(by_date, shift, axis=1) for shift in (-1, 0, 1)], axis=0)
    peers = around[:, design.dates[-design.horizon :]]
    seen, every = np.ceil(peers[0] / 3), terms[:, past >= 0].sum(axis=1)
    for step in np.flatnonzero(coming >= 0).tolist():
        peers[:, step] = terms[:, past == coming[step]].sum(axis=1)
        peers[:, step] += OTHER_HOLIDAYS * every / max(every[0], OTHER_HOLIDAYS)
        seen[step] = every[0]
    count = np.maximum(peers[0], 1)
    ordinary = spread**2 * (1 + BY_CHANCE / np.sqrt(np.maximum(count, seen)))
    # Where errors have heavy tails, or follow the weather, many dates look special by chance.
    sizes = around[1, around[0] > 0] / around[0, around[0] > 0]
    common = np.quantile(sizes, ORDINARY_SHARE) if len(sizes) else 0
    ordinary = np.maximum(ordinary, common * (coming < 0))
    unexplained, effect = np.maximum(peers[1:] / count - ordinary, 0)
    if timeline.within_day:
        # The rows hold too few earlier dates to tell, so only a fitted effect counts there.
        effect = np.where(
            coming >= 0, effect, np.maximum(np.sqrt(effect) - np.sqrt(unexplained), 0) ** 2
        )
        unexplained = unexplained * (coming >= 0)
    changes = CHANGE**2 * effect
    if (coming >= 0).any():
        # Until many are seen, a holiday may turn out like any day of the week.
        weekday, season = weekdays_of(design.days[used]), design.layout.components.index(SEASON)
        means = np.bincount(weekday, fit.parts[used, season]) / np.maximum(np.bincount(weekday), 1)
        changes += (coming >= 0) * np.ptp(means[np.unique(weekday)]) ** 2 / 2
    return np.sqrt(unexplained + changes / np.maximum(seen, 1))
