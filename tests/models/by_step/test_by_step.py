import numpy as np
import pandas as pd
import pytest
from samples import ahead, autoregression, dated

import foresift

HOURS = np.arange(24 * 122)
HEAT = 14 + 5 * np.sin(2 * np.pi * HOURS / 24) + 1.5 * autoregression(0, len(HOURS), [0.98])
MEAN = 500 + 60 * (HOURS % 24 > 7) - 40 * (HOURS // 24 % 7 > 4) + 0.6 * (HEAT - 14) ** 2
KEYS = {"horizon": 48, "candidates": "by_step", "center": False, "evaluation": {"origins": 3}}


def load(unit=1.0):
    y = MEAN + np.random.default_rng(1).normal(0, 4, len(HOURS))
    return dated(unit * y[:-48], freq="h", heat=HEAT)


@pytest.fixture(scope="module")
def result():
    return foresift.select(load(), **KEYS, **ahead("heat"))


def test_it_follows_a_load_that_bends_with_the_weather(result):
    blind = foresift.select(load().dropna(), target="y", **KEYS)
    errors = [np.abs(r.forecasts.forecast - MEAN[-48:]).mean() for r in (result, blind)]
    assert errors[0] < 8 and errors[0] < errors[1] / 2


def test_units_do_not_matter(result):
    scaled = foresift.select(load(1e-5), **KEYS, **ahead("heat"))
    np.testing.assert_allclose(
        scaled.forecasts.forecast * 1e5, result.forecasts.forecast, rtol=1e-7
    )


@pytest.mark.parametrize("known", ["future", "past"])
def test_the_future_does_not_leak(known):
    keys, changed = KEYS | {"regressors": {"heat": {"known": known}}}, load()
    changed.loc[len(HOURS) - 96 :, ["y"] if known == "future" else ["y", "heat"]] *= 2
    before, after = (
        foresift.select(t, **keys).backtest.drop(columns="y") for t in (load(), changed)
    )
    pd.testing.assert_frame_equal(before, after)


def test_a_flat_stretch_and_gaps_do_not_make_it_explode():
    table = load().dropna().drop(columns="heat")
    table.loc[: 24 * 100, "y"] = 500.0
    table.loc[24 * 110 : 24 * 112, "y"] = np.nan
    forecasts = foresift.select(table, **KEYS).forecasts
    assert set(forecasts.model) == {"By step"} and forecasts.forecast.between(350, 900).all()
