"""Faults come together in real histories. No mixture of them may break a series."""

import numpy as np
import pandas as pd
import pytest

import foresift

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")
HORIZON = 5


def mixed_series(random, season, longest):
    size = int(random.choice([random.integers(4, 3 * season), random.integers(4, longest)]))
    t = np.arange(size + HORIZON)
    promo = random.random(len(t)) < random.choice([0, 0.05, 0.5])
    rate = random.choice([0.2, 5, 500]) * (1 + 0.5 * np.sin(2 * np.pi * t / season) + promo)
    y = random.poisson(rate).astype(float)

    def stretch():
        length = int(random.choice([1, 3, size // 3]))
        start = random.choice([0, random.integers(size), size - length])
        return slice(start, start + length)

    for fault in random.choice(7, random.integers(4)):
        if fault == 0:
            y[stretch()] = 0
        elif fault == 1:
            y[stretch()] = np.nan
        elif fault == 2:
            y[stretch()] *= 20
        elif fault == 3:
            y[t % season == 1] = 0
        elif fault == 4:
            y[promo] = 0
        elif fault == 5:
            y[stretch()] = 7
        else:
            y -= np.mean(rate)
    y[size:] = np.nan
    y[size - 1] = np.nan_to_num(y[size - 1])
    return y, promo


def mixed_panel(seed, frequency, season, longest, count):
    random, parts = np.random.default_rng(seed), []
    for name in range(count):
        y, promo = mixed_series(random, season, longest)
        dates = pd.date_range(end="2025-03-01", periods=len(y), freq=frequency)
        parts.append(pd.DataFrame({"unique_id": name, "ds": dates, "y": y, "promo": promo}))
    return pd.concat(parts)


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("shape", [("h", 24, 500), ("D", 7, 200), ("W", 52, 170), ("MS", 12, 60)])
def test_every_mixture_of_faults_gets_an_ordered_forecast(shape, driven):
    table = mixed_panel(shape[1], *shape, count=25)
    drivers = {"promo": {"known": "future"}} if driven else {}
    table = table if driven else table.drop(columns="promo")
    result = foresift.select(table, horizon=HORIZON, target="y", regressors=drivers)

    assert not result.series.reason.fillna("").str.contains("Error").any()
    bands = result.forecasts[["forecast-lo-95", "forecast-lo-80", "forecast-hi-80"]].to_numpy()
    assert result.forecasts.unique_id.nunique() >= 23
    largest = table.y.abs().groupby(table.unique_id.astype(str)).max()
    assert (bands[:, 2] <= 100 * result.forecasts.unique_id.astype(str).map(largest)).all()
    assert np.isfinite(result.forecasts.forecast).all() and (np.diff(bands) >= 0).all()


def test_a_spike_in_the_last_value_widens_the_interval_toward_it_and_not_past_it():
    y = np.random.default_rng(0).normal(100, 5, 60)
    y[-1] = 2000
    first = foresift.select(y, horizon=3).forecasts.iloc[0]
    assert first.forecast == pytest.approx(100, rel=0.05)
    assert first["forecast-lo-95"] > 0 and 300 < first["forecast-hi-95"] < 2000


def test_a_series_whose_only_zeros_precede_its_launch_may_have_drivers():
    promo = np.arange(107) % 5 == 0
    y = np.r_[np.zeros(20), (100 + 50 * promo)[20:100], np.full(7, np.nan)]
    table = pd.DataFrame({"ds": pd.date_range("2025-01-01", periods=107), "y": y, "promo": promo})
    drivers = {"promo": {"known": "future"}}
    forecasts = foresift.select(table, horizon=7, target="y", regressors=drivers).forecasts
    assert forecasts.forecast.to_numpy() == pytest.approx(100 + 50 * promo[100:], rel=0.03)
