"""A champion's forecasts add up as its selection's did."""

import numpy as np
import pandas as pd
import pytest
from hierarchy.shops import KEYS, SHOPS, assert_adds_up, shops, wide

import foresift
from foresift.errors import ForesiftWarning
from foresift.evaluation.origins import Origins
from foresift.production.models import Models
from foresift.production.pyfunc import forecast_history
from foresift.tables import to_frame


@pytest.fixture(scope="module")
def result():
    return foresift.select(shops(), **SHOPS | {"transform": ["log"]}, totals=[3])


@pytest.fixture(scope="module")
def champion(result, tmp_path_factory):
    Models.of(result, "first").save(folder := tmp_path_factory.mktemp("models") / "models")
    return Models.load(folder)


def test_the_same_data_gives_the_selections_forecasts_and_totals(result, champion):
    pd.testing.assert_frame_equal(forecast_history(champion, shops()), result.forecasts, rtol=1e-8)
    totals = champion.refit(result.panel).totals(result.panel, [3], (80, 95))
    pd.testing.assert_frame_equal(to_frame(totals), result.totals, rtol=1e-8)


def test_joined_ids_serve_as_well_as_their_columns(result, champion):
    table = shops()
    table = table.assign(unique_id=table[KEYS].agg("/".join, axis=1)).drop(columns=KEYS)
    pd.testing.assert_frame_equal(forecast_history(champion, table), result.forecasts, rtol=1e-8)


def test_they_add_up_after_one_series_is_promoted(champion):
    later = foresift.select(shops(80), **SHOPS | {"candidates": "naive", "criteria": None})
    mixed = champion.adopting(Models.of(later, "second"), ["north/n2/tea"])
    found = forecast_history(mixed, shops(80))
    assert set(found.query("model == 'Naive'").unique_id) == {"north/n2/tea"}
    assert_adds_up(found)


def test_the_totals_that_lack_a_series_are_left_out(result, champion):
    with pytest.warns(ForesiftWarning, match="lacks 'north/n1/coffee'"):
        found = forecast_history(champion, shops()[72:])
    assert_adds_up(found)
    above = {"Total", "*/*/coffee", "north/*/*", "north/*/coffee", "north/n1/*"}
    assert set(result.forecasts.unique_id) - set(found.unique_id) == {"north/n1/coffee", *above}


def test_they_add_up_when_a_new_series_appears(champion):
    table = shops()
    new = table[70:72].assign(region="west", shop="w1")
    found = forecast_history(champion, pd.concat([table, new]))
    assert wide(found).loc["west/*/*", 1] == pytest.approx(30, rel=0.2)
    assert_adds_up(found)


def test_another_hierarchy_is_another_task(champion):
    other = foresift.select(shops(), **SHOPS | {"id": KEYS, "hierarchy": ["region"]})
    assert "'hierarchy' was" in champion.changed_task(Models.of(other, "second"))


def test_at_past_origins_they_are_those_that_it_would_have_issued(result, champion):
    nodes = np.array([0, 0, len(result.panel) - 1])
    origins = Origins(nodes, np.array([60, 66, 66]), 0 * nodes)
    replayed = champion.refit(result.panel, origins).forecasts.value
    for row, (node, length) in enumerate(zip(nodes, origins.ends, strict=True)):
        then = wide(forecast_history(champion, shops().groupby(KEYS).head(length)))
        np.testing.assert_allclose(replayed[row], then.loc[result.panel.ids[node]], rtol=1e-9)
