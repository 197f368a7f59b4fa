"""Volatility jobs as a user runs them."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import foresift
from foresift.studies.bardet_processes import GARCH11

CONFIGS = Path(__file__).parents[2] / "configs"
ONE_GARCH = {
    "horizon": 1,
    "transform": [],
    "center": False,
    "candidates": [{"family": "garch", "p": 1, "q": 1, "mean": True}],
    "criteria": ["bic"],
    "evaluation": False,
}


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(shared):
    result = foresift.select(shared / "data" / "dem2gbp.csv", **ONE_GARCH)
    table = result.parameters
    assert table["name"].tolist() == ["mu", "omega", "alpha1", "beta1"]
    estimates = [-0.00619041, 0.0107613, 0.153134, 0.805974]
    errors = [0.00918935, 0.00649319, 0.0535317, 0.0724614]
    np.testing.assert_allclose(table["estimate"], estimates, rtol=2e-5)
    np.testing.assert_allclose(table["std_error"], errors, rtol=2e-5)
    assert -result.scores["fit"].item() / 2 == pytest.approx(-1106.60788, abs=1e-4)


@pytest.mark.parametrize(("name", "statistic"), [("ftse100", 3.4), ("sp500", 10.5)])
def test_stock_returns_choose_garch_1_1_from_the_66_models(shared, name, statistic):
    result = foresift.select(
        shared / "data" / f"{name}.csv",
        horizon=1,
        transform=["log", "diff"],
        candidates=[
            {"family": "arma", "p": "0..5", "q": "0..5"},
            {"family": "garch", "p": "1..5", "q": "0..5"},
        ],
        criteria=["bic", "sqrt_n"],
        evaluation=False,
    )
    assert result.scores["model"].nunique() == 66
    assert result.scores.query("chosen")["model"].tolist() == ["GARCH(1,1)"] * 2
    test = result.diagnostics.query("test == 'portmanteau'").iloc[0]
    assert test["statistic"] == pytest.approx(statistic, abs=0.05)
    assert test["p_value"] > 0.05


def test_alpha_and_beta_are_the_same_in_units_and_in_percent():
    returns = GARCH11.simulate(np.random.default_rng(0), 1000) / 100
    units, percent = (
        foresift.select(values, **ONE_GARCH).parameters["estimate"]
        for values in (returns, 100 * returns)
    )
    np.testing.assert_allclose(percent, units * [100, 100**2, 1, 1], rtol=1e-7)


def test_intervals_widen_after_a_shock_and_then_narrow():
    calm = GARCH11.simulate(np.random.default_rng(1), 1000)
    settings = ONE_GARCH | {"horizon": 10}
    quiet, shaken = (
        foresift.select(np.append(calm, last), **settings).forecasts["forecast-hi-95"]
        for last in (0.0, 6.0)
    )
    assert shaken[0] > 2 * quiet[0]
    assert shaken.is_monotonic_decreasing


def test_the_example_finds_the_model_behind_its_data_and_beats_a_constant_variance():
    settings = yaml.safe_load((CONFIGS / "volatility.yaml").read_text())
    result = foresift.select(CONFIGS / settings.pop("data"), **settings)
    assert "APARCH(1,1) power 2" in set(result.scores.query("chosen")["model"])
    losses = result.accuracy.query("h == 1").set_index("selector")["qlike"]
    assert losses.idxmax() == "constant"
