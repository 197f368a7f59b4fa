import json

import numpy as np
import pandas as pd
import pytest
from rivals.markets import POOLS, QUICK, as_function, insider, market, until, weights
from sklearn.linear_model import LinearRegression
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import mae

import foresift
from foresift.errors import ForesiftError, ForesiftWarning
from foresift.record.verification import verify

pytestmark = pytest.mark.filterwarnings("error::foresift.errors.ForesiftWarning")
MARKET = market()
SALES, ERP = until(MARKET), insider(MARKET)
KEYS = ["unique_id", "cutoff", "ds"]


def select(rivals, data=SALES, **settings):
    return foresift.select(data, rivals=rivals, **QUICK | settings)


def backtest_of(result, name):
    return result.backtest[result.backtest.selector == name].reset_index(drop=True)


def said(result, series):
    return " ".join(result.events.message[result.events.unique_id == series])


def test_a_rival_that_knows_more_carries_the_forecast_and_narrows_its_interval():
    alone, result = select({}), select({"erp": ERP})

    assert (weights(result, "erp") > 0.85).all()
    coming = result.forecasts.merge(MARKET)
    assert (coming.forecast - coming.y).abs().mean() < 3
    widths = [
        (r.forecasts["forecast-hi-80"] - r.forecasts.forecast).mean() for r in (result, alone)
    ]
    assert 1.28 * 2 * 0.7 < widths[0] < widths[1] / 2
    judged = backtest_of(result, "erp").merge(ERP, on=KEYS)
    assert len(judged) == 2 * 20 * 3 and judged.forecast_x.equals(judged.forecast_y)
    assert "erp" in result.summary()


@pytest.mark.parametrize(
    "useless",
    [
        lambda history, future, horizon: np.random.default_rng(len(history)).normal(
            100, 30, len(future)
        ),
        lambda history, future, horizon: future.assign(forecast=130.0),
        lambda history, future, horizon: future.assign(forecast=-1e12),
    ],
)
def test_a_useless_rival_costs_less_than_one_percent(useless):
    whole = market([f"s{i}" for i in range(100)])
    results = [select(rivals, until(whole)) for rivals in ({"noise": useless}, {})]
    for tables in (
        [backtest_of(r, "combine") for r in results],
        [r.forecasts.merge(whole) for r in results],
    ):
        with_it, without = ((table.y - table.forecast).abs().mean() for table in tables)
        assert with_it < 1.01 * without


@pytest.mark.parametrize("decision", ["combine", "best"])
def test_a_rival_without_weight_is_only_judged(decision):
    result = select({"erp": {"data": ERP, "weight": 0}}, decision=decision)
    alone = select({}, decision=decision)
    pd.testing.assert_frame_equal(result.forecasts, alone.forecasts)
    test = result.panel_comparisons.query("h == 0 and first == 'erp' and second == @decision")
    assert test.p_adjusted.item() < 0.01 and test.difference.item() < 0


def test_last_years_forecasts_are_judged_at_their_own_cutoffs_as_compare_judges_them():
    past = until(ERP[ERP.cutoff.dt.month.isin([1, 2, 3, 7, 10, 11])])
    result = select({"erp": past}, evaluation={})

    assert set(result.backtest.cutoff) == set(past.cutoff)
    assert not weights(result, "erp").any() and "erp has no forecast" in said(result, "a")
    outside = foresift.compare(result.cross_validation(), baseline="combine")
    for name in ("comparisons", "overall_comparisons"):
        np.testing.assert_allclose(getattr(result, name).p_value, getattr(outside, name).p_value)


def test_a_tables_steps_skip_the_holidays_of_a_market():
    days = pd.bdate_range("2023-09-01", "2024-01-31")
    days = days[
        ~days.isin(
            pd.to_datetime(["2023-09-04", "2023-11-23", "2023-12-25", "2024-01-01", "2024-01-15"])
        )
    ]
    prices = pd.DataFrame({"ds": days, "y": MARKET.y[: len(days)]})
    table = pd.concat(prices.assign(cutoff=prices.ds.shift(h)) for h in (1, 2, 3)).dropna()
    result = select(
        {"erp": table.rename(columns={"y": "forecast"})},
        prices[:-3],
        holidays="NYSE",
        evaluation={"origins": 40},
    )
    judged = backtest_of(result, "erp")
    assert len(judged) == 120 and judged.forecast.equals(judged.y) and weights(result, "erp").all()
    assert judged.cutoff.nunique() == 40 and judged.cutoff.min() == days[-46]


