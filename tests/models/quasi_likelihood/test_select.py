"""Volatility jobs as a user runs them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import autoregression, numbered
from scipy.stats import norm

import foresift
from foresift.chain.plan import Plan
from foresift.studies.bardet_processes import ARMA11, GARCH11, SKEWED_ARMA_GARCH

CONFIGS = Path(__file__).parents[3] / "configs"
ONE_GARCH = {
    "horizon": 1,
    "transform": [],
    "center": False,
    "candidates": [{"family": "garch", "p": 1, "q": 1, "mean": True}],
    "criteria": ["bic"],
    "evaluation": False,
}


@pytest.mark.parametrize("center", [False, True])
def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(shared, center):
    result = foresift.select(shared / "data" / "dem2gbp.csv", **ONE_GARCH | {"center": center})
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
    result = foresift.select(CONFIGS / "volatility.yaml")
    assert "APARCH(1,1) power 2" in set(result.scores.query("chosen")["model"])
    losses = result.accuracy.query("h == 1").set_index("selector")["qlike"]
    assert losses.idxmax() == "constant"


def test_the_mean_is_that_of_the_series_whether_or_not_it_is_centred_first():
    values = 5 + GARCH11.simulate(np.random.default_rng(0), 500)
    raw, centred = (
        foresift.select(values, **ONE_GARCH | {"center": center}).parameters["estimate"]
        for center in (False, True)
    )
    assert raw[0] == pytest.approx(5, abs=0.15)
    np.testing.assert_allclose(centred, raw, rtol=1e-7)


@pytest.mark.parametrize(
    ("entry", "process", "label"),
    [
        ({"family": "garch", "p": "1..5", "q": "0..5"}, GARCH11, "GARCH(1,1)"),
        ({"family": "arma", "p": "0..5", "q": "0..5"}, ARMA11, "ARMA(1,1)"),
        ({"family": "aparch", "q": "0..1"}, GARCH11, "APARCH(1,1)"),
        ({"family": "arma_garch"}, SKEWED_ARMA_GARCH, "ARMA(1,1)-GARCH(1,1)"),
    ],
)
def test_with_no_criteria_bic_finds_the_model(entry, process, label):
    values = process.simulate(np.random.default_rng(0), 2000)
    result = foresift.select(values, horizon=1, candidates=[entry], evaluation=False)
    assert result.choices[["selector", "model"]].to_numpy().tolist() == [["bic", label]]


def test_the_variance_of_a_price_is_the_sum_of_those_of_its_changes():
    changes = GARCH11.simulate(np.random.default_rng(2), 500)
    changes[-1] = 5.0
    settings = ONE_GARCH | {"horizon": 6}
    steps = foresift.select(changes, **settings).intervals["std_error"]
    prices = np.cumsum(np.append(100.0, changes))
    levels = foresift.select(prices, **settings | {"transform": ["diff"]}).intervals["std_error"]
    np.testing.assert_allclose(levels**2, np.cumsum(steps**2), rtol=1e-6)


def _pinball(rows):
    shares = np.array([[0.025], [0.975]])
    miss = rows["error"].to_numpy() - norm.ppf(shares) * rows["std_error"].to_numpy()
    return np.maximum(shares * miss, (shares - 1) * miss).mean()


LOSSES = {
    "absolute": lambda rows: rows["error"].abs().mean(),
    "pinball": _pinball,
    "qlike": lambda rows: (
        np.log(rows["std_error"] ** 2) + (rows["error"] / rows["std_error"]) ** 2
    ).mean(),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_the_backtest_compares_by_the_loss_asked_for_and_reports_coverage(loss):
    pools = [
        {"name": "moving", "transform": [], "candidates": [{"family": "garch", "mean": True}]},
        {"name": "constant", "transform": [], "candidates": [{"family": "arma", "p": 0, "q": 0}]},
    ]
    result = foresift.select(
        GARCH11.simulate(np.random.default_rng(3), 600),
        horizon=1,
        pools=pools,
        evaluation={"origins": 200, "loss": loss},
        decision="moving",
        levels=[95],
    )
    errors = result.backtest.assign(error=lambda rows: rows["y"] - rows["forecast"])
    moving, constant = (errors[errors["selector"] == pool["name"]] for pool in pools)
    gap = result.comparisons["mean_difference"].item()
    assert gap == pytest.approx(LOSSES[loss](moving) - LOSSES[loss](constant))
    covered = constant["error"].abs() <= norm.ppf(0.975) * constant["std_error"]
    coverage = result.accuracy.set_index("selector")["coverage-95"]
    assert coverage["constant"] == pytest.approx(covered.mean())
    assert 0.92 <= coverage["moving"] <= 0.98


def test_warm_starts_leave_the_results_the_same_in_any_batches(monkeypatch):
    generator = np.random.default_rng(4)
    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": range(300), "y": process.simulate(generator, 300)})
        for name, process in {"a": GARCH11, "b": ARMA11, "c": SKEWED_ARMA_GARCH}.items()
    )
    candidates = [{"family": "arma"}, {"family": "garch", "q": "0..2"}, {"family": "arma_garch"}]
    settings = {"horizon": 2, "candidates": candidates, "evaluation": {"origins": 10}}
    together = foresift.select(table, **settings)
    batches = Plan.batches
    monkeypatch.setattr(Plan, "batches", lambda plan, panel: batches(plan, panel, 1))
    apart = foresift.select(table, **settings)
    for name in ("backtest", "scores", "forecasts"):
        pd.testing.assert_frame_equal(
            getattr(apart, name), getattr(together, name), check_exact=True, check_categorical=False
        )


def test_the_slope_curve_is_the_best_fit_of_each_dimension():
    result = foresift.select(
        ARMA11.simulate(np.random.default_rng(5), 500),
        horizon=1,
        candidates=[{"family": "arma", "p": "0..12", "q": 0}],
        criteria=["slope"],
        evaluation=False,
    )
    curve = result.curves.query("name == 'slope'")
    assert curve["x"].tolist() == list(range(1, 14))
    np.testing.assert_allclose(curve["y"], result.scores["fit"])
    assert "slope_line" in set(result.curves["name"])


def test_a_fit_with_a_unit_ma_root_loses_to_any_other_and_has_no_standard_errors():
    table = numbered([autoregression(seed, 120, [0.5]) for seed in range(60)])
    pool = {"transform": [], "candidates": "arma", "criteria": "aic", "evaluation": False}

    def on_circle(result):
        terms = result.parameters[result.parameters["name"].str.startswith("ma")]
        sizes = terms.groupby("unique_id").estimate.agg(lambda ma: abs(np.roots([1, *ma])).max())
        return terms[terms.unique_id.isin(sizes.index[sizes > 0.99989])]

    barred = foresift.select(table, horizon=1, **pool)
    assert on_circle(barred).empty and barred.scores.reason.str.contains("unit circle").any()
    allowed = on_circle(foresift.select(table, horizon=1, invertible=False, **pool))
    assert allowed.unique_id.nunique() >= 3 and allowed.std_error.isna().all()
    alone = pool | {"candidates": {"family": "arma", "p": 2, "q": 2}}
    assert len(on_circle(foresift.select(table, horizon=1, **alone)))
