"""From order lines to totals, and advice that fits the rows that share a date."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from foresift import DataError
from foresift.cli.main import main


def orders(count=150, days=728, seed=0):
    rng = np.random.default_rng(seed)
    offsets = np.r_[0, days - 1, rng.integers(0, days, count - 2)]
    table = pd.DataFrame(
        {
            "InvoiceNo": 5000 + rng.permutation(count),
            "Date": pd.Timestamp("2018-01-01") + pd.to_timedelta(offsets, "D"),
            "Item": rng.choice(list("abcdef"), count),
            "Amount": rng.gamma(2, 50, count).round(2),
        }
    )
    return table[table.Date.dt.strftime("%Y-%m") != "2018-06"]


@pytest.mark.parametrize("freq", ["MS", "W-SUN", "D"])
@pytest.mark.parametrize("seed", range(2))
def test_totals_equal_pandas_and_an_empty_period_is_zero(loaded, freq, seed):
    table, sums = orders(seed=seed), {"freq": freq, "aggregate": "sum"}
    expected = table.set_index("Date").Amount.resample(freq).sum()
    for data, settings in ((table, {"id": "none"}), (table.drop(columns="Item"), {})):
        panel = loaded(data.to_csv(index=False), **settings, **sums).panel
        np.testing.assert_allclose(panel.values, expected)
        assert panel.observed.all() and (expected == 0).any()
    panel = loaded(table, id="Item", **sums).panel
    assert len(np.unique(panel.future_stamps(1))) == 1
    totals = np.add.reduceat(panel.values, panel.offsets[:-1])
    np.testing.assert_allclose(totals, table.groupby("Item").Amount.sum())


def test_a_half_finished_month_is_dropped_for_all_series_alike(loaded, dates_of):
    table = orders(3000, 100)
    table = table[(table.Item != "a") | (table.Date < "2018-03-20")]
    panel = loaded(table, id="Item", freq="monthly", aggregate="sum").panel
    assert dates_of(panel) == ["2018-01-01", "2018-02-01", "2018-03-01"] * 6 and panel.values.all()


def test_a_missing_month_of_regular_data_is_still_a_gap(loaded):
    days = pd.date_range("2020-01-01", "2020-12-31")
    table = pd.concat(pd.DataFrame({"ds": days[days.month != 5], "y": 1, "shop": s}) for s in "ab")
    panel = loaded(table, id="none", freq="monthly", aggregate="sum").panel
    assert list(np.flatnonzero(~panel.observed)) == [4]


@pytest.mark.parametrize("settings", [{}, {"freq": "weekly", "aggregate": "sum"}])
def test_the_way_to_totals_is_named(loaded, settings):
    with pytest.raises(DataError, match="order lines.*`id: none`.*by a column.*'Item'"):
        loaded(orders(), **settings)


def test_it_is_named_when_the_id_is_given_or_nothing_numbers_the_orders(loaded):
    with pytest.raises(DataError, match="order lines.*`aggregate: sum`, `freq: "):
        loaded(orders(900), id="Item")
    dataset = loaded(orders().drop(columns="InvoiceNo"), freq="monthly", aggregate="sum")
    assert len(dataset.panel) == 6 and "`id: none`" in dataset.report.warnings[0]


def test_regular_series_are_no_order_lines_whatever_their_id_is_called(loaded):
    days = pd.date_range("2020", periods=9)
    table = pd.concat(
        pd.DataFrame({"Ticket": kind, "ds": days, "y": 1}) for kind in ("day", "month")
    )
    assert loaded(table).panel.ids == ["day", "month"]


def test_inspect_shows_totals_and_a_config_for_them(saved, capsys, loaded):
    table = orders(days=1096)
    main(["inspect", str(saved(table.to_csv(index=False))), "--json"])
    findings = json.loads(capsys.readouterr().out)
    assert findings["choices"][0]["example"] == {
        "id": "none",
        "aggregate": "sum",
        "freq": "monthly",
    }
    config = yaml.safe_load(findings["config"])
    assert loaded(config.pop("data"), **config).panel.values.sum() == pytest.approx(
        table.Amount.sum()
    )


@pytest.mark.parametrize(
    ("dropped", "advice"), [([], "differ in 'measure'"), (["measure"], "2 rows.*different things")]
)
def test_different_things_are_never_advised_to_be_added(loaded, dropped, advice):
    months = pd.date_range("2020", periods=9, freq="MS")
    table = pd.concat(
        pd.DataFrame({"shop": shop, "measure": measure, "ds": months, "y": size})
        for shop in "ab"
        for size, measure in enumerate(["visits", "revenue"])
    )
    with pytest.raises(DataError, match=advice) as refusal:
        loaded(table.drop(columns=dropped), id="shop")
    assert "aggregate" not in str(refusal.value)