def test_no_baseline_stands_in_for_a_rival_that_is_missing():
    holed = ERP[(ERP.unique_id == "a") & ~((ERP.cutoff == "2020-03-01") & (ERP.ds == "2020-05-01"))]
    result = select({"erp": holed, "whole": {"data": ERP, "weight": 0}})

    judged = backtest_of(result, "erp")
    assert len(judged) == 19 * 3 and set(judged.unique_id) == {"a"}
    accuracy = result.accuracy.query("selector == 'erp'")
    assert list(accuracy.n) == [19] * 3
    assert accuracy.mae.mean() == pytest.approx((judged.y - judged.forecast).abs().mean())
    assert list(weights(result, "erp") > 0.8) == [True, False]
    assert "at 1 of 20 origins: its forecast lacks some steps" in said(result, "a")
    assert "erp has no forecast" in said(result, "b") and set(result.series.status) == {"ok"}


def test_a_function_that_fails_for_one_series_drops_out_there():
    def fragile(history, future, horizon):
        if "b" in set(history.unique_id):
            raise KeyError("no such shop")
        return future.assign(forecast=history.unique_id.nunique())

    result = select({"mine": fragile}, until(market(list("abcde"))))
    judged = backtest_of(result, "mine")
    assert set(judged.unique_id) == set("acde") and set(judged.forecast) == {4}
    assert "KeyError: 'no such shop'" in said(result, "b")


def test_a_function_that_always_fails_is_told_of():
    with pytest.warns(ForesiftWarning, match="'mine' made no forecast.*unique_id, ds and forecast"):
        result = select({"mine": lambda history, future, horizon: future})
    pd.testing.assert_frame_equal(result.forecasts, select({}).forecasts)


def test_a_function_sees_nothing_after_its_cutoff_but_the_drivers():
    table = MARKET.assign(promo=np.arange(168) % 5.0, stock=1.0)
    plan, seen = table[table.ds > "2020-12-01"][["unique_id", "ds", "promo"]], []
    young = until(table[(table.unique_id == "a") | (table.ds > "2019-06-01")])

    def spy(history, future, horizon):
        seen.append(history.ds.max())
        assert list(history) == ["unique_id", "ds", "y", "stock", "promo"] and horizon == 3
        pd.testing.assert_frame_equal(
            history[list(table)], until(young, seen[-1]).reset_index(drop=True), check_dtype=False
        )
        assert list(future) == ["unique_id", "ds", "promo"] and future.ds.min() > seen[-1]
        assert len(future.merge(table)) == 3 * history.unique_id.nunique()
        return future.assign(forecast=100.0).sample(frac=1, random_state=0)

    result = select({"spy": spy}, young, drivers=["promo"], regressors=["stock"], future=plan)
    assert not any(result.rivals.reason) and len(seen) == len(set(seen)) == 21


def test_an_earlier_origin_gets_the_forecast_that_would_have_been_issued():
    rivals = {"erp": insider(MARKET, noise=8), "other": insider(MARKET, noise=9, seed=2)}
    rivals = {name: rows[~rows.cutoff.dt.month.isin([2, 9, 10])] for name, rows in rivals.items()}
    earlier = select(rivals, until(MARKET, "2020-06-01"), evaluation={})
    backtest = backtest_of(select(rivals, evaluation={}), "combine")
    assert (weights(earlier, "erp") > 0.5).all() and weights(earlier, "other").all()
    np.testing.assert_allclose(
        backtest.forecast[backtest.cutoff == "2020-06-01"], earlier.forecasts.forecast
    )


