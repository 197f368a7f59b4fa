"""Regressors of text, with gaps and known in advance; and facts about whole series."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import foresift
from foresift import DataError, SettingsError
from foresift.data.storage import fingerprint, panel_from_arrow, panel_to_arrow
from foresift.errors import ForesiftWarning
from foresift.settings.loading import parse_settings

AHEAD = {"campaign": {"known": "future"}}
CAMPAIGNS = ["TV", None, "Radio", None, "TV", "Radio"]


def monthly(values, name="a", **more):
    months = pd.date_range("2020-01-01", periods=len(values), freq="MS")
    return pd.DataFrame({"unique_id": name, "ds": months, "y": values, **more})


def plan(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"ds": pd.date_range("2020-07", periods=count, freq="MS"), **columns})


@pytest.mark.parametrize("form", ["object", "category", "str", "csv"])
def test_text_becomes_the_columns_that_pandas_gives(loaded, form):
    table = monthly([1, 2, 3, 4, np.nan, np.nan], campaign=CAMPAIGNS, price=range(6))
    expected = pd.get_dummies(table.campaign)[["TV", "Radio"]].to_numpy(float)
    data = table.to_csv(index=False) if form == "csv" else table.astype({"campaign": form})
    panel = loaded(data, 2, regressors={**AHEAD, "price": {}}).panel
    assert panel.regressor_names == ("campaign=TV", "campaign=Radio", "price")
    assert panel.drivers == ("campaign", "campaign", "price")
    np.testing.assert_array_equal(panel.regressors[:, :2], expected[:4])
    np.testing.assert_array_equal(panel.future[0], np.c_[expected[4:], [np.nan] * 2])


@pytest.mark.parametrize(
    ("cells", "columns"),
    [
        ([True, False, True, False], {"z": [1, 0, 1, 0]}),
        (["yes", "No", "TRUE", "false"], {"z": [1, 0, 1, 0]}),
        (["yes", "", "yes", ""], {"z=yes": [1, 0, 1, 0]}),
        (["x", "", "", "x"], {"z=x": [1, 0, 0, 1]}),
        (["0", "a", "b", "0"], {"z=0": [1, 0, 0, 1], "z=a": [0, 1, 0, 0], "z=b": [0, 0, 1, 0]}),
        (["0", "a", "a", "0"], {"z=0": [1, 0, 0, 1], "z=a": [0, 1, 1, 0]}),
        (["1.5", "x", "x", "1.5"], {"z": [1.5] * 4}),
    ],
)
def test_switches_ticks_and_codes(loaded, cells, columns):
    panel = loaded(monthly([1, 2, 3, 4], z=cells), regressors="z").panel
    assert dict(zip(panel.regressor_names, panel.regressors.T.tolist(), strict=True)) == columns


@pytest.mark.parametrize("cells", [["0", "1", "l", "0"], ["5", "5", "5o", "5"]])
def test_a_typo_among_numbers_is_an_error_unless_they_are_categories(loaded, cells):
    table = monthly([1, 2, 3, 4], z=cells)
    with pytest.raises(DataError, match=f"'{cells[2]}' in column 'z'.*not a number.*categorical"):
        loaded(table, regressors="z")
    panel = loaded(table, regressors={"z": {"categorical": True}}).panel
    assert panel.regressor_names == tuple(f"z={cell}" for cell in sorted(set(cells)))


def test_very_many_categories_are_refused(loaded):
    with pytest.raises(DataError, match="'z' has 600 different values.*Group"):
        loaded(monthly(range(600), z=[f"note {n}" for n in range(600)]), regressors="z")


def test_drivers_is_short_for_regressors_that_are_known_in_advance():
    settings = parse_settings({"drivers": "price", "regressors": {"price": {"transform": "log"}}})
    written_out = parse_settings({"regressors": {"price": {"transform": "log", "known": "future"}}})
    assert settings.regressors == written_out.regressors
    assert parse_settings(settings.to_dict()) == settings
    mixed = parse_settings({"drivers": ["price", 7], "regressors": "visits"}).regressors
    known = {name: options.known for name, options in mixed.items()}
    assert known == {"visits": "past", "price": "future", "7": "future"}
    with pytest.raises(SettingsError, match="'price' is among 'drivers'.*Remove one"):
        parse_settings({"drivers": "price", "regressors": {"price": {"known": "past"}}})


def test_coming_values_that_would_go_unused_get_a_warning(loaded):
    table = monthly([1, 2, 3, 4, 5, 6, np.nan], price=range(1, 8), promo=[0, 1] * 3 + [0])
    (warning,) = loaded(table, 1, regressors="price").report.warnings
    assert "'price' in the last rows" in warning and "`drivers: [price]`" in warning
    future = plan(price=[1], promo=[1])
    (warning,) = loaded(
        table[:6], 1, regressors="price", drivers="promo", future=future
    ).report.warnings
    assert "'price' in the `future` table" in warning
    assert not loaded(table, 1, drivers="price").report.warnings
    assert not loaded(table, 1, regressors={"price": {"known": "past"}}).report.warnings


@pytest.mark.parametrize("as_file", [False, True])
def test_a_future_table_may_lack_or_add_a_category(loaded, saved, as_file):
    def coming(*cells):
        future = plan(campaign=cells)
        future = saved(future.to_csv(index=False), "plan.csv") if as_file else future
        return loaded(monthly(range(6), campaign=CAMPAIGNS), 2, regressors=AHEAD, future=future)

    assert coming(None, "TV").panel.future[0].tolist() == [[0, 0], [1, 0]]
    assert coming(None, None).panel.future[0].tolist() == [[0, 0], [0, 0]]
    dataset = coming("Print", "TV")
    assert dataset.panel.future[0].tolist() == [[0, 0, 1], [1, 0, 0]]
    assert not dataset.panel.regressors[:, 2].any()
    assert "'campaign=Print' is planned but never happened" in dataset.report.warnings[0]
    with pytest.raises(DataError, match="'campaign' are missing for '2020-08-01'"):
        coming("TV")


@pytest.mark.parametrize(("freq", "days"), [("weekly", [7, 7]), ("monthly", [31, 31])])
def test_a_future_table_is_aggregated_like_the_data(loaded, freq, days):
    table = pd.DataFrame({"ds": pd.date_range("2024-01-01", "2024-09-03"), "y": 1, "open": 1})
    settings = {"regressors": {"open": {"known": "future"}}, "freq": freq, "aggregate": "sum"}
    history, coming = table[table.ds < "2024-07"], table[table.ds >= "2024-07"]
    assert loaded(history, 2, future=coming, **settings).panel.future.ravel().tolist() == days
    with pytest.raises(DataError, match="missing for"):
        loaded(history, 2, future=coming[: sum(days) - 3], **settings)


def test_read_gives_text_and_facts_back(loaded):
    table = monthly([1, 2, 3, 4, 5, np.nan], campaign=[*CAMPAIGNS[:5], None], kind="mall").drop(2)
    settings = {"regressors": AHEAD, "static": "kind"}
    with pytest.warns(ForesiftWarning):
        again = foresift.read(table, **settings)
    assert list(again.campaign.fillna("")) == ["TV", "", "", "", "TV", ""]
    assert len({fingerprint(loaded(data, 1, **settings).panel) for data in (table, again)}) == 1


def test_a_blank_in_a_coming_row_is_carried_and_a_late_start_stays_unknown(loaded):
    nan = np.nan
    table = monthly(
        [1, 2, 3, nan, nan, nan],
        price=[nan, 2, nan, nan, 7, nan],
        late=[nan, nan, nan, nan, 1, 2],
        never=nan,
    )
    ahead = {name: {"known": "future"} for name in ("price", "late", "never")}
    panel = loaded(table, 3, regressors=ahead).panel
    whole = np.vstack([panel.regressors, panel.future[0]])
    np.testing.assert_array_equal(whole, table[list(ahead)].ffill())
    assert "2 missing future regressor values" in panel.warnings[0][-1]
    with pytest.raises(DataError, match="missing for '2020-07-01'"):
        loaded(table, 4, regressors=ahead)


def shops():
    described = [
        ("b/c", 2, "mall", 1.5, "DE"),
        ("a", 10, "NA", np.nan, "FR"),
        ("a", 2, "", 3, "DE"),
    ]
    names = ("region", "shop", "kind", "size", "country")
    parts = [
        monthly(range(6), campaign=CAMPAIGNS, **dict(zip(names, own, strict=True)))
        for own in described
    ]
    return pd.concat(parts).drop(columns="unique_id").rename(columns={"y": "sold"})


@pytest.mark.parametrize("as_file", [False, True])
def test_static_columns_and_keys_follow_their_series(loaded, as_file):
    table = shops().sample(frac=1, random_state=0)
    data = table.to_csv(index=False) if as_file else table
    panel = loaded(data, id=["region", "shop"], static=["kind", "size", "shop"]).panel
    assert panel.ids == ["a/2", "a/10", "b/c/2"]
    assert panel.keys == {"region": ["a", "a", "b/c"], "shop": ["2", "10", "2"]}
    assert panel.static == {
        "kind": [None, "NA", "mall"],
        "size": [3.0, None, 1.5],
        "shop": ["2", "10", "2"],
    }


def test_static_columns_of_several_targets_and_of_periods_across(loaded):
    table = pd.concat(monthly([1, 2], name, z=3, size=size) for name, size in (("b", 7), ("a", 8)))
    panel = loaded(table, target=["y", "z"], static="size").panel
    assert (panel.ids, panel.static) == (["a/y", "a/z", "b/y", "b/z"], {"size": [8, 8, 7, 7]})
    panel = loaded("id,kind,2020,2021,2022\nb,mall,1,2,3\na,road,4,5,6\n", static="kind").panel
    assert (panel.keys, panel.static) == ({"id": ["a", "b"]}, {"kind": ["road", "mall"]})


def test_a_static_column_that_varies_is_refused_with_both_values(loaded):
    table = pd.concat([monthly([1, 2], kind="mall"), monthly([1, 2], "b", kind=["mall", "road"])])
    with pytest.raises(DataError, match="series 'b' has 'mall' on row 3 and 'road' on row 4"):
        loaded(table, static="kind")
    assert loaded(table, static="kind", series="a").panel.static == {"kind": ["mall"]}


def test_everything_survives_taking_pickling_and_storing(loaded, tmp_path):
    settings = {"regressors": "campaign", "static": ["kind", "size"], "id": ["region", "shop"]}
    whole = loaded(shops(), 2, holidays={"column": "country"}, **settings).panel
    panel = whole.take(np.array([2, 1]))
    assert (panel.keys["region"], panel.static["size"]) == (["b/c", "a"], [1.5, None])
    assert list(panel.holidays.region) == [0, 1]
    pq.write_table(panel_to_arrow(panel), tmp_path / "panel.parquet")
    stored = panel_from_arrow(pq.read_table(tmp_path / "panel.parquet"))
    for again in (stored, pickle.loads(pickle.dumps(panel))):
        assert (fingerprint(again), again.keys) == (fingerprint(panel), panel.keys)
    holidays = panel.holidays
    changes = [
        {"keys": {}},
        {"categories": {}},
        {"static": panel.static | {"size": [1.5, 0.0]}},
        {"holidays": replace(holidays, region=holidays.region[::-1])},
        {"holidays": replace(holidays, days=tuple(days + 1 for days in holidays.days))},
    ]
    same = [fingerprint(replace(panel, **change)) == fingerprint(panel) for change in changes]
    assert same == [True, False, False, False, False]


def test_a_plain_panel_is_stored_in_the_first_format(loaded):
    table = panel_to_arrow(loaded(monthly([1, 2, 3])).panel)
    assert table.column_names == [
        "unique_id",
        "stamps",
        "values",
        "observed",
        "problem",
        "warnings",
    ]
    assert table.schema.metadata[b"foresift.panel"].startswith(b'{"version": 1,')
    assert panel_from_arrow(table).keys == {"unique_id": ["a"]}


def test_every_store_and_department_of_a_real_panel_is_read(loaded, shared):
    table = pd.read_parquet(shared / "panels/walmart_weekly.parquet", filters=[("Store", "<", 6)])
    table = table[table.in_fev]
    coming = table.groupby("unique_id").cumcount(ascending=False) < 39
    ahead = {name: {"known": "future"} for name in ("MarkDown2", "CPI", "IsHoliday")}
    history = table.assign(y=table.y.mask(coming))
    panel = loaded(history, 39, regressors=ahead, static=["Type", "Size"]).panel
    assert not any(panel.problems) and set(panel.static["Type"]) == {"A", "B"}
    assert np.isnan(panel.regressors[0, 0]) and np.isfinite(panel.future[:, -1]).all()
