"""The table `attention`, and the figures of the four answers."""

import numpy as np
import pandas as pd
import pytest
from hierarchy.shops import SHOPS, shops
from record.samples import POOL, command, edit_table, panel_of, reseal
from report.stores import HORIZON, LIFT, TROUBLES, stores

import foresift
from foresift.record.verification import verify
from foresift.report.series_tables import date_labels
from foresift.report.terminal import summary_dict
from foresift.report.wording import first_sentence

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")
MEAN = POOL | {"candidates": [{"family": "ar", "order": 0}]}


def flat(result):
    return " ".join(result.summary().split())


def kinds(result):
    return set(zip(result.attention.unique_id, result.attention.kind, strict=True))


def test_each_troubled_store_is_named_with_its_reason_and_no_other_is(results):
    result = results["stores"]
    assert kinds(result) == set(TROUBLES.items())
    messages = result.attention.set_index("unique_id").message
    assert "gap of 60 days, from 2023-05-02 to 2023-06-30" in messages["refitted"]
    assert "only 60 days" in messages["new"]
    assert "above the same period last year" in messages["doubled"]
    assert all(first_sentence(message) != message for message in messages)
    assert all(f"! {name}: " in flat(result) for name in TROUBLES)


def test_a_failure_comes_first_and_then_the_largest_series():
    table = panel_of(["small", "large", "whole", "empty"])
    table.loc[table.unique_id == "large", "y"] *= 10
    in_gap = table.ds.between("2016-01-01", "2016-06-01") & (table.unique_id != "whole")
    table.loc[in_gap | (table.unique_id == "empty"), "y"] = np.nan
    attention = foresift.select(table, **POOL).attention
    assert list(attention.unique_id) == ["empty", "large", "small"]
    assert list(attention.kind) == ["failed", "gap", "gap"]


def test_an_open_case_is_listed():
    values = 100 + np.random.default_rng(0).normal(size=120)
    values[-1] = 30
    result = foresift.select(pd.Series(values, pd.date_range("2024-01-01", periods=120)), horizon=3)
    assert result.attention.kind[0] == "unfinished"


def test_a_backtest_that_is_worse_than_the_baseline_is_listed():
    table = panel_of(["level", "growing"])
    table.loc[table.unique_id == "growing", "y"] += np.arange(60)
    result = foresift.select(table, **MEAN)
    assert ("growing", "worse") in kinds(result) and ("level", "worse") not in kinds(result)
    assert "Over all series, seasonal naive did better" in flat(result)


def test_a_total_that_does_worse_than_naive_is_the_first_entry():
    table = shops()
    table["y"] += table.groupby(["shop", "product"]).cumcount()
    result = foresift.select(table, **SHOPS | {"candidates": {"family": "ar", "order": 0}})
    assert tuple(result.attention.iloc[0][["unique_id", "kind"]]) == ("Total", "total")
    assert "worse than a naive forecast" in flat(result)
    assert "total" not in set(foresift.select(shops(shared=0), **SHOPS).attention.kind)


def test_slow_sellers_are_not_taken_for_big_changes():
    table = panel_of([f"s{i}" for i in range(40)])
    table["y"] = np.random.default_rng(0).poisson(0.6, len(table)).astype(float)
    assert (foresift.select(table, **MEAN).attention.kind == "change").sum() <= 2
    medians = foresift.select(table, horizon=3, pooled=False, evaluation={"origins": 4})
    assert (medians.attention.kind == "change").sum() <= 2
    assert "sum of medians, which ran" in flat(medians)


def test_it_is_recorded_verified_and_worked_out_for_a_record_that_lacks_it(tmp_path, capsys):
    table = panel_of("ab")
    table.loc[10:20, "y"] = np.nan
    result = foresift.select(table, record={"report": False}, **POOL)
    folder = result.save(tmp_path / "record")
    pd.testing.assert_frame_equal(foresift.load(folder).attention, result.attention)
    assert len(result.attention) == 1 and verify(folder).verdict == "verified"
    edit_table(folder, "attention", lambda rows: rows[:0])
    reseal(folder)
    assert "attention.csv is not what" in command(capsys, "verify", folder, "--no-replay")[1]
    (folder / "attention.csv").unlink()
    reseal(folder, lambda m: (m["tables"].pop("attention"), m["summary"].pop("outlook")))
    pd.testing.assert_frame_equal(foresift.load(folder).attention, result.attention)
    assert verify(folder).verdict == "verified" and flat(foresift.load(folder)) == flat(result)


def test_the_total_last_year_wape_and_bias_equal_plain_sums(results):
    result, sales = results["stores"], stores().set_index(["unique_id", "ds"]).y
    figures, current = (
        summary_dict(result)["outlook"],
        result.forecasts.query("unique_id != 'late'"),
    )
    assert figures["total"] == pytest.approx(current.forecast.sum())
    assert (figures["series"], figures["other_dates"]) == (7, 1)
    compared = current[~current.unique_id.isin(["new", "refitted"])]
    then = sales[list(zip(compared.unique_id, compared.ds - pd.Timedelta(weeks=52), strict=True))]
    assert len(then) == 5 * HORIZON and figures["earlier"]["actual"] == pytest.approx(then.sum())
    assert f"{compared.forecast.sum() / then.sum() - 1:.0%} above their" in flat(result)
    rows = result.backtest[result.backtest.selector == result.decision]
    errors = rows.forecast - rows.y
    assert figures["errors"]["wape"] == pytest.approx(errors.abs().sum() / rows.y.sum())
    assert figures["errors"]["bias"] == pytest.approx(errors.sum() / rows.y.sum())
    assert f"off by {errors.abs().sum() / rows.y.sum():.1%} (WAPE)" in flat(result)
    assert "took promo as known in advance" in flat(result)


