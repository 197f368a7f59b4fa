"""A series that has a plan but no history."""

import numpy as np
import pandas as pd
import pytest
from hierarchy.shops import assert_adds_up

import foresift
from foresift.errors import ForesiftWarning
from foresift.record.verification import verify

pytestmark = pytest.mark.filterwarnings("ignore:.*a plan but no history")

DAYS, HORIZON = pd.date_range("2023-01-02", periods=154), 14
LEVELS = {"a": 80, "b": 100, "c": 125, "d": 900, "e": 1_000, "f": 1_100}
KEYS = {"horizon": HORIZON, "drivers": ["promo", "price"], "id": "shop", "static": "kind"}


def shop(name, level, price=10.0):
    """Saturdays sell half as much again, and a promotion doubles the sales."""
    rng = np.random.default_rng(ord(name[0]))
    promo = 1.0 * (rng.random(len(DAYS)) < 0.25)
    mean = level * (1 + promo) * (1 + 0.5 * (DAYS.day_of_week == 5))
    prices = price * rng.uniform(0.9, 1.1, len(DAYS))
    y = mean / (prices / price) * np.exp(rng.normal(0, 0.03, len(DAYS)))
    kind = "kiosk" if level < 500 else "mall"
    return pd.DataFrame(
        {"shop": name, "kind": kind, "ds": DAYS, "y": y, "promo": promo, "price": prices}
    )


NEW = shop("new", 100, price=40.0)[-HORIZON:]
TABLE = pd.concat(shop(*pair) for pair in LEVELS.items())
PAST, COMING = (TABLE[(TABLE.ds < NEW.ds.min()) == is_past] for is_past in (True, False))
PLAN = pd.concat([COMING, NEW]).drop(columns="y")


def rows_of(forecasts, name="new"):
    return forecasts[forecasts.unique_id == name].reset_index(drop=True)


@pytest.fixture(scope="module")
def known():
    return foresift.select(PAST, future=COMING, **KEYS)


@pytest.fixture(scope="module")
def grown():
    return foresift.select(PAST, future=PLAN, **KEYS)


def test_it_follows_its_own_plan_at_the_level_of_its_kind_and_is_flagged(grown):
    forecasts = rows_of(grown.forecasts)
    assert forecasts.ds.tolist() == NEW.ds.tolist()
    np.testing.assert_allclose(forecasts.forecast, NEW.y, rtol=0.15)
    assert (forecasts["forecast-lo-80"] < 0.75 * forecasts.forecast).all()
    assert (forecasts["forecast-lo-95"] > 0).all()
    row = rows_of(grown.series).iloc[0]
    assert (row.status, row.n, row.origins) == ("fallback", 0, 0)
    assert "no history" in row.reason and "kind kiosk" in row.reason
    assert "no_history" in set(rows_of(grown.events).kind)


def test_the_doubt_about_its_level_does_not_average_out_over_a_lead_time():
    result = foresift.select(PAST, future=PLAN, totals=HORIZON, evaluation=False, **KEYS)
    total, steps = rows_of(result.totals), rows_of(result.forecasts)
    assert total["forecast-lo-80"][0] == pytest.approx(steps["forecast-lo-80"].sum(), rel=0.1)


def test_one_peers_habit_is_no_certainty():
    """The peer at the median level sells only on promotion."""
    table = PAST.assign(y=PAST.y * np.where(PAST.shop == "b", 2.3 * PAST.promo, 1))
    forecasts = rows_of(foresift.select(table, future=PLAN, evaluation=False, **KEYS).forecasts)
    assert (forecasts["forecast-hi-95"] > LEVELS["a"]).all()


def test_it_changes_nothing_about_the_others(known, grown):
    for name in ("forecasts", "backtest", "accuracy"):
        table = getattr(grown, name)
        others = table[table.unique_id != "new"] if name == "forecasts" else table
        pd.testing.assert_frame_equal(others, getattr(known, name), rtol=1e-9)


def test_its_plan_may_be_rows_without_a_target(grown):
    table = pd.concat([PAST, PLAN]).sample(frac=1, random_state=0)
    with pytest.warns(ForesiftWarning, match="'new' had a plan but no history"):
        result = foresift.select(table, evaluation=False, **KEYS)
    np.testing.assert_allclose(rows_of(result.forecasts).forecast, NEW.y, rtol=0.15)


def test_predict_and_the_record_give_the_same(grown, tmp_path):
    for forecasts in (
        grown.predict(),
        grown.predict(PAST, future=PLAN),
        grown.predict(future=PLAN),
    ):
        pd.testing.assert_frame_equal(
            rows_of(forecasts), rows_of(grown.forecasts), rtol=1e-8, check_dtype=False
        )
    paths = rows_of(grown.simulate(paths=400))
    assert paths.value.median() == pytest.approx(
        rows_of(grown.forecasts).forecast.median(), rel=0.2
    )
    assert verify(grown.save(tmp_path / "record")).verdict == "verified"


@pytest.mark.parametrize("history", [None, PAST], ids=["what if", "new data"])
def test_it_may_come_after_the_selection_and_open_late(known, history):
    plan = PLAN[(PLAN.shop != "new") | (PLAN.ds >= NEW.ds.iloc[4])]
    with pytest.warns(ForesiftWarning, match="'new' had a plan but no history"):
        forecasts = rows_of(known.predict(history, future=plan))
    np.testing.assert_allclose(forecasts.forecast, NEW.y * (np.arange(HORIZON) >= 4), rtol=0.15)


def test_a_known_series_that_lacks_its_history_is_not_new(known):
    assert "a" not in set(known.predict(PAST[PAST.shop != "a"], future=COMING).unique_id)


@pytest.mark.parametrize(
    ("plan", "keys", "message"),
    [
        (PLAN, {"candidates": "naive"}, "`new_series: panel` forecasts such a series"),
        (PLAN[:-1], {}, "'new' had no history, and got no forecast. The future values"),
    ],
)
def test_one_that_gets_no_forecast_is_named(plan, keys, message):
    with pytest.warns(ForesiftWarning, match=message):
        result = foresift.select(PAST, future=plan, evaluation=False, **KEYS | keys)
    assert set(result.forecasts.unique_id) == set(LEVELS)


def test_a_hierarchy_adds_it_to_its_totals_and_not_to_their_history():
    keys = KEYS | {"id": ["kind", "shop"], "static": (), "hierarchy": [["kind", "shop"]]}
    plan = pd.concat([PLAN, NEW.assign(kind="van", shop="v")])
    before = foresift.select(PAST, future=COMING, **keys)
    after = foresift.select(PAST, future=plan, **keys)
    np.testing.assert_allclose(after.accuracy.mae, before.accuracy.mae, rtol=1e-6)
    for forecasts in (after.forecasts, before.predict(PAST, future=plan)):
        assert_adds_up(forecasts.replace({"unique_id": {"Total": "*/*"}}))
        new, total = (rows_of(forecasts, name) for name in ("kiosk/new", "kiosk/*"))
        old = rows_of(before.forecasts, "kiosk/*")
        np.testing.assert_allclose(total.forecast, old.forecast + new.forecast, rtol=0.01)
        assert (new.forecast.to_numpy() / NEW.y).between(0.9, 1.35).all()
        widths = [rows["forecast-hi-80"] - rows["forecast-lo-80"] for rows in (total, old)]
        assert (widths[0] > 2 * widths[1]).all()
    np.testing.assert_allclose(after.predict().forecast, after.forecasts.forecast, rtol=1e-8)
