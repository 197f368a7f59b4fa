"""Runs of zeros that chance does not explain: stock-outs, off seasons, and the ends of a life.

A pause is an off season as far as it starts and stops at the same time of other years. The chance
of a coming zero is then the earlier years' vote, or else the chance that the present run goes on.
"""

from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.compiled import kernel
from foresift.effects.design import YEARS_USED
from foresift.preparation.persistence import NEGLIGIBLE, OPEN, persistence

PAUSE = 1e-3
"""The prior odds of a pause at a series' start, at its end, and anywhere between."""
STEADINESS = 20.0
"""The share of zeros drifts, so it is never known better than from this many periods."""
EVEN_ODDS_SHARE = 0.25
"""A pause of this share of a year, seen once, is as likely to be an off season as not."""
NEAREST = 0.55
"""Two places are the same within half a step, and a little for rounding."""


class Year(NamedTuple):
    """When some periods fall, past and coming."""

    places: Floats
    """In years. With dates, a whole number apart means the same date."""
    step: float
    """The usual distance between two of them, or 0 if there is no year."""
    period: float
    """The same in days."""


@kernel
def pause_chances(runs: Ints, size: int, expected: float) -> Floats:
    """By run of zeros among `size` periods. Between pauses a zero has a chance with a Beta prior,
    whose mean is `expected`; so a run's length is beta-geometric."""
    lengths = runs[:, 1] - runs[:, 0]
    sales, chances = size - lengths.sum(), np.zeros(len(runs))
    # At first each run counts as one zero, so that long ones cannot hide each other.
    counted = np.minimum(lengths, runs[:, 0] > 0)
    for _ in range(3):
        total = counted.sum()
        for i, length in enumerate(lengths):
            zeros, others = total - counted[i] + 2 * expected, sales + 2 * (1 - expected)
            known, by_chance = min(STEADINESS / (zeros + others), 1), 1.0
            for k in range(length):
                by_chance *= (known * zeros + k) / (known * (zeros + others) + k)
            prior = PAUSE if runs[i, 0] == 0 or runs[i, 1] == size else PAUSE / len(runs)
            chances[i] = prior / (prior + by_chance)
        counted = lengths * (chances < 0.5)
    return chances


@kernel
def counterpart(places: Floats, size: int, place: float, step: float) -> int:
    """Which of the first `size` places falls there, or -1."""
    low, high = 0, size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if places[middle] < place else (low, middle)
    nearest = low if place - places[low] < places[high] - place else high
    return nearest if abs(places[nearest] - place) < NEAREST * step else -1


@kernel
def _recurrence(
    runs: Ints, run: int, zero: Flags, places: Floats, step: float
) -> tuple[float, int, float]:
    """The log of the Bayes factor that the other years give for a pause's being yearly; how many
    of them had a say; and by how many periods its start or its stop has moved."""
    size, (first, stop) = len(zero), runs[run]
    slack = NEAREST * step + min((places[stop - 1] - places[first]) / 2, 1 / 12)
    # Before the first sale, and too near an end of the data, an edge cannot be missed.
    earliest = places[runs[0, 1] - 1] if runs[0, 0] == 0 else places[0] + slack
    latest, total, years, wobble = places[size - 1] - slack, 0.0, 0, 0.0
    for shift in range(-YEARS_USED, YEARS_USED + 1):
        logs, edges = 0.0, 0
        for side in range(2 if shift else 0):
            place = places[runs[run, side] - side] + shift
            # The ends of the data are no edges of a pause.
            if runs[run, side] == side * size or not places[0] < place < places[size - 1]:
                continue
            nearest = np.inf
            for other in runs[:, side]:
                if other != side * size:
                    nearest = min(nearest, abs(places[other - side] - place))
            if nearest < slack:
                logs += np.log(size / len(runs) / (2 * nearest / step + 1))
                wobble = max(wobble, nearest / step)
            elif earliest < place < latest and counterpart(places, size, place, step) >= 0:
                logs += np.log(NEGLIGIBLE)
            else:
                continue
            edges += 1
        if shift < 0 and stop == size and not edges:
            before = counterpart(places, size, places[size - 1] + shift, step)
            logs, edges = np.log(NEGLIGIBLE), int(before >= 0 and not zero[before])
        if edges:
            total, years = total + logs / edges, years + 1
    return total, years, wobble


