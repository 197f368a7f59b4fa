"""The table `driver_effects` finds effects that were put in, with honest intervals."""

import numpy as np
import pandas as pd
import pytest
from samples import autoregression, dated

import foresift

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")
CHEAP = {"horizon": 1, "target": "y", "evaluation": False, "pooled": False}
WEEK = np.array([1, 0.9, 0.9, 1, 1.2, 1.5, 0.7])


def store(seed, kind, days=300):
    """A promotion adds 30%, and the price has the elasticity -1.5."""
    rng, t = np.random.default_rng(seed), np.arange(days + 1)
    length = 7 if kind == "weeks of promotion" else 1
    promo = 1.0 * (rng.random(days + 1) < 0.2)[t // length]
    price = rng.uniform(4, 6, days + 1)[t // 5]
    mean = WEEK[t % 7] * 1.3**promo * (price / 5) ** -1.5
    if kind == "counts":
        y = 1.0 * rng.poisson(1.5 * mean)
    else:
        noise = autoregression(seed, days + 1, [0.5 * (length > 1)])
        y = 200 * mean * np.exp(0.1 * noise + rng.normal(0, 0.005, days + 1).cumsum())
    return dated(y[:days], promo=promo, price=price).assign(unique_id=seed)


@pytest.mark.parametrize("kind", ["days of promotion", "weeks of promotion", "counts"])
def test_simulated_effects_lie_inside_their_intervals_about_95_times_in_100(kind):
    table = pd.concat([store(seed, kind) for seed in range(200)])
    sizes = foresift.select(
        table, drivers=["promo", "price"], candidates="naive", **CHEAP
    ).driver_effects
    promo, price = (sizes[sizes.driver == name] for name in ("promo", "price"))
    assert (len(promo), set(promo.kind), set(price.kind)) == (200, {"switch"}, {"number"})
    assert promo.relative.median() == pytest.approx(0.3, abs=0.04)
    assert price.elasticity.median() == pytest.approx(-1.5, abs=0.1)
    inside = [
        ((promo.relative_lo < 0.3) & (promo.relative_hi > 0.3)).mean(),
        ((price.elasticity_lo < -1.5) & (price.elasticity_hi > -1.5)).mean(),
    ]
    assert 0.9 <= np.mean(inside) <= 0.98


def test_an_additive_effect_is_that_of_least_squares_in_any_units():
    rng = np.random.default_rng(0)
    promo, heat = 1.0 * (rng.random(401) < 0.2), rng.normal(0, 5, 401)
    y = (20 * promo + 3 * heat + rng.normal(0, 2, 401))[:400]
    terms = np.column_stack([promo, heat, np.ones(401)])[:400]
    expected = np.linalg.lstsq(terms, y)[0][:2]
    for unit in (1, 1e6):
        table = dated(unit * y, promo=promo, heat=heat)
        sizes = foresift.select(table, drivers=["promo", "heat"], **CHEAP).driver_effects
        np.testing.assert_allclose(sizes.absolute / unit, expected, rtol=0.01)
        assert sizes.elasticity.isna().all()


def test_categories_holidays_and_closed_holidays_have_rows_of_their_own():
    rng, days = np.random.default_rng(1), pd.date_range("2020-01-01", "2023-02-01")
    kind = rng.choice(["none", "tv", "radio"], len(days), p=[0.8, 0.1, 0.1])
    dates = days.strftime("%m-%d")
    y = 100 * np.exp(rng.normal(0, 0.03, len(days))) * (dates != "12-25")
    y *= np.where(kind == "tv", 1.5, 1) * np.where(dates == "05-01", 0.6, 1)
    table = dated(y[:-1], "2020-01-01", kind=kind)
    result = foresift.select(table, drivers="kind", holidays="DE", **CHEAP)
    lifts = result.driver_effects.set_index("driver").relative
    expected = {"kind=tv": 0.5, "kind=radio": 0, "Labor Day": -0.4, "Christmas Day": -1}
    np.testing.assert_allclose(lifts[list(expected)], list(expected.values()), atol=0.04)
    assert "kind=none" not in lifts and abs(lifts["German Unity Day"]) < 0.05
