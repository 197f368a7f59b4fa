import doctest
import inspect
import io
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hierarchy.shops import SHOPS, assert_adds_up, shops
from samples import sales

import foresift
from foresift.errors import ForesiftWarning
from foresift.tables import COLUMNS

KEYS = {"horizon": 5, "time": "day", "target": "units", "id": "store", "evaluation": {"origins": 4}}


def stores(days=150, ids=(7, 10, 203)):
    """Sales, and the plan for five more days. A promotion adds a half."""
    rng, frames = np.random.default_rng(0), []
    for store in ids:
        promo = 1 * (rng.random(200) < 0.2)
        units = (100 + store) * (1 + 0.5 * promo) * np.exp(rng.normal(0, 0.02, 200))
        dates = pd.date_range("2022-01-03", periods=200)
        frames.append(pd.DataFrame({"store": store, "day": dates, "units": units, "promo": promo}))
    history = pd.concat([frame[:days] for frame in frames], ignore_index=True)
    return history, pd.concat([frame[days : days + 5] for frame in frames]).drop(columns="units")


@pytest.fixture(scope="module")
def result():
    history, plan = stores()
    return foresift.select(history, future=plan, drivers=["promo"], **KEYS)


def as_text(forecasts):
    return forecasts.astype({"unique_id": str})


def test_the_selections_own_data_gives_its_forecasts_and_bounds(result, tmp_path):
    history, plan = stores()
    for fitted in (result, foresift.load(result.save(tmp_path / "record"))):
        for again in (fitted.predict(history, future=plan), fitted.predict(future=plan)):
            pd.testing.assert_frame_equal(as_text(again), result.forecasts, rtol=1e-9)
        pd.testing.assert_frame_equal(as_text(fitted.predict()), result.forecasts, rtol=1e-9)
    assert result.predict().unique_id.dtype == history.store.dtype


def test_newer_data_is_forecast_from_its_own_end(result, tmp_path):
    history, plan = stores(170)
    later = result.predict(history, future=plan)
    assert list(later.ds) == list(plan.day)
    np.testing.assert_allclose(later.forecast, (100 + plan.store) * (1 + 0.5 * plan.promo), 0.03)
    pd.concat([history, plan]).to_csv(tmp_path / "later.csv", index=False)
    pd.testing.assert_frame_equal(result.predict(tmp_path / "later.csv"), as_text(later))
    usual = {"store": "unique_id", "day": "ds", "units": "y"}
    renamed = result.predict(history.rename(columns=usual), future=plan.rename(columns=usual))
    pd.testing.assert_frame_equal(renamed, later)


def test_another_plan_is_a_what_if(result):
    plan = stores()[1]
    on, off = (result.predict(future=plan.assign(promo=promo)) for promo in (1, 0))
    np.testing.assert_allclose(on.forecast / off.forecast, 1.5, rtol=0.03)
    with pytest.warns(ForesiftWarning, match="'203' got no forecast. The future values"):
        assert set(result.predict(future=plan[:10]).unique_id) == {7, 10}
    with pytest.raises(foresift.DataError, match="are missing for"):
        result.predict(future=stores(170)[1])


def test_a_hierarchys_what_if_adds_up():
    table = shops(76).assign(sale=np.tile(1.0 * (np.arange(76) % 5 == 0), len(shops(1))))
    table["y"] += 30 * table.sale
    coming = table.ds > table.ds.unique()[71]
    history, plan = table[~coming], table[coming].drop(columns="y")
    given = {"hierarchy": SHOPS["hierarchy"], "target": "y", "horizon": 4, "drivers": "sale"}
    result = foresift.select(history, future=plan, evaluation={"origins": 3}, **given)
    pd.testing.assert_frame_equal(result.predict(future=plan), result.forecasts, rtol=1e-9)
    on, off = (result.predict(future=plan.assign(sale=sale)) for sale in (1, 0))
    assert_adds_up(on)
    np.testing.assert_allclose((on.forecast - off.forecast)[:4], 30 * len(shops(1)), rtol=0.15)
    with pytest.warns(ForesiftWarning, match="nor did the totals that hold it"):
        assert "Total" not in set(result.predict(history, future=plan[4:]).unique_id)


def test_no_other_column_takes_the_place_of_a_missing_target():
    history = stores()[0]
    result = foresift.select(history.drop(columns="promo"), id="store", candidates="naive")
    with pytest.raises(foresift.DataError, match="units"):
        result.predict(history.drop(columns="units"))


