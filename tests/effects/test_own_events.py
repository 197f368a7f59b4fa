"""The user's own calendar, from the selection to its record and to later forecasts."""

import numpy as np
import pandas as pd
import pytest

import foresift
from foresift.errors import ForesiftError, ForesiftWarning
from foresift.record.verification import verify

DAYS = pd.date_range("2023-01-01", periods=330)
FAIRS = DAYS[[20, 75, 140, 190, 260, 303, 321]]
EVENTS = pd.concat(
    [
        pd.DataFrame({"name": "Fair", "start": FAIRS, "end": FAIRS + pd.Timedelta(days=2)}),
        pd.DataFrame([{"start": DAYS[308], "end": DAYS[309], "closed": True, "shop": "b"}]),
    ]
)


def shop(name):
    mean = np.full(len(DAYS), 200.0)
    for day in FAIRS:
        mean[DAYS.get_loc(day) + np.arange(3)] *= 1.8
    mean[308:310] *= name != "b"
    y = mean * np.exp(np.random.default_rng(ord(name)).normal(0, 0.05, len(DAYS)))
    return pd.DataFrame({"shop": name, "ds": DAYS, "y": y, "mean": mean})


TABLE = pd.concat(map(shop, "ab"))


def until(day):
    return TABLE[TABLE.ds < DAYS[day]].drop(columns="mean")


def assert_right(forecasts, day):
    expected = TABLE[TABLE.ds.between(DAYS[day], DAYS[day + 13])]["mean"]
    np.testing.assert_allclose(forecasts.forecast, expected, rtol=0.08)


@pytest.fixture(scope="module")
def result():
    return foresift.select(until(300), horizon=14, events=EVENTS)


def test_an_event_has_its_effect_and_a_closure_is_certain(result):
    assert_right(result.forecasts, 300)
    closed = result.forecasts.query("unique_id == 'b' and h in (9, 10)")
    assert not closed.filter(like="forecast").any(axis=None)
    assert result.effects.query("component == 'events'").value.max() > 140


def test_a_record_replays_and_predicts_without_the_file(tmp_path):
    EVENTS.to_csv(file := tmp_path / "events.csv", index=False)
    record = foresift.select(until(300), events=file, holidays="DE").save(tmp_path / "record")
    file.unlink()
    assert verify(record, data=until(300)).verdict == "verified"
    later = foresift.load(record).predict(until(318))
    np.testing.assert_allclose(later.forecast, 2 * [200, 200, 200, 360, 360, 360, 200], rtol=0.08)


def test_predict_takes_other_events(result):
    assert_right(result.predict(until(315)), 315)
    added = pd.DataFrame(
        [{"name": "Fair", "start": DAYS[312]}, {"start": DAYS[300], "closed": True}]
    )
    for history in (None, until(300)):
        forecasts = result.predict(history, events=pd.concat([EVENTS, added])).set_index("h")
        np.testing.assert_allclose(forecasts.forecast[[1, 13]], [0, 0, 360, 360], rtol=0.08)


def test_a_first_closure_of_a_part_of_a_month_takes_its_share():
    months = pd.date_range("2021-01", periods=54, freq="MS")
    y = pd.Series(np.random.default_rng(0).normal(3_100, 60, len(months)), months)
    refit = [{"start": "2025-08-01", "end": "2025-08-25", "closed": True}]
    with pytest.warns(ForesiftWarning, match="in proportion to the closed days"):
        result = foresift.select(y, horizon=3, events=refit)
    np.testing.assert_allclose(result.forecasts.forecast, [3_100, 600, 3_100], rtol=0.05)
    assert result.forecasts["forecast-hi-80"][1] > 750
    np.testing.assert_allclose(result.predict(y).forecast, result.forecasts.forecast)
    np.testing.assert_allclose(result.effects.groupby("h").value.sum(), result.forecasts.forecast)


def test_models_that_were_chosen_without_events_refuse_them():
    plain = foresift.select(until(60), candidates="naive", evaluation=False)
    with pytest.raises(ForesiftError, match="chosen without `events`"):
        plain.predict(events=EVENTS)


def test_a_closed_shop_is_missing_from_its_total():
    forecasts = foresift.select(
        until(300), horizon=14, events=EVENTS, id="shop", hierarchy="shop"
    ).forecasts.query("h == 9")
    np.testing.assert_allclose(forecasts.forecast, [200, 200, 0], rtol=0.15)
