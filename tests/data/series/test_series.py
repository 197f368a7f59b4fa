"""Gaps, duplicates, ids, aggregation and regressors."""

import numpy as np
import pandas as pd
import pytest

import foresift
from foresift import DataError, SettingsError
from foresift.data.reading import ReadWarning, load
from foresift.data.storage import fingerprint
from foresift.settings.reading import ReadSettings

AHEAD = {"price": {"known": "future"}, "promo": {"known": "future"}}


def monthly(values, name="a", **more):
    months = pd.date_range("2020-01-01", periods=len(values), freq="MS")
    return pd.DataFrame({"unique_id": name, "ds": months, "y": values, **more})


def seasonal(length=120):
    noise = np.random.default_rng(1).normal(0, 0.2, length)
    return 50 + 10 * np.sin(np.arange(length) * np.pi / 6) + noise


@pytest.mark.parametrize("march", ["", "2020-03,\n"])
def test_a_gap_is_named_filled_and_never_closed_up(loaded, dates_of, march):
    dataset = loaded(f"date,y\n2020-01,1\n2020-02,2\n{march}2020-04,9\n")
    panel = dataset.panel
    assert dates_of(panel)[2] == "2020-03-01" and "2020-03-01" in panel.warnings[0][0]
    assert (list(panel.values), list(panel.observed)) == ([1, 2, 2, 9], [True, True, False, True])
    assert dataset.report.repairs == {"gaps filled from earlier values": 1}


@pytest.mark.parametrize("every", [2, 3])
def test_many_gaps_are_an_error_above_a_given_share(loaded, every):
    table = monthly(np.where(np.arange(37) % every == 1, np.nan, 5.0))
    with pytest.raises(DataError, match="2020-02-01.*too many gaps.*`max_gap_share`"):
        loaded(table, max_gap_share=0.15)
    assert len(loaded(table, max_gap_share=0.6).panel.values) == 37


def test_the_other_gap_policies(loaded):
    table = monthly([1, 2, np.nan, 4])
    panel = loaded(table, gaps="zero").panel
    assert list(panel.values) == [1, 2, 0, 4] and panel.observed.all()
    with pytest.raises(DataError, match="2020-03-01"):
        loaded(table, gaps="error")


@pytest.mark.parametrize("seed", range(10))
def test_a_filled_value_depends_on_its_own_past_alone(loaded, seed):
    rng = np.random.default_rng(seed)
    values = seasonal()
    values[rng.choice(np.arange(1, 119), 15, replace=False)] = np.nan
    origin = rng.integers(20, 110)
    changed = np.where(np.arange(120) > origin, values * rng.normal(size=120), values)
    alone = loaded(monthly(values, "b")).panel.values
    beside = loaded(pd.concat([monthly(values * 1e9, "a"), monthly(changed, "b")])).panel.values
    np.testing.assert_array_equal(beside[120:][: origin + 1], alone[: origin + 1])
    np.testing.assert_allclose(beside[:120], alone * 1e9)


def test_the_season_guides_a_fill_only_where_it_has_helped(loaded):
    truth, walk = seasonal(), np.random.default_rng(2).normal(size=120).cumsum()
    hole = np.isin(np.arange(120), [85, 86, 87])
    assert loaded(monthly(np.where(hole, np.nan, truth))).panel.values == pytest.approx(
        truth, abs=1.5
    )
    assert set(loaded(monthly(np.where(hole, np.nan, walk))).panel.values[hole]) == {walk[84]}


def test_a_series_that_cannot_be_used_leaves_the_rest_untouched(loaded):
    parts = {
        "long": seasonal(74),
        "short": [1, 2, 3, 4, 5],
        "single": [7],
        "empty": [np.nan] * 9,
        "infinite": [1, np.inf, 3],
        "sparse": [1, *[np.nan] * 8, 2],
    }
    panel = loaded(
        pd.concat(monthly(values, name) for name, values in parts.items()), max_gap_share=0.15
    ).panel
    assert dict(zip(panel.ids, panel.lengths, strict=True)) == {
        "empty": 0,
        "infinite": 0,
        "long": 74,
        "short": 5,
        "single": 1,
        "sparse": 0,
    }
    assert [bool(problem) for problem in panel.problems] == list(panel.lengths == 0)
    assert "2020-02-01 is infinite" in panel.problems[1]
    np.testing.assert_array_equal(panel.values[:74], parts["long"])