def test_a_drivers_part_is_near_its_true_lift(results):
    figures = summary_dict(results["stores"])["outlook"]
    promoted = stores().query("unique_id == 'plain'").promo.tail(HORIZON).mean()
    lift = figures["parts"]["promo"] / (figures["total"] - figures["parts"]["promo"])
    assert lift == pytest.approx(LIFT * promoted, rel=0.15)
    assert sum(figures["parts"].values()) == pytest.approx(figures["total"])


@pytest.mark.parametrize(
    "freq, points, horizon, back, words",
    [
        ("MS", 40, 3, 12, "the same period last year"),
        ("MS", 40, 18, 24, "the same period 2 years earlier"),
        ("W", 110, 4, 52, "the same period last year"),
        ("B", 300, 5, 260, "the same period last year"),
        ("D", 100, 3, 7, "the same period 1 week earlier"),
        ("D", 100, 14, 14, "the last 14 days"),
        ("h", 400, 30, 168, "the same period 1 week earlier"),
        ("YS", 30, 2, 2, "the last 2 years"),
    ],
)
def test_the_forecast_is_compared_with_the_right_periods(freq, points, horizon, back, words):
    values = np.random.default_rng(0).uniform(50, 60, points)
    series = pd.Series(values, pd.date_range("1990-01-01", periods=points, freq=freq))
    result = foresift.select(series, **MEAN | {"horizon": horizon, "evaluation": False})
    actual = summary_dict(result)["outlook"]["earlier"]["actual"]
    assert actual == pytest.approx(values[-back:][:horizon].sum()) and words in flat(result)


def test_a_hierarchys_total_counts_each_series_once(results):
    result = results["hierarchy"]
    bottom = result.forecasts[~result.forecasts.unique_id.str.contains(r"\*|Total")]
    assert summary_dict(result)["outlook"]["total"] == pytest.approx(bottom.forecast.sum())


def test_a_series_around_zero_gets_no_percentages(results):
    assert "WAPE" not in flat(results["garch"]) and "mean absolute error" in flat(results["garch"])


def test_the_baseline_never_has_the_name_of_a_selector(results):
    assert "seasonal_naive" in set(results["stores"].accuracy.selector)
    assert "seasonal naive" not in flat(results["stores"])
    assert "The selector seasonal_naive is not the baseline" in flat(results["stores"])
    assert "Repeating the last 7 days (the baseline)" in flat(results["stores"])


@pytest.mark.parametrize("points, is_said", [(20, False), (30, True), (60, False)])
def test_a_backtest_that_began_before_two_years_had_passed_says_so(points, is_said):
    result = foresift.select(panel_of("a", points), **POOL)
    assert ("began with under two years" in flat(result)) == is_said


def test_a_rival_is_compared_on_the_rows_that_it_forecast_and_named_with_its_test():
    table = panel_of("abc")
    theirs = foresift.select(table, **POOL).backtest.query("selector == 'aic' and unique_id != 'c'")
    theirs = theirs.assign(forecast=theirs.y + 4)[["unique_id", "ds", "cutoff", "forecast"]]
    theirs = theirs[(theirs.unique_id == "a") | (theirs.cutoff > theirs.cutoff.min())]
    result = foresift.select(table, rivals={"erp": {"data": theirs, "weight": 0}}, **POOL)
    keys = ["unique_id", "cutoff", "ds"]
    scored = result.backtest.query("selector == 'erp' and not fallback")[keys]
    ours = result.backtest.query("selector == 'aic'").merge(scored)
    rival = summary_dict(result)["outlook"]["rivals"]["erp"]
    assert rival["wape"] == pytest.approx(4 / ours.y.mean()) == pytest.approx(rival["bias"])
    assert rival["against"] == pytest.approx((ours.y - ours.forecast).abs().sum() / ours.y.sum())
    said = flat(result)
    assert f"The rival erp was off by {rival['wape']:.0%} in the 2 series that it forecast" in said
    assert "this forecast is better (p " in said and "It is only judged" in said
    better = foresift.select(
        table, rivals={"erp": theirs.assign(forecast=theirs.forecast - 4)}, **POOL
    )
    assert "no forecast for the coming periods, so it is only judged" in flat(better)
    assert "! The rival erp did better in the backtest" in flat(better)


def test_a_shift_that_widens_the_intervals_is_still_a_big_change():
    values = 100 + np.random.default_rng(0).normal(0, 5, 60)
    values[-7:] *= 3
    series = pd.Series(values, pd.date_range("2019-01-01", periods=60, freq="MS"))
    walk = {"transform": [], "candidates": "naive", "horizon": 4, "levels": [99.99]}
    result = foresift.select(series, **walk)
    assert result.forecasts["forecast-lo-99.99"].sum() < values[-12:-8].sum()
    assert "change" in set(result.attention.kind)


def test_a_short_series_is_not_said_to_repeat_a_year_that_it_lacks():
    said = flat(foresift.select(panel_of("a", 12), **MEAN | {"evaluation": {"origins": 3}}))
    assert "last 12 months" not in said and "That rests on only" in said


def test_quarters_and_the_hour_that_repeats_are_labelled_apart():
    quarters = pd.Series(pd.date_range("2018-01-01", periods=2, freq="QS"))
    assert date_labels(quarters, "quarterly") == ["2018 Q1", "2018 Q2"]
    hours = pd.Series(pd.date_range("2024-10-27", periods=2, freq="h", tz="UTC"))
    labels = date_labels(hours.dt.tz_convert("CET"), "hourly")
    assert labels == ["2024-10-27 02:00+0200", "2024-10-27 02:00+0100"]
