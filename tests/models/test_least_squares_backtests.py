"""Every method through the backtest: no sight of the future, and no effect of other series."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from models.loops import frame, select, simulated

import foresift
from foresift.chain.ingest import ingest
from foresift.chain.run import run_panel
from foresift.settings.loading import load_settings

SETTINGS = {
    "tar": (
        [{"family": "tar", "delay": "1..2"}, {"family": "ar", "order": 1}],
        ["subsampling", "aic"],
    ),
    "subsets": (
        {"family": "subset_ar", "max_lag": 3, "method": ["direct", "plugin"]},
        ["ape", "subsampling"],
    ),
    "arx": (
        {"family": "arx", "order": "0..1", "regressors": ["z", "w"], "subsets": True},
        [{"name": "mric", "alpha": "auto"}, "fic", {"name": "subsampling", "overlapping": False}],
    ),
    "oga": ({"family": "oga", "order": [0, 2], "lags": "0..1"}, ["mric", "subsampling"]),
    "regression_ar": ({"family": "regression_ar", "order": 1, "regressors": ["z"]}, ["fic", "bic"]),
    "two series": ({"family": "ar", "order": "0..2", "estimate_on": "z"}, ["fic", "mric", "ape"]),
}


def series(length, seed=0):
    z, w = simulated(length, seed=seed + 1), simulated(length, seed=seed + 2)
    return frame(simulated(length, seed=seed) + np.roll(z, 1), z=z, w=w)


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize(
    ("transform", "window"), [([], "expanding"), (["diff"], 50), (["trend"], 50)]
)
def test_an_origin_gives_what_the_data_up_to_it_gives(name, transform, window):
    data, options = series(70), {"horizon": 2, "transform": transform, "regressors": "all"}
    found = select(data, *SETTINGS[name], evaluation={"origins": 9, "window": window}, **options)
    assert not found.backtest.fallback.any()
    then = found.backtest[found.backtest.cutoff == data.ds[63]]
    alone = select(
        data.head(64).tail(64 if window == "expanding" else window), *SETTINGS[name], **options
    )
    for member in alone.members.itertuples():
        row = then[(then.selector == member.selector) & (then.h == member.h)].iloc[0]
        assert (row.model, row.forecast) == (member.model, pytest.approx(member.forecast))


@pytest.mark.parametrize("name", SETTINGS)
def test_short_and_constant_series_neither_fail_nor_change_the_others(name):
    parts = {str(n): series(n, n) for n in (1, 2, 4, 6, 9, 14, 60, 90)}
    parts["flat"] = series(40).assign(y=1.0)
    panel = pd.concat(part.assign(unique_id=key) for key, part in parts.items())
    options = {"horizon": 3, "regressors": "all", "evaluation": {"origins": 3}}
    result = select(panel, *SETTINGS[name], **options)
    assert "failed" not in set(result.series.status)
    assert np.isfinite(result.forecasts.forecast).all()
    alone = select(parts["60"], *SETTINGS[name], **options)
    np.testing.assert_allclose(result.scores.query("unique_id == '60'").value, alone.scores.value)


def test_the_example_with_regressors_finds_that_consumption_leads_output():
    result = foresift.select(str(files("foresift.examples") / "regressors.yaml"))
    assert result.choices.query("h == 1 and selector != 'ar'").model.str.contains("realcons").all()


def test_fred_md_is_screened_and_tested_against_an_autoregression(shared):
    changes = {"data": shared / "data/fred_md.csv", "evaluation": {"origins": 30}}
    ingested = ingest(load_settings(str(files("foresift.examples") / "fred_md.yaml"), changes))
    result = foresift.Result(
        ingested.plan.settings, run_panel(ingested.plan, ingested.panel), "", {}
    )
    assert len(ingested.panel.regressor_names) == 127
    tests = result.comparisons.query("first == 'screened' and second == 'ar'")
    assert tests.h.tolist() == list(range(1, 13))
    assert tests.p_value.head(3).between(0, 1).all()