def test_a_wild_forecast_of_a_good_rival_is_barred():
    wild = ERP.assign(forecast=ERP.forecast.where(ERP.cutoff != "2020-12-01", 1e5))
    result = select({"erp": wild})
    pd.testing.assert_series_equal(result.forecasts.forecast, select({}).forecasts.forecast)
    assert "erp has no forecast: the guard barred it" in said(result, "a")
    judged = select({"erp": {"data": wild, "weight": 0}})
    pd.testing.assert_frame_equal(backtest_of(result, "combine"), backtest_of(judged, "combine"))
    with pytest.warns(ForesiftWarning, match="'erp' has no forecast for 2 series.*guard barred"):
        select({"erp": ERP}).predict(SALES, rivals={"erp": wild})


def test_a_regressor_learns_from_the_drivers_and_answers_what_if():
    table = market(["a"]).assign(promo=np.random.default_rng(3).integers(0, 2, 84))
    table["y"] = table.y / 10 + 40 * table.promo
    plan = table[72:75][["ds", "promo"]]
    result = select(
        {"linear": LinearRegression()}, table[:72], drivers=["promo"], future=plan, effects=False
    )

    np.testing.assert_allclose(result.forecasts.forecast, table.y[72:75], atol=5)
    np.testing.assert_allclose(result.predict(future=plan.assign(promo=1)).forecast, 50, atol=5)


def test_predict_reads_or_runs_each_rival_again(tmp_path):
    ERP.to_csv(tmp_path / "erp.csv", index=False)
    newer = until(MARKET, "2021-05-01")
    for rival in (tmp_path / "erp.csv", ERP, as_function(ERP)):
        result = select({"erp": rival})
        pd.testing.assert_frame_equal(result.predict(), result.forecasts)
        pd.testing.assert_frame_equal(result.predict(SALES), result.forecasts)
        coming = result.predict(newer).merge(MARKET)
        assert (coming.forecast - coming.y).abs().mean() < 3


def test_a_record_replays_without_the_rival_and_forecasts_without_it(tmp_path):
    result = select({"erp": as_function(ERP), "table": ERP.assign(forecast=90.0)})
    loaded, newer = foresift.load(result.save(tmp_path)), until(MARKET, "2021-05-01")

    assert verify(tmp_path).verdict == verify(tmp_path, data=SALES).verdict == "verified"
    stored = json.loads((tmp_path / "manifest.json").read_text())["settings"]["rivals"]
    assert (stored["erp"]["model"], stored["table"]["data"]) == ("<look_up>", "<DataFrame>")
    pd.testing.assert_frame_equal(loaded.predict(), result.forecasts)
    with pytest.warns(ForesiftWarning, match="The rival '.*' has no forecast for 2 series"):
        without, again = loaded.predict(newer), loaded.predict(newer, rivals={"erp": ERP})
    expected = select({}).predict(newer)
    np.testing.assert_allclose(without.forecast, expected.forecast)
    np.testing.assert_allclose(without["forecast-hi-80"], expected["forecast-hi-80"], rtol=0.05)
    np.testing.assert_allclose(again.forecast, result.predict(newer).forecast, rtol=1e-3)


def test_a_record_without_its_data_still_holds_the_rivals(tmp_path):
    select({"erp": as_function(ERP)}, record={"data": False}).save(tmp_path)
    assert verify(tmp_path, data=SALES).verdict == "verified"


def test_a_hierarchy_sums_a_table_and_runs_a_model_on_every_node(tmp_path):
    def shops(table):
        parts = table.unique_id.str.split("-", expand=True)
        return table.drop(columns="unique_id").assign(region=parts[0], shop=parts[1])

    whole = market(["n-1", "n-2", "s-3"])
    whole = whole[(whole.unique_id != "s-3") | (whole.ds >= "2019-09-01")]
    erp = insider(whole).query(
        "cutoff.dt.month != 5 and (unique_id != 's-3' or cutoff >= '2019-09')"
    )
    rivals = {"erp": shops(erp), "linear": LinearRegression()}
    result = select(
        rivals, shops(until(whole)), id=["region", "shop"], hierarchy=[["region", "shop"]]
    )

    total = backtest_of(result, "erp").query("unique_id == 'Total'").set_index(["cutoff", "ds"])
    sums = erp.groupby(["cutoff", "ds"]).forecast.sum()
    assert len(total) == 19 * 3 and 5 not in set(result.backtest.cutoff.dt.month)
    np.testing.assert_allclose(total.forecast, sums[total.index])
    assert set(backtest_of(result, "linear").unique_id) == set(result.series.unique_id)
    with pytest.warns(foresift.errors.ForesiftWarning, match="'linear' has no forecast for 2"):
        coming = result.predict(shops(until(whole, "2021-02-01")))
    coming = coming.pivot(index="ds", columns="unique_id", values="forecast")
    np.testing.assert_allclose(coming.Total, coming[["n/1", "n/2", "s/3"]].sum(axis=1))
    assert (coming.Total - whole.groupby("ds").y.sum()).abs().mean() < 6
    assert verify(result.save(tmp_path)).verdict == "verified"


