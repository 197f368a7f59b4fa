"""The layouts in which forecasts come, and the faults that they have."""

import numpy as np
import pandas as pd
import pytest
from judging.contests import contest

import foresift
from foresift.errors import ForesiftError, ForesiftWarning

TABLE, HISTORY = contest({"erp": 2.0, "new": 1.0})
KEYS = ["unique_id", "ds", "cutoff", "y"]


def assert_same_tests(result, table=TABLE):
    expected = foresift.compare(table)
    for name in ("comparisons", "panel_comparisons"):
        ours, theirs = (getattr(one, name).select_dtypes("number") for one in (result, expected))
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)


@pytest.mark.parametrize(
    "layout",
    [
        lambda t: t.melt(KEYS, var_name="model", value_name="forecast"),
        lambda t: t.assign(h=(t.ds - t.cutoff).dt.days).drop(columns="cutoff"),
        lambda t: t.assign(ds=t.ds.dt.day_of_year, cutoff=t.cutoff.dt.day_of_year),
        lambda t: t.assign(cutoff=t.cutoff + pd.Timedelta(hours=17)),
        lambda t: t.assign(unique_id=t.unique_id.str[1:].astype(int)),
        lambda t: t.set_axis(["SKU", "Date", "As of", "Actual", "erp", "new"], axis=1),
        lambda t: t.assign(**{k: t[k].dt.tz_localize("Asia/Tokyo") for k in ("ds", "cutoff")}),
        lambda t: t.set_index("unique_id"),
    ],
)
def test_each_layout_gives_the_same_tests(layout):
    assert_same_tests(foresift.compare(layout(TABLE)))


def test_a_german_export_with_the_actuals_in_a_second_file(tmp_path):
    names = {"unique_id": "Artikel", "ds": "Datum", "cutoff": "Stand", "y": "Menge"}
    for name, frame in (("plan", TABLE.drop(columns="y")), ("ist", HISTORY)):
        options = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "index": False}
        frame.rename(columns=names).to_csv(tmp_path / f"{name}.csv", **options)
    result = foresift.compare(tmp_path / "plan.csv", actuals=tmp_path / "ist.csv", cutoff="Stand")
    assert_same_tests(result)
    assert result.accuracy.mase.notna().all()


@pytest.mark.parametrize("freq", ["h", "B", "W", "MS", "ME", "QS", "YS"])
def test_steps_follow_the_calendar(freq):
    table, history = contest({"erp": 2.0, "new": 1.0}, freq=freq)
    assert_same_tests(foresift.compare(table))
    assert_same_tests(foresift.compare(table.drop(columns="y"), actuals=history))


def test_hours_are_counted_across_a_change_of_the_clocks(tmp_path):
    table, _ = contest({"erp": 2.0, "new": 1.0}, freq="h")
    for key in ("ds", "cutoff"):
        table[key] = (table[key] + pd.Timedelta(days=86)).dt.tz_localize("UTC").dt.tz_convert("CET")
    assert table.ds[0].utcoffset() != table.ds.iloc[-1].utcoffset()
    table.to_csv(tmp_path / "hours.csv", index=False)
    assert_same_tests(foresift.compare(table))
    assert_same_tests(foresift.compare(tmp_path / "hours.csv"))


@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_a_forecast_may_be_made_within_a_month(freq):
    table, _ = contest({"erp": 2.0, "new": 1.0}, freq=freq)
    assert_same_tests(foresift.compare(table.assign(cutoff=table.cutoff + pd.Timedelta(days=12))))


def test_a_table_may_hold_one_far_step_alone():
    far = TABLE[(TABLE.ds - TABLE.cutoff).dt.days == 3]
    expected = foresift.compare(TABLE).comparisons.query("h == 3").reset_index(drop=True)
    pd.testing.assert_frame_equal(foresift.compare(far).comparisons, expected)


def test_a_selections_own_backtest_gets_the_selections_tests():
    pools = [{"name": f, "transform": [], "candidates": f} for f in ("naive", "theta")]
    selected = foresift.select(HISTORY, horizon=3, pools=pools, evaluation={"origins": 30})
    result = foresift.compare(selected.backtest, baseline="combine")
    for name in ("comparisons", "overall_comparisons", "panel_comparisons"):
        ours, theirs = (np.sort(getattr(one, name).p_adjusted) for one in (result, selected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_a_column_without_numbers_is_left_out_with_a_warning():
    with pytest.warns(ForesiftWarning, match="Left out 'note', 'never'"):
        assert_same_tests(foresift.compare(TABLE.assign(note="checked", never=np.nan)))


def test_series_and_forecasters_can_be_chosen():
    result = foresift.compare(TABLE.assign(price=3.0), forecasters=["erp", "new"], series="s1")
    assert_same_tests(result, TABLE[TABLE.unique_id == "s1"])
    assert set(result.accuracy.unique_id) == {"s1"}


def changed(row, **cells):
    table = TABLE.copy()
    for column, value in cells.items():
        table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (pd.concat([TABLE, TABLE[4:5]]), {}, "row 361, for series 's0', date 2020-02-13.* repeats"),
        (changed(4, cutoff=TABLE.ds[4]), {}, "row 5, .* at or before its cutoff"),
        (changed(4, y=7.0), {}, "actuals disagree: it is 7 for series 's0', date 2020-02-13"),
        (TABLE, {"actuals": HISTORY.assign(y=HISTORY.y + 1)}, "actuals disagree"),
        (TABLE, {"actuals": HISTORY.assign(unique_id="x" + HISTORY.unique_id)}, "no value for any"),
        (changed(4, cutoff=pd.NaT), {}, "'cutoff', row 5"),
        (TABLE.drop(columns="cutoff"), {}, "when each forecast was made"),
        (TABLE.drop(columns="y"), {}, "No column holds the actuals"),
        (TABLE[KEYS], {}, "No column holds forecasts"),
        (TABLE.assign(erp=TABLE.erp[:9], new=TABLE.new[9:]), {}, "No row has an actual and every"),
        (TABLE, {"baseline": "ERP2"}, "Did you mean 'erp'"),
        (TABLE, {"loss": "pinball"}, "needs the same bounds"),
        (TABLE, {"basline": "erp"}, "Did you mean 'baseline'"),
    ],
)
def test_a_fault_is_named(table, settings, message):
    with pytest.raises(ForesiftError, match=message):
        foresift.compare(table, **settings)