@kernel
def seasons_of(
    runs: Ints, chances: Floats, zero: Flags, places: Floats, step: float
) -> tuple[Floats, Ints]:
    """By run, which is a pause with these `chances`: the chance that it is an off season, and by
    how many periods its edges move from year to year."""
    size, logs, wobbles = len(zero), np.zeros(len(runs)), np.zeros(len(runs), dtype=np.int64)
    recurring, single = 0.0, 1.0
    for run in range(len(runs) if step else 0):
        logs[run], years, wobble = _recurrence(runs, run, zero, places, step)
        wobbles[run] = round(wobble)
        recurring += logs[run] > 0
        single += years > 0 and logs[run] <= 0
    # Where more pauses recur than chance would have it, each is the likelier to be yearly.
    usual = max(recurring - 1 - 2 * len(runs) ** 2 / size, 0) / single
    yearly = np.zeros(len(runs))
    for run in range(len(runs)):
        first, stop = runs[run]
        share = places[stop - 1] - places[first] + step
        odds = share / EVEN_ODDS_SHARE
        # First zeros more often precede a launch, and last zeros follow the end.
        odds = NEGLIGIBLE if first == 0 else min(odds, 0.5) if stop == size else odds
        odds = (odds + usual * (logs[run] > 0)) * chances[run] * np.exp(min(logs[run], 50))
        yearly[run] = odds / (1 + odds) if step and share < 1 and odds > OPEN else 0.0
    return yearly, wobbles


@kernel
def year_votes(yearly: Floats, places: Floats, step: float, first: int) -> Floats:
    """For the places from `first` on: the mean of `yearly` at that time of earlier years, each of
    which counts half as much as the next. NaN where none has a say."""
    size, votes = len(yearly), np.full(len(places) - first, np.nan)
    for t in range(first, len(places)):
        total = weights = 0.0
        for back in range(1, YEARS_USED + 1):
            place = places[t] - back
            at = counterpart(places, size, place, step)
            if at < 0 and places[0] < place < places[size - 1]:
                # A period that was closed for another cause may lie inside an off season.
                near = counterpart(places, size, place, np.inf)
                beyond = near + (1 if places[near] < place else -1)
                at = near if yearly[near] > 0.5 and yearly[beyond] > 0.5 else -1
            if at >= 0 and not np.isnan(yearly[at]):
                total, weights = total + yearly[at] / 2**back, weights + 1 / 2**back
        if weights:
            votes[t - first] = total / weights
    return votes


class Outlook(NamedTuple):
    """By coming period."""

    zero: Floats
    """The chance that it lies in a pause."""
    yearly: Floats
    """That it lies in an off season."""
    still_paused: Floats
    """That the present pause has not ended by then."""
    overdue: int
    """How many of the last zeros no off season explains."""


def _off_season(pauses: Ints, yearly: Floats, wobbles: Ints, size: int, launch: int) -> Floats:
    """By past period: the chance that this time of the year is off. Where an edge has moved, it is
    not sure on either side. NaN before the launch, which says nothing of the season."""
    chances = np.zeros(size)
    for (first, stop), chance, wobble in zip(pauses.tolist(), yearly, wobbles, strict=True):
        around = chances[max(first - wobble, 0) : stop + wobble]
        np.maximum(around, OPEN * chance, out=around)
        chances[first:stop] = (1 - OPEN) * chance
        chances[first + wobble * (first > 0) : max(stop - wobble * (stop < size), 0)] = chance
    chances[:launch] = np.nan
    return chances


def outlook(
    pauses: Ints, yearly: Floats, wobbles: Ints, size: int, year: Year, launch: int = 0
) -> Outlook:
    """`pauses` lie among the first `size` of the year's places, as judged by `seasons_of`."""
    steps, lengths = len(year.places) - size, pauses[:, 1] - pauses[:, 0]
    is_paused = pauses[-1, 1] == size
    overdue, votes = int(lengths[-1]) * is_paused, np.zeros(steps)
    if yearly.any():
        off = _off_season(pauses, yearly, wobbles, size, launch)
        recent, votes = np.split(year_votes(off, year.places, year.step, size - overdue), [overdue])
        if overdue * year.step < 1 and (explained := np.flatnonzero(recent > 0.5)).size:
            overdue -= int(explained[-1]) + 1
    irregular = (pauses[:, 1] > launch) * (1 - yearly)
    share = lengths @ irregular / (size - launch)
    still_paused = np.zeros(steps)
    if overdue:
        earlier = lengths[:-1][irregular[:-1] > 0.5]
        still_paused = persistence(overdue, year.period, earlier, steps, 1.0)
        if (2 * earlier > overdue).any():  # it has come back from such a pause before
            still_paused = np.minimum(still_paused, 1 - 2 * OPEN)
        if overdue == lengths[-1] and steps:
            # If it is a first off season, it ends when last year's sales began.
            near_sales = np.convolve(votes == 0, np.ones(3))[1:-1] > 0
            still_paused *= np.where(near_sales, 1 - yearly[-1], 1)
        share = np.maximum(still_paused, share)
    elif not is_paused and share > NEGLIGIBLE:
        between = pauses[1:, 0] - pauses[:-1, 1]
        still_selling = persistence(size - pauses[-1, 1], year.period, between, steps, 1.0)
        starts = irregular.sum() / (size - launch) * np.arange(1, steps + 1)
        share = np.minimum(np.minimum(1 - still_selling, starts), share)
    votes = np.nan_to_num(votes)
    return Outlook(np.maximum(votes, share), votes, still_paused, overdue)