def test_rivals_and_own_pools_join_the_automatic_ones():
    sparse = np.random.default_rng(0).poisson(0.4, 84) * 1.0
    whole = pd.concat([market(["a"]), market(["slow"]).assign(y=sparse), market(["new"])[68:]])
    erp, settings = insider(whole, noise=0.01), {"horizon": 3, "evaluation": {"origins": 20}}
    usual = foresift.select(until(whole), **settings)
    mine = {"name": "mine", "transform": [], "candidates": "mean"}
    result = foresift.select(until(whole), pools=["auto", mine], rivals={"ets": erp}, **settings)

    assert set(result.accuracy.selector) == {"mine", "ets (auto)", *usual.accuracy.selector}
    assert backtest_of(result, "sarima").equals(backtest_of(usual, "sarima"))
    assert (weights(result, "ets")[["a", "slow"]] > 0.9).all()
    assert (result.forecasts.forecast >= 0).all()
    assert backtest_of(result, "ets").forecast.min() < 0
    for pools in ("auto", ["auto"], [{"name": "auto"}]):
        assert foresift.select(until(whole), pools=pools, **settings).forecasts.equals(
            usual.forecasts
        )


def test_a_rival_may_be_the_decision():
    result = select({"erp": ERP}, decision="erp")
    coming = result.forecasts.merge(ERP[ERP.cutoff == "2020-12-01"], on=["unique_id", "ds"])
    np.testing.assert_allclose(coming.forecast_x, coming.forecast_y)


def test_cross_validation_is_what_utilsforecast_evaluates():
    result = select({"erp": ERP})
    table = result.cross_validation()
    assert list(table) == ["unique_id", "ds", "cutoff", "y", "theta", "mean", "erp", "combine"]
    theirs = (
        evaluate(table.drop(columns="cutoff"), [mae]).set_index("unique_id").drop(columns="metric")
    )
    ours = result.accuracy.pivot_table("mae", "unique_id", "selector")
    np.testing.assert_allclose(theirs, ours[theirs.columns])
    assert select({}, evaluation=False).cross_validation().empty


@pytest.mark.parametrize(
    ("rivals", "settings", "message"),
    [
        ({"erp": "absent.csv"}, {}, "In the rival 'erp': .*absent.csv"),
        ({"erp": ERP.assign(unique_id="x" + ERP.unique_id)}, {}, "Match the ids and dates"),
        ({"erp": ERP}, {"horizon": 4}, "never forecasts step 4"),
        ({"erp": ERP.rename(columns={"forecast": "v1"}).assign(v2=1.0)}, {}, "Name one in"),
        ({"erp": LinearRegression}, {}, r"Pass LinearRegression\(\) instead"),
        ({"erp": "no_such_module:forecast"}, {}, "cannot be imported"),
        ({"erp": {"weight": 0}}, {}, "either 'data'"),
        ({"combine": ERP}, {}, "used twice"),
        ({"theta": ERP}, {}, "used twice"),
        ({"erp": ERP}, {"evaluation": False}, "need a backtest"),
        ({}, {"pools": [{"name": "auto", "weight": 2}, *POOLS]}, "'auto' takes no other key"),
    ],
)
def test_a_fault_is_named(rivals, settings, message):
    with pytest.raises(ForesiftError, match=message):
        select(rivals, **settings)
