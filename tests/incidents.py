"""Seeded business histories that mix ordinary incidents, with their true futures.

Each history starts from a level, seasons, a trend and noise. Up to two incidents are then drawn
that the history can tell. One history in four also gets an open case, drawn either way.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import foresift
from foresift.errors import ForesiftWarning

YEARS = {"D": 365.25, "W-MON": 52.18, "MS": 12}
HORIZONS = {"D": 28, "W-MON": 13, "MS": 6}
PATHS = 400
"""Of the true future, from which its mean and its intervals are read."""


class Unsuited(Exception):
    """This history cannot have that incident, or could not tell it."""


@dataclass
class History:
    """Arrays cover the history and then the horizon."""

    random: np.random.Generator
    freq: str
    dates: pd.DatetimeIndex
    size: int
    mean: np.ndarray
    noise: float
    """The coefficient of variation, beyond that of counting."""
    drivers: dict = field(default_factory=dict)
    bulk: tuple = (0.0, 0.0)
    """The chance of a bulk order, and its size over the mean."""
    incidents: list = field(default_factory=list)
    is_open: bool = False

    @property
    def years(self):
        return self.size / YEARS[self.freq]

    def periods(self, daily, weekly, monthly):
        """A length between the bounds that are given for this frequency."""
        low, high = dict(zip(YEARS, (daily, weekly, monthly), strict=True))[self.freq]
        return int(self.random.integers(low, high + 1))

    def earlier(self, length):
        """A stretch well inside the history."""
        start = self.random.integers(
            self.size // 8, max(self.size * 7 // 8 - length, self.size // 4)
        )
        return slice(start, start + length)

    def draw(self, rows, count):
        shape = (count, len(self.mean[rows]))
        rates = self.mean[rows] * self.random.gamma(self.noise**-2, self.noise**2, shape)
        chance, size = self.bulk
        return self.random.poisson(rates * (1 + size * (self.random.random(shape) < chance))) * 1.0


def closed_weekday(h):
    if h.freq != "D":
        raise Unsuited
    opens_in_december = h.years > 2.2 and h.random.random() < 0.4
    h.mean *= (h.dates.day_of_week != 6) | (opens_in_december & (h.dates.month == 12))


def closed_dates(h):
    if h.freq != "D" or h.years < 2.1:
        raise Unsuited
    date = h.dates[h.size + h.random.integers(20)]
    h.mean *= (h.dates.month != date.month) | (h.dates.day != date.day)


def closed_by_driver(h):
    if h.freq != "D":
        raise Unsuited
    h.drivers["open"] = 1.0 * (h.random.random(len(h.mean)) > 0.08)
    h.mean *= h.drivers["open"]


def promotions(h):
    length = h.periods((3, 7), (1, 2), (1, 1))
    if h.size < 24 * length:
        raise Unsuited
    blocks = h.random.random(len(h.mean)) < 0.2
    h.drivers["promo"] = 1.0 * np.repeat(blocks, length)[: len(h.mean)]
    h.mean *= 1 + h.random.uniform(0.4, 2) * h.drivers["promo"]


def past_stockout(h):
    h.mean[h.earlier(min(h.periods((2, 25), (1, 5), (1, 2)), h.size // 8))] = 0


def past_spike(h):
    if h.years < 2.2 and h.freq != "D":
        raise Unsuited
    h.mean[h.earlier(1)] *= h.random.uniform(3, 8)


def past_step(h):
    h.mean[: h.random.integers(h.size // 4, h.size * 2 // 3)] *= h.random.choice([0.5, 2])


def off_season(h):
    if h.years < 2.1:
        raise Unsuited
    start, share = h.random.random(), h.random.uniform(0.17, 0.7)
    phase = (h.dates.day_of_year.to_numpy() / 365.25 - start) % 1 / share
    h.mean *= np.where(phase < 1, 0.4 + np.sin(np.pi * np.minimum(phase, 1)), 0)


def yearly_peak(h):
    if h.years < 2.1 or h.freq == "W-MON":
        raise Unsuited
    date = h.dates[h.size + h.random.integers(5)]
    same = (h.dates.month == date.month) & (h.dates.day == date.day)
    h.mean *= np.where(same, h.random.uniform(2, 4), 1)


def launch(h):
    age = h.periods((10, 90), (4, 26), (2, 9))
    if h.mean.mean() < 10 or age > h.size // 2:
        raise Unsuited
    test_order = h.mean.mean() / 10 * (h.random.random() < 0.3)
    h.mean[: h.size - age] = 0
    h.mean[1] = test_order


def long_ended(h):
    length = h.periods((120, 300), (26, 45), (14, 20))
    if length > h.size // 3:
        raise Unsuited
    h.mean[h.size - length :] = 0


def straight_growth(h):
    h.mean *= np.linspace(h.random.uniform(0.1, 0.5), 1.5, len(h.mean))


def decline(h):
    length = h.periods((60, 120), (12, 25), (6, 10))
    if h.mean.mean() < 100 or length > h.size // 3:
        raise Unsuited
    age = np.maximum(np.arange(len(h.mean)) - (h.size - length), 0)
    h.mean *= h.random.uniform(0.05, 0.3) ** (age / length)


def bulk_orders(h):
    if h.freq != "D" or h.size < 300 or h.mean.mean() < 10:
        raise Unsuited
    h.bulk = h.random.uniform(0.03, 0.06), h.random.uniform(8, 15)


def final_zeros(h):
    returns = h.random.random() < 0.5
    h.mean[h.size - h.periods((2, 21), (1, 5), (1, 3)) : h.size if returns else None] = 0


def final_jump(h):
    lasts = h.random.random() < 0.5
    rows = slice(h.size - h.periods((1, 6), (1, 3), (1, 2)), None if lasts else h.size)
    h.mean[rows] *= h.random.choice([0.4, 1.7, 2.5])


def peak_seen_once(h):
    if not 1 < h.years < 1.95 or h.freq == "D":
        raise Unsuited
    row, factor = h.size + h.random.integers(3), h.random.uniform(2.5, 4)
    h.mean[row - round(YEARS[h.freq])] *= factor
    h.mean[row] *= factor if h.random.random() < 0.5 else 1


PATTERNS = (closed_weekday, closed_dates, closed_by_driver, promotions, promotions, yearly_peak)
PAST = (past_stockout, past_spike, past_step, bulk_orders)
LIVES = (off_season, off_season, launch, long_ended, straight_growth, decline)
OPEN = (final_zeros, final_jump, peak_seen_once, peak_seen_once)


def history(seed):
    random = np.random.default_rng(seed)
    freq = str(random.choice(list(YEARS)))
    size = int(YEARS[freq] * random.uniform(0.3 if freq == "D" else 1.3, 4 if freq == "D" else 5))
    end = pd.Timestamp("2024-01-01") + pd.Timedelta(days=int(random.integers(365)))
    dates = pd.date_range(end=end, periods=size + HORIZONS[freq], freq=freq)
    is_open = random.random() < 0.25
    level = np.exp(random.uniform(np.log(20 if is_open else 0.3), np.log(5000)))
    years = (np.arange(len(dates)) - size) / YEARS[freq]
    wave = random.choice([0, 0.1, 0.25]) * (size > 2 * YEARS[freq])
    mean = level * np.exp(random.normal(0, 0.04) * years)
    mean *= 1 + wave * np.sin(2 * np.pi * (years + random.random()))
    if freq == "D":
        mean *= np.exp(random.normal(0, 0.15, 7))[dates.day_of_week]
    h = History(random, freq, dates, size, mean, random.uniform(0.03, 0.12), is_open=is_open)

    def add(choices):
        for index in random.permutation(len(choices)):
            with suppress(Unsuited):
                choices[index](h)
                h.incidents.append(choices[index].__name__)
                break

    if is_open:
        add(OPEN)
    elif random.random() < 0.6:
        add(LIVES)
    if random.random() < 0.6:
        add(PATTERNS + PAST)
    return h


def outcomes(seeds):
    """A row for each history: what it holds, and how its forecast fared."""
    groups, rows = {}, []
    for seed in seeds:
        h = history(seed)
        groups.setdefault((h.freq, *h.drivers), {})[str(seed)] = h
    for (freq, *drivers), histories in groups.items():
        table = pd.concat(_table(name, h) for name, h in histories.items())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ForesiftWarning)
            forecasts = foresift.select(
                table if drivers else table.dropna(),
                target="y",
                horizon=HORIZONS[freq],
                regressors={name: {"known": "future"} for name in drivers},
                point="mean",
                levels=[95],
                pooled=False,
            ).forecasts
        assert forecasts.unique_id.nunique() == len(histories)
        for name, forecast in forecasts.groupby("unique_id", observed=True):
            rows.append({"seed": int(name), **_judged(histories[name], forecast)})
    return pd.DataFrame(rows).set_index("seed").sort_index()


def _table(name, h):
    y = np.append(h.draw(slice(h.size), 1), np.full(HORIZONS[h.freq], np.nan))
    return pd.DataFrame({"unique_id": name, "ds": h.dates, "y": y, **h.drivers})


def _judged(h, forecast):
    mean, low, high = (forecast[f"forecast{side}"].to_numpy() for side in ("", "-lo-95", "-hi-95"))
    paths = h.draw(slice(h.size, None), PATHS)
    missed = ((paths < low) | (paths > high)).mean(axis=0)
    true_total = h.mean[h.size :].sum() * (1 + h.bulk[0] * h.bulk[1])
    true_width = np.ptp(np.quantile(paths, [0.025, 0.975], axis=0), axis=0).sum()
    counting_noise = 2 * np.sqrt(max(true_total, 1))
    return {
        "freq": h.freq,
        "size": h.size,
        "incidents": " ".join(h.incidents),
        "open": h.is_open,
        "misses_most": missed.mean() > 0.5,
        "mean_off": abs(mean.sum() - true_total) > true_total / 3 + counting_noise,
        "point_misses": bool(((low == high) & (missed > 0.5)).any()),
        "width": (high - low).sum() / true_width if true_width else np.nan,
        "total": mean.sum(),
        "true_total": true_total,
    }


def shares(judged):
    """In percent of the histories, but for the width."""
    told, left_open = judged[~judged.open], judged[judged.open]
    return {
        "The 95% interval misses most outcomes, where the history can tell": (
            100 * told.misses_most.mean()
        ),
        "The mean is over a third off, beyond counting noise, where the history can tell": (
            100 * told.mean_off.mean()
        ),
        "The 95% interval misses most outcomes, in the open cases": (
            100 * left_open.misses_most.mean()
        ),
        "An interval is one point, and misses": 100 * judged.point_misses.mean(),
        "The median interval, over the true width": judged.width.median(),
    }