def test_irregular_dates_are_refused_with_the_remedy(loaded):
    minutes = np.random.default_rng(0).integers(1, 90, 50).cumsum()
    with pytest.raises(DataError, match="`freq`"):
        loaded(pd.Series(1.0, pd.Timestamp("2020") + pd.to_timedelta(minutes, "min")))


def test_ragged_ends_are_trimmed_and_counted(loaded, dates_of):
    dataset = loaded(monthly([np.nan, np.nan, 1, 2, 3, np.nan]))
    assert dates_of(dataset.panel, 1) == ["2020-06-01"]
    assert list(dataset.report.repairs.values()) == [2, 1]


def test_a_date_given_twice_with_different_values_needs_an_aggregation(loaded):
    content = "id,date,y,note\nA,2020-01,1,\nA,2020-02,2,\nA,2020-02,5,revised\nA,2020-03,3,\n"
    with pytest.raises(DataError, match="Series 'A' has 2020-02-01 more than once.*`aggregate`"):
        loaded(content)
    for how, value in {"sum": 7, "mean": 3.5, "last": 5, "first": 2}.items():
        assert list(loaded(content, aggregate=how).panel.values) == [1, value, 3]


def test_a_row_that_only_repeats_another_is_dropped_and_counted(loaded):
    dataset = loaded("date,y\n2020-01,1\n2020-02,2\n2020-02,2\n2020-03,3\n")
    assert list(dataset.panel.values) == [1, 2, 3]
    assert dataset.report.repairs == {"repeated rows dropped": 1}


@pytest.mark.parametrize("how", ["sum", "mean", "last", "max"])
@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "W-SUN", "D", "6h"])
def test_aggregation_equals_pandas_resample(loaded, freq, how):
    hours = pd.date_range("2018-01-01", "2018-09-30 23:00", freq="h")
    series = pd.Series(np.random.default_rng(0).normal(size=len(hours)), hours)
    expected = series.resample(freq).agg(how)
    panel = loaded(series, freq=freq, aggregate=how).panel
    assert panel.dates(panel.stamps).to_pylist() == list(expected.index)
    np.testing.assert_allclose(panel.values, expected)


def test_a_sum_leaves_out_partly_covered_ends(loaded, dates_of):
    days = pd.Series(1.0, pd.date_range("2020-01-20", "2020-04-10"))
    dataset = loaded(days, freq="monthly", aggregate="sum")
    assert (dates_of(dataset.panel), list(dataset.panel.values)) == (
        ["2020-02-01", "2020-03-01"],
        [29, 31],
    )
    assert dataset.report.repairs["partly covered first or last periods dropped"] == 2
    with pytest.raises(DataError, match="`aggregate`"):
        loaded(days, freq="monthly")


