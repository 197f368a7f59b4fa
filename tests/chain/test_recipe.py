"""A later default reaches new selections, and nothing that was stored."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import ahead, dated

import foresift
from foresift.chain import defaults
from foresift.production.models import Models
from foresift.production.pyfunc import forecast_history
from foresift.record.verification import verify
from foresift.results.provenance import environment

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")
KEYS = {"horizon": 4, "target": "y", "evaluation": {"origins": 4}, **ahead("sale")}


def stores(seed=0):
    """Each has a spike near its end, which the default preparation sets aside."""
    rng, frames = np.random.default_rng(seed), []
    for name in "ab":
        sale = 1.0 * (rng.random(124) < 0.2)
        y = (100 + 20 * (np.arange(124) % 7) + 40 * sale + rng.normal(0, 3, 124))[:120]
        y[110] *= 5
        frames.append(dated(y, sale=sale).assign(unique_id=name))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture
def change_defaults(monkeypatch):
    def change():
        pools = [{"name": "regression", "transform": ["log"], "candidates": "drift"}]
        pools.append({"name": "new", "candidates": "mean"})
        monkeypatch.setattr(defaults, "default_pools", lambda traits: pools)
        monkeypatch.setitem(defaults.PREPARATION, "outliers", ("keep", "keep"))
        monkeypatch.setattr(defaults, "WEIGHTING", defaults.WEIGHTING._replace(trim=0.0))
        monkeypatch.setitem(environment(), "code_sha256", "of the next release")

    return change


def test_a_stored_champion_and_a_stored_record_do_not_move(change_defaults, tmp_path):
    result = foresift.select(stores(), **KEYS)
    record = result.save(tmp_path / "record")
    Models.of(result, "first").save(tmp_path / "models")
    later = forecast_history(Models.load(tmp_path / "models"), stores(1))

    change_defaults()
    changed = foresift.select(stores(), **KEYS)
    assert not np.allclose(changed.forecasts.forecast, result.forecasts.forecast, rtol=0.01)
    served = forecast_history(Models.load(tmp_path / "models"), stores(1))
    pd.testing.assert_frame_equal(served, later, check_exact=True)
    pd.testing.assert_frame_equal(foresift.load(record).predict(stores(1)), later, check_exact=True)
    assert verify(record).verdict == "verified"


def test_series_that_were_promoted_apart_keep_their_own_recipes(change_defaults, tmp_path):
    first = foresift.select(stores(), **KEYS)
    change_defaults()
    second = foresift.select(stores(), **KEYS)
    Models.of(first, "first").adopting(Models.of(second, "second"), ["b"]).save(tmp_path / "m")
    mixed = forecast_history(Models.load(tmp_path / "m"), stores())
    expected = pd.concat([first.forecasts[:4], second.forecasts[4:]])
    pd.testing.assert_frame_equal(mixed, expected, rtol=1e-9)


def test_the_recipe_is_plain_data_that_reads_back_as_it_was():
    recipe = foresift.select(stores(), **KEYS | {"evaluation": False}).recipe
    assert type(recipe).from_dict(json.loads(json.dumps(recipe.to_dict()))) == recipe
