"""Tables that were made for people or by monitoring tools: pivots, period codes, nested points."""

import json

import numpy as np
import pandas as pd
import pytest

import foresift
from foresift.data.subtotals import without_subtotals
from foresift.errors import ForesiftWarning

MONTHS = pd.date_range("2023-01", periods=8, freq="MS")
SHOPS = {"id": ["region", "shop"]}


def sums(panel):
    totals = np.add.reduceat(panel.values, panel.offsets[:-1])
    return dict(zip(panel.ids, totals.tolist(), strict=True))


def shops():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["N", "S"], ["a", "b"], MONTHS])
    table = pd.Series(rng.integers(50, 150, len(index)), index, name="y")
    return table.rename_axis(["region", "shop", "ds"]).reset_index()


def by_shop(table):
    return table.groupby(table.region + "/" + table.shop).y.sum().to_dict()


@pytest.mark.parametrize("totals", [False, True])
def test_a_pivot_has_its_outer_labels_filled_down_and_its_totals_skipped(loaded, tmp_path, totals):
    table = pd.concat(shops().assign(item=item) for item in ("tea", "rice"))
    pivot = table.assign(ds=table.ds.dt.strftime("%Y-%m")).pivot_table(
        "y", ["region", "shop", "item"], "ds", "sum", margins=totals
    )
    pivot.to_excel(tmp_path / "pivot.xlsx")
    dataset = loaded(tmp_path / "pivot.xlsx")
    expected = table.groupby(table.region + "/" + table.shop + "/" + table["item"]).y.sum()
    assert sums(dataset.panel) == expected.to_dict()
    assert dataset.report.warnings == ("Skipped 1 row of totals: 'All'.",) * totals


def test_a_pivot_with_its_dates_down(loaded, tmp_path):
    shops().set_index(["region", "shop", "ds"]).to_excel(tmp_path / "pivot.xlsx")
    assert sums(loaded(tmp_path / "pivot.xlsx").panel) == by_shop(shops())


def test_labels_after_the_periods_are_offered_as_ids(loaded):
    text = "2020,2021,2022,shop\n1,2,3,a\n4,5,6,b\n"
    assert "To name them by 'shop', set `id`" in loaded(text).report.warnings[0]
    assert loaded(text, id="shop").panel.ids == ["a", "b"]


def test_a_blank_outer_label_stays_where_the_rows_differ_without_it(loaded):
    text = "province,country,2020,2021,2022\nON,Canada,1,2,3\nBali,ID,1,2,3\n,Chile,4,5,6\n"
    assert loaded(text, id=["province", "country"]).panel.ids[0] == "/Chile"


@pytest.mark.parametrize(
    ("codes", "freq", "values"),
    [
        ([*(f"M{month:02}" for month in range(1, 13)), "M13", "S01", "S02"], None, range(12)),
        ([*(f"M{month:02}" for month in range(1, 13)), "S01", "S02"], "half-yearly", [12, 13]),
        (["S01", "S02", "S03"], None, [0, 1]),
        (["Q01", "Q02", "Q03", "Q04", "Q05"], None, range(4)),
    ],
)
def test_period_codes_that_sum_up_others_are_skipped(loaded, codes, freq, values):
    rows = [f"{year},{code},{n}" for year in (2020, 2021, 2022) for n, code in enumerate(codes)]
    dataset = loaded("\n".join(["year,period,value", *rows]), freq=freq)
    assert dataset.panel.values.tolist() == 3 * list(values)
    assert any("Skipped the" in warning for warning in dataset.report.warnings) == (not freq)


TIMES = [1_700_000_000 + 60 * n for n in range(5)]
ANSWERS = {
    "Prometheus": lambda hosts: {
        "status": "success",
        "data": {
            "resultType": "matrix",
            "result": [
                {"metric": {"job": "db", "host": host}, "values": [[t, f"{y}"] for t in TIMES]}
                for host, y in hosts.items()
            ],
        },
    },
    "Graphite": lambda hosts: [
        {"target": host, "datapoints": [[y, t] for t in TIMES]} for host, y in hosts.items()
    ],
    "InfluxDB": lambda hosts: {
        "results": [
            {
                "statement_id": 0,
                "series": [
                    {
                        "name": "cpu",
                        "tags": {"host": host},
                        "columns": ["time", "mean"],
                        "values": [[t, y] for t in TIMES],
                    }
                    for host, y in hosts.items()
                ],
            }
        ]
    },
    "records": lambda hosts: [
        {"host": host, "points": [{"time": t, "load": y} for t in TIMES]}
        for host, y in hosts.items()
    ],
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_series_with_nested_points(loaded, saved, kind):
    def read(**hosts):
        return loaded(saved(json.dumps(ANSWERS[kind](hosts)), "answer.json")).panel

    assert sums(read(a=1.5, b=2.5)) == {"a": 7.5, "b": 12.5}
    assert read(a=1.5).stamps.tolist() == [t * 10**6 for t in TIMES]


def test_dated_records_keep_their_own_values_beside_a_nested_list(loaded, saved):
    orders = [{"date": f"{day:%F}", "y": 3, "lines": [{"sku": 1}]} for day in MONTHS]
    assert loaded(saved(json.dumps(orders), "orders.json")).panel.values.sum() == 24


def with_totals(label, grand):
    table = shops()
    regional = table.groupby(["region", "ds"], as_index=False).y.sum()
    overall = table.groupby("ds", as_index=False).y.sum().assign(region=grand, shop=label)
    return pd.concat([table, regional.assign(shop=label), overall])


@pytest.mark.parametrize(("label", "grand"), [("Total", "Total"), ("", "Grand total"), ("All", "")])
def test_a_hierarchy_skips_the_totals_in_its_data(label, grand):
    keys = {"hierarchy": [["region"], ["shop"]], "horizon": 1, "candidates": "naive", **SHOPS}
    with pytest.warns(ForesiftWarning, match="Skipped 3 totals"):
        result = foresift.select(with_totals(label, grand), evaluation=False, **keys)
    forecasts = result.forecasts.set_index("unique_id").forecast
    assert forecasts["Total"] == pytest.approx(shops().groupby("ds").y.sum().iloc[-1])


def test_a_total_by_its_name_or_its_values_alone_is_kept_with_a_warning(loaded):
    small = pd.concat([shops(), shops().query("shop == 'a'").assign(shop="Total Oil")])
    assert without_subtotals(loaded(small, **SHOPS).panel)[1] == []
    for table, named in (
        (pd.concat([shops(), shops()[:8].assign(shop="Total", y=900)]), "'N/Total'"),
        (with_totals("head office", "X").query("region != 'X'"), "'N/head office', 'S/head"),
    ):
        panel, (warning,) = without_subtotals(loaded(table, **SHOPS).panel)
        assert sums(panel) == by_shop(table) and warning.startswith(named)


@pytest.mark.parametrize(
    ("name", "count", "total"),
    [
        ("bls_half_years.txt", 24, 2712),
        ("pivot_blank_outer_labels.xlsx", 48, 7203),
        ("prometheus_range.json", 60, 93.194),
    ],
)
def test_the_shared_files(loaded, shared, name, count, total):
    values = loaded(shared / "incidents" / name).panel.values
    assert (len(values), values.sum()) == (count, pytest.approx(total))