def test_the_new_rows_alone_get_a_warning(result):
    history, plan = stores(170)
    with pytest.warns(ForesiftWarning, match="Pass the whole history"):
        result.predict(history.groupby("store").tail(20), future=plan)


def test_dates_with_a_time_zone_are_saved_and_predicted(tmp_path):
    hours = pd.date_range("2023-03-15", periods=360, freq="h", tz="Europe/Berlin")
    series = pd.Series(100 + np.random.default_rng(0).normal(size=360), hours)
    result = foresift.select(series, horizon=3, evaluation={"origins": 2})
    loaded = foresift.load(result.save(tmp_path / "record"))
    assert result.events.ds.isna().any()
    pd.testing.assert_frame_equal(loaded.events, result.events)
    pd.testing.assert_frame_equal(loaded.predict(series), result.forecasts, rtol=1e-9)


@pytest.mark.parametrize("kind", ["int64", "Int32", "category", "str"])
def test_ids_keep_the_callers_type(result, kind):
    history, plan = stores()
    history = history.astype({"store": kind})
    for frame in (history, history.set_index(["store", "day"])):
        ids = result.predict(frame, future=plan).unique_id
        assert ids.dtype == history.store.dtype and set(ids) == set(history.store)


def test_polars_gets_polars(result):
    history, plan = (pl.from_pandas(frame) for frame in stores())
    history = history.with_columns(pl.col("store").cast(pl.UInt16))
    for data in (history, history.lazy()):
        again = result.predict(data, future=plan)
        assert isinstance(again, pl.DataFrame) and again["unique_id"].dtype == pl.UInt16
        pd.testing.assert_frame_equal(as_text(again.to_pandas()), result.forecasts, rtol=1e-9)


def test_a_new_series_is_forecast_and_named(result):
    history, plan = stores(ids=(7, 10, 203, 9))
    with pytest.warns(ForesiftWarning, match="'9' had no part in the selection"):
        again = result.predict(history, future=plan)
    assert set(again.query("unique_id == 9").model) == {"Seasonal naive"}


def test_one_series_needs_no_name():
    result = foresift.select(pd.Series(sales(0, 60), name="tea"), horizon=2, season=12)
    again = result.predict(sales(0, 60))
    pd.testing.assert_frame_equal(again, result.forecasts, rtol=1e-9)


def test_a_record_without_its_data_asks_for_the_history(tmp_path):
    result = foresift.select(sales(0, 60), horizon=2, record={"data": False})
    loaded = foresift.load(result.save(tmp_path / "record"))
    with pytest.raises(foresift.DataError, match="Pass the history"):
        loaded.predict()
    pd.testing.assert_frame_equal(loaded.predict(sales(0, 60)), result.forecasts, rtol=1e-9)


def test_it_imports_neither_mlflow_nor_prefect(result, tmp_path):
    program = (
        "import sys, foresift; foresift.load(sys.argv[1]).predict();"
        " assert not {'mlflow', 'prefect'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, result.save(tmp_path / "r")], check=True)


@pytest.mark.parametrize(
    "function", [foresift.select, foresift.Result.predict, foresift.Result.simulate]
)
def test_help_describes_each_keyword_and_its_example_runs(function):
    parameters = list(inspect.signature(function).parameters.values())[1:]
    for parameter in parameters:
        assert parameter.annotation is not parameter.empty
        assert re.search(rf"^ *(\w+, |\*\*)*{parameter.name}(, \w+)*$", function.__doc__, re.M)
    (test,) = doctest.DocTestFinder().find(function, globs={})
    assert test.examples and doctest.DocTestRunner().run(test).failed == 0


def test_the_keywords_of_select_are_settings():
    named = set(inspect.signature(foresift.select).parameters) - {"progress", "settings"}
    assert named <= set(foresift.Settings.model_fields)


@pytest.mark.parametrize("table", COLUMNS)
def test_help_describes_each_column(table):
    described = re.findall(r"^ *([\w, -]+):", getattr(foresift.Result, table).__doc__, re.M)
    assert set(COLUMNS[table]) <= set(", ".join(described).split(", "))


def test_progress_shows_in_a_terminal_and_leaves_nothing_behind(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("foresift.chain.plan.MOST_SERIES_IN_BATCH", 1)
    for wanted in (True, False):
        monkeypatch.setattr(sys, "stderr", terminal := Terminal())
        foresift.select(stores()[0], **KEYS, candidates="naive", progress=wanted)
        assert ("2 of 3 series, about" in terminal.getvalue()) == wanted
        assert "\n" not in terminal.getvalue() and not terminal.getvalue().rpartition("\r")[2]
