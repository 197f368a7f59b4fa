"""Hierarchies from the data to the record."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hierarchy.shops import KEYS, SHOPS, assert_adds_up, shops, wide
from record.samples import edit_table, reseal

import foresift
from foresift.api import ingest_given
from foresift.chain.batch import run_batch
from foresift.chain.run import run_chain
from foresift.errors import DataError, SettingsError
from foresift.record.verification import verify
from foresift.runtime.checkpoints import Checkpoints
from foresift.tables import concatenate, to_frame

pytestmark = pytest.mark.filterwarnings(
    "ignore::foresift.errors.ForesiftWarning", "error::RuntimeWarning"
)


def ragged():
    """One series starts late, one has ended, one never sold, one has a gap and one is empty."""
    table = shops()
    name, month = table.shop + table["product"], table.groupby(KEYS).cumcount()
    table.loc[name == "n2tea", "y"] = 0
    table.loc[(name == "n3tea") | (name == "s1tea") & (month == 60), "y"] = np.nan
    return table[~((name == "n1tea") & (month < 68) | (name == "n1coffee") & (month > 50))]


@pytest.fixture(scope="module")
def result():
    return foresift.select(shops(), **SHOPS, totals=[2, 4])


def test_every_node_has_a_forecast_and_they_add_up(result):
    nodes = result.nodes.set_index("unique_id")
    assert nodes.level.value_counts().to_dict() == {
        "total": 1,
        "region": 2,
        "product": 2,
        "region/shop": 4,
        "region/product": 4,
        "region/shop/product": 8,
    }
    assert list(nodes.loc["north/*/tea"]) == ["region/product", "north", "", "tea"]
    assert list(result.forecasts.unique_id.unique()) == list(nodes.index)
    assert_adds_up(result.forecasts)
    assert_adds_up(result.totals, by="steps")
    steps = wide(result.forecasts)
    np.testing.assert_allclose(wide(result.totals, by="steps"), steps.cumsum(axis=1)[[2, 4]])
    effects = result.effects.groupby(["unique_id", "h"]).value.sum().unstack()
    np.testing.assert_allclose(effects, steps)
    assert "mean of levels" in result.summary()


def test_the_methods_start_from_the_forecasts_of_none():
    own, up, ols = (
        foresift.select(shops(), **SHOPS | {"transform": ["log"]}, reconcile=method, point=point)
        for method, point in (("none", "mean"), ("bottom_up", "median"), ("ols", "median"))
    )
    base, series = wide(own.forecasts), own.nodes.unique_id[-8:]
    np.testing.assert_allclose(wide(up.forecasts).loc[series], base.loc[series])
    matrix = np.array(
        [
            [
                all(a in ("", b) for a, b in zip(node, one, strict=True))
                for one in own.nodes[KEYS][-8:].values
            ]
            for node in own.nodes[KEYS].values
        ]
    )
    expected = np.linalg.lstsq(matrix * 1.0, base.loc[own.nodes.unique_id])[0]
    np.testing.assert_allclose(wide(ols.forecasts).loc[series], expected)
    assert own.reconciliation.empty and ols.node_errors.empty


@pytest.mark.parametrize("shared", [0.0, 0.95])
def test_the_totals_interval_allows_for_correlation(shared):
    found = foresift.select(shops(300, shared=shared), **SHOPS, reconcile="bottom_up").forecasts
    first = found[found.h == 1].set_index("unique_id").loc["Total"]
    sizes = np.repeat([1, 2, 3, 4], 2)
    true = np.sqrt(shared * sizes.sum() ** 2 + (1 - shared) * (sizes**2).sum())
    width = first["forecast-hi-80"] - first["forecast-lo-80"]
    assert width == pytest.approx(2 * 1.2816 * true, rel=0.2)


@pytest.mark.parametrize("method", ["auto", "ols"])
def test_ragged_series_add_up_on_the_same_dates(method):
    table = ragged()
    result = foresift.select(
        table, hierarchy=SHOPS["hierarchy"], horizon=4, reconcile=method, pooled=False
    )
    found = result.forecasts
    assert_adds_up(found, by="ds")
    assert (found["forecast-lo-95"] >= 0).all()
    assert found.forecast.between(found["forecast-lo-80"], found["forecast-hi-80"]).all()
    assert (wide(found).loc[["north/n2/tea", "north/n1/coffee"]] == 0).all(axis=None)
    reasons = result.series.set_index("unique_id").reason
    assert "leaves out 1 failed part: 'north/n3/tea'" in reasons["Total"]
    assert "counts as 0 in the 21 periods since" in reasons["north/n1/coffee"]
    total = result.panel.take(np.array([0]))
    assert list(np.flatnonzero(~total.observed)) == [60]
    np.testing.assert_allclose(
        total.values[total.observed], np.delete(table.groupby("ds").y.sum(), 60)
    )


@pytest.mark.parametrize(
    ("short", "aligned", "is_gap"),
    [(2, None, True), (3, None, False), (3, True, True), (1, False, False)],
)
def test_a_late_series_ends_in_gaps_and_one_that_has_ended_in_zeros(short, aligned, is_gap):
    panel = ingest_given(shops()[:-short], SHOPS | {"align_ends": aligned}).panel
    assert panel.observed[-1] != is_gap and (panel.values[-1] > 100) == is_gap


def test_drivers_are_averaged_and_closed_days_stay_zero():
    table = shops(140, freq="D")
    table["price"] = table.shop.map({"n1": 1.0, "n2": 2.0, "n3": 3.0, "s1": 6.0})
    table.loc[(table.ds.dt.day_of_week == 6) & (table.region == "north"), "y"] = 0
    table.loc[table.ds > "2015-05-13", "y"] = np.nan
    given = {"regressors": {"price": {"known": "future"}}, "static": "region", "holidays": "DE"}
    given |= {"pooled": False, "evaluation": {"origins": 2}, "reconcile": "ols"}
    result = foresift.select(table, hierarchy=SHOPS["hierarchy"], horizon=7, **given)
    panel, north = result.panel, result.panel.ids.index("north/*/*")
    assert (panel.regressors[0, 0], panel.future[north, 0, 0]) == (3, 2)
    assert (panel.static["region"][0], panel.static["region"][north]) == (None, "north")
    sunday = result.forecasts[result.forecasts.ds.dt.day_of_week == 6]
    assert ((sunday["forecast-hi-95"] == 0) == sunday.unique_id.str.startswith("north")).all()
    assert_adds_up(result.forecasts)


def test_bounds_bind_the_series_and_not_their_totals():
    result = foresift.select(shops(), **SHOPS, bounds=[0, 119], regimes="auto")
    high = wide(result.forecasts, "forecast-hi-95")
    assert high.loc[result.nodes.unique_id[-8:]].max(axis=None) == 119
    assert wide(result.forecasts).loc["Total"].min() > 550
    assert set(result.events.query("kind == 'data'").unique_id) == {
        "south/s1/coffee",
        "south/s1/tea",
    }
    assert_adds_up(result.forecasts)


def test_a_series_that_fails_late_is_left_out_and_the_others_keep_their_size():
    table = shops()
    table.loc[3, "y"] = 0
    result = foresift.select(table, **SHOPS | {"transform": ["log"]}, totals=2)
    assert list(result.series.query("status == 'failed'").unique_id) == ["north/n1/coffee"]
    assert_adds_up(result.forecasts)
    assert wide(result.forecasts).loc["north/n1/tea", 4] == pytest.approx(30, abs=2)


def test_neither_batches_checkpoints_nor_the_order_of_rows_matter(result, tmp_path):
    ingested = ingest_given(shops().sample(frac=1, random_state=0), SHOPS | {"totals": [2, 4]})

    def batches(plan, panel):
        saved = Checkpoints(SimpleNamespace(folder=lambda name: tmp_path), ingested)
        for part in plan.batches(panel, 4):
            saved.save(part, run_batch(plan, panel.take(part)))
            yield saved.load(part)

    tables = concatenate(list(run_chain(ingested.plan, ingested.panel, batches)))
    for name in ("forecasts", "effects", "totals", "nodes", "reconciliation", "node_errors"):
        pd.testing.assert_frame_equal(
            to_frame(tables[name]), getattr(result, name), check_exact=True
        )


def test_a_record_replays_whole_in_part_and_from_its_source(tmp_path):
    names = {"product": 'kind, "of" product', "region": "level"}
    ragged().rename(columns=names).to_csv(source := tmp_path / "sales.csv", index=False)
    given = SHOPS | {"hierarchy": [["level", "shop"], [names["product"]]], "totals": 3}
    result = foresift.select(source, **given, record={"details": 1})
    folder = result.save(tmp_path / "record")
    pd.testing.assert_frame_equal(foresift.load(folder).nodes, result.nodes)
    for options in ({"data": source}, {"series": ["north/*/tea", "south/s1/tea"]}):
        assert verify(folder, **options).verdict == "verified"

    edit_table(folder, "forecasts", lambda t: t.assign(forecast=t.forecast.mask(t.index == 0, "9")))
    edit_table(folder, "intervals", lambda t: t.assign(scale=t.scale.mask(t.index == 4, "9")))
    reseal(folder)
    said = next(check for check in verify(folder).checks if check.name == "replay")
    assert "differs in 2 series" in said.summary
    assert [s[:15] for s in said.details if "weighted sum" in s] == ["Series 'Total':"]


def test_a_value_with_two_parents_is_refused():
    table = shops().replace({"shop": {"s1": "n2"}})
    with pytest.raises(DataError, match="the shop 'n2' has two parents: 'north' and 'south'"):
        foresift.select(table, **SHOPS)


def test_a_series_on_other_dates_fails_alone():
    table = shops(freq="W")
    table.loc[:71, "ds"] -= pd.Timedelta(days=2)
    panel = ingest_given(table, SHOPS).panel
    failed = {
        name: problem for name, problem in zip(panel.ids, panel.problems, strict=True) if problem
    }
    assert list(failed) == ["north/n1/coffee"] and "cannot be added" in failed["north/n1/coffee"]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"id": ["region", "shop"]}, "'product', which is not in 'id'"),
        ({"hierarchy": [["shop"], ["shop"]]}, "twice"),
        ({"hierarchy": [], "reconcile": "mint"}, "needs a 'hierarchy'"),
        ({"totals": [5]}, "Raise 'horizon' from 4"),
        ({"evaluation": {"scale": "transformed"}}, "do not add up"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, said):
    with pytest.raises(SettingsError, match=said):
        foresift.select(shops(), **SHOPS | given)


def test_a_total_among_the_series_is_refused():
    table = shops().query("product == 'tea'").replace({"shop": {"s1": "Total"}})
    with pytest.raises(DataError, match="'Total' is needed for a total"):
        foresift.select(table[["shop", "ds", "y"]], hierarchy="shop")


@pytest.mark.parametrize("method", ["bottom_up", "ols", "auto"])
def test_the_backtest_holds_the_forecasts_that_would_have_been_issued(method):
    given = SHOPS | {"transform": ["log"], "criteria": ["aic", "bic"], "reconcile": method}
    given |= {"candidates": {"family": "ar", "order": "0..2"}}
    result = foresift.select(shops(), **given | {"evaluation": {"origins": 4}})
    decided = result.backtest.query("selector == 'combine'")
    for _, rows in decided.groupby("cutoff"):
        assert_adds_up(rows)
    last = decided[decided.cutoff == decided.cutoff.max()].reset_index(drop=True)
    earlier = shops().query("ds <= @last.cutoff[0]")
    same_origins = {"start": earlier.ds.nunique() - 3}
    then = foresift.select(earlier, **given | {"evaluation": same_origins})
    np.testing.assert_allclose(last.forecast, then.forecasts.forecast, rtol=1e-9)
    errors = (decided.y - decided.forecast).abs().groupby([decided.unique_id, decided.h]).mean()
    reported = result.accuracy.query("selector == 'combine'").set_index(["unique_id", "h"]).mae
    np.testing.assert_allclose(reported[errors.index], errors)
    squares = result.backtest.assign(loss=lambda t: (t.y - t.forecast) ** 2)
    means = squares.query("unique_id == 'Total' and h == 1").groupby("selector").loss.mean()
    test = result.comparisons.query("unique_id == 'Total' and h == 1 and second == 'combine'")
    np.testing.assert_allclose(test.mean_difference, means[test["first"]] - means["combine"])


def test_a_backtest_of_very_many_origins_adds_up_at_each():
    result = foresift.select(shops(150), **SHOPS | {"evaluation": {"origins": 70}})
    assert result.backtest.cutoff.nunique() == 70 and result.node_errors.cutoff.nunique() == 60
    for _, rows in result.backtest.groupby("cutoff"):
        assert_adds_up(rows)