def test_transactions_become_daily_totals(loaded):
    content = "time,amount\n2020-01-01 09:13,2\n2020-01-01 17:40,3\n2020-01-03 11:02,4\n"
    assert list(loaded(content, freq="daily", aggregate="sum", gaps="zero").panel.values) == [
        5,
        0,
        4,
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_does_not_matter(loaded, seed):
    table = pd.concat(monthly(seasonal(20) + n, f"T{n}") for n in (10, 2, 1))
    panel = loaded(table).panel
    assert panel.ids == ["T1", "T2", "T10"]
    for other in (table[::-1], table.sample(frac=1, random_state=seed), table.sort_values("ds")):
        assert fingerprint(loaded(other).panel) == fingerprint(panel)


@pytest.mark.parametrize("header", ["unique_id", "store", "whatever"])
@pytest.mark.parametrize(
    "ids", [["007", "7", "NA"], ["007", "7"], ["=1+1", "<b>x</b>", "#A", "a'; --"]]
)
def test_ids_are_kept_as_text(loaded, header, ids):
    rows = "".join(f"{name},2020-0{month},{month}.5\n" for name in ids for month in (1, 2, 3))
    assert sorted(loaded(f"{header},date,sold\n{rows}").panel.ids) == sorted(ids)


def test_several_columns_may_name_a_series_together(loaded):
    rows = "".join(f"{s},{i},EUR,2020-0{m},{m}\n" for s in "NS" for i in (1, 2) for m in (1, 2))
    assert loaded("region,item,unit,date,sold\n" + rows).panel.ids == ["N/1", "N/2", "S/1", "S/2"]


def test_long_wide_and_across_give_the_same_panel(loaded):
    long = pd.concat(monthly(seasonal(14) + n, name) for n, name in enumerate(["north", "south"]))
    wide = long.pivot(index="ds", columns="unique_id", values="y")
    forms = (
        long,
        wide,
        wide.to_csv(),
        wide.T,
        wide.T.to_csv(),
        long.set_index(["unique_id", "ds"]).y,
    )
    assert len({fingerprint(loaded(form).panel) for form in forms}) == 1
    assert {tuple(loaded(form, series="south").panel.ids) for form in forms} == {("south",)}
    with pytest.raises(DataError, match="Did you mean 'south'"):
        loaded(long, series="soth")


def test_a_stray_numeric_column_is_no_regressor_unless_declared(loaded):
    table = monthly([1, 2, 3], Price=[4, 5, 6], other=[7, 8, 9])
    assert loaded(table).panel.regressors is None
    assert loaded(table, regressors="all").panel.regressor_names == ("Price", "other")
    panel = load(table, ReadSettings(), also_regressors=("price",)).panel
    assert (panel.regressor_names, panel.regressors.tolist()) == (("price",), [[4], [5], [6]])


def test_a_regressor_is_filled_inside_but_not_at_its_ends(loaded):
    table = monthly([1, np.nan, 3, 4, 5], z=[np.nan, 2, np.nan, 4, np.nan])
    regressors = loaded(table, regressors="z").panel.regressors
    np.testing.assert_array_equal(regressors[:, 0], [np.nan, 2, 2, 4, np.nan])


def test_future_regressors_are_matched_by_name_id_and_date(loaded, saved):
    table = pd.concat(monthly([1, 2], name, price=1, promo=0, rain=3) for name in "ab")
    future = saved(
        "promo,ds,unique_id,price\n1,2020-04,b,8\n0,2020-03,a,5\n0,2020-03,b,7\n1,2020-04,a,6\n"
    )
    settings = {"regressors": {**AHEAD, "rain": {}}, "future": future}
    panel = loaded(table, 2, **settings).panel
    assert panel.future[:, :, :2].tolist() == [[[5, 0], [6, 1]], [[7, 0], [8, 1]]]
    assert np.isnan(panel.future[:, :, 2]).all()
    with pytest.raises(DataError, match="'price', 'promo' are missing for '2020-05-01'"):
        loaded(table, 3, **settings)


def test_a_series_without_its_future_regressors_does_not_stop_the_panel(loaded):
    table = pd.concat(
        [monthly([1, 2, np.nan], price=[1, 2, 3], promo=0), monthly([1, 2], "b", price=1, promo=0)]
    )
    panel = loaded(table, 1, regressors=AHEAD).panel
    assert panel.future[0].tolist() == [[3, 0]] and list(panel.lengths) == [2, 0]
    assert "2020-03-01" in panel.problems[1]


def test_a_future_table_names_the_columns_it_lacks(loaded):
    future = pd.DataFrame({"ds": ["2020-03-01"], "price": [1]})
    with pytest.raises(DataError, match="`future` table.*'promo'"):
        loaded(monthly([1, 2], price=1, promo=0), 1, regressors=AHEAD, future=future)


def test_read_invents_nothing_and_loads_like_its_source(loaded):
    table = pd.concat(
        [monthly([1, 2, np.nan, 4, np.nan], price=range(5), promo=0), monthly([np.nan] * 2, "b")]
    )
    with pytest.warns(ReadWarning):
        again = foresift.read(table, regressors=AHEAD)
    assert list(again.columns) == ["unique_id", "ds", "y", "price", "promo"]
    assert list(again.y.dropna()) == [1, 2, 4]
    first, second = (loaded(data, 1, regressors=AHEAD).panel for data in (table, again))
    assert (fingerprint(first), first.problems) == (fingerprint(second), second.problems)


def test_reading_leaves_the_callers_data_alone(loaded):
    values = np.array([1, np.nan, 3, 4])
    assert list(loaded(values).panel.values) == [1, 1, 3, 4] and np.isnan(values[1])


def test_a_wrong_keyword_or_column_gets_a_suggestion():
    with pytest.raises(SettingsError, match="Did you mean 'target'"):
        foresift.read([1, 2], traget="y")
    with pytest.raises(DataError, match="Did you mean 'Sales'"):
        foresift.read(monthly([1, 2], Sales=1), target="sale")
