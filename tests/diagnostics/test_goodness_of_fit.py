import numpy as np
import pandas as pd
import pytest
from samples import autoregression, numbered, sales
from statsmodels.stats.diagnostic import acorr_ljungbox

import foresift


def diagnose(data, order, horizon=1, method="plugin"):
    candidates = {"family": "ar", "order": order, "method": method}
    return foresift.select(
        data, horizon=horizon, transform=[], candidates=candidates, evaluation=False
    )


def test_ljung_box_equals_statsmodels_with_the_fitted_lags_given_up():
    result = diagnose(autoregression(1, 300, [0.5, -0.3]), 2)
    ours = result.diagnostics.set_index("test").loc["ljung_box"]
    theirs = acorr_ljungbox(result.residuals.residual, lags=[ours.lags], model_df=2).iloc[0]
    assert ours.df == ours.lags - 2
    assert ours.statistic == pytest.approx(theirs.lb_stat)
    assert ours.p_value == pytest.approx(theirs.lb_pvalue)


def test_a_model_that_is_too_small_is_rejected_and_the_summary_says_so():
    result = diagnose(autoregression(1, 300, [0.5, -0.6]), 1)
    assert result.diagnostics.set_index("test").rejected["ljung_box"]
    assert "Ljung" in result.summary()
    assert "reject" in result.summary().lower()


def panel_of(phi, count, n=400):
    values = np.concatenate([autoregression(seed, n, phi) for seed in range(count)])
    ids, steps = np.repeat(np.arange(count).astype(str), n), np.tile(np.arange(n), count)
    return pd.DataFrame({"unique_id": ids, "ds": steps, "y": values})


def test_overlapping_residuals_of_a_true_direct_model_are_seldom_rejected():
    tests = diagnose(panel_of([0.7], 600), 1, horizon=6, method="direct").diagnostics
    sizes = tests.groupby(["test", "h"]).rejected.mean()
    assert sizes["ljung_box"].between(0.02, 0.09).all()
    assert sizes["portmanteau"].between(0.02, 0.10).all()


def test_overlap_leaves_ljung_box_its_power():
    tests = diagnose(panel_of([0.3, 0, 0, 0, 0.5], 50), 1, horizon=3, method="direct").diagnostics
    assert tests.query("test == 'ljung_box' and h == 3").rejected.mean() > 0.9


MEAN = {"transform": [], "candidates": "mean", "horizon": 1, "evaluation": False}


def warned(rows, **settings):
    fit = foresift.select(numbered(rows), **settings).decision_fit
    return fit.pivot(index="unique_id", columns="test", values="rejected")


@pytest.mark.parametrize("n", [40, 120])
def test_a_right_decision_is_rejected_no_more_often_than_stated(n):
    noise = np.random.default_rng(n).standard_t(5, (1000, n))
    assert 0 < warned(noise, **MEAN).any(axis=1).mean() <= 0.06


def test_the_default_combination_is_seldom_rejected_although_its_members_are():
    result = foresift.select(numbered([sales(i, 120) for i in range(150)]), season=12, horizon=1)
    assert result.diagnostics.groupby("unique_id").rejected.any().mean() > 0.9
    assert result.decision_fit.groupby("unique_id").rejected.any().mean() <= 0.1
    said = " ".join(result.summary().split())
    assert "where chance would give up to 5%" in said and "! Goodness" not in said


def test_each_defect_is_found_named_and_measured():
    dependent = np.array([autoregression(seed, 400, [0.7]) for seed in range(40)])
    shifting = np.random.default_rng(0).standard_normal((40, 400)) * np.repeat([1, 3], 200)
    result = foresift.select(numbered([*dependent, *shifting]), **MEAN)
    fit = result.decision_fit
    first = fit.unique_id < "00040"
    expected = first == (fit.test == "autocorrelation")
    assert fit.rejected[expected].all() and fit.rejected[~expected].mean() < 0.05
    assert fit["size"][expected & first].mean() == pytest.approx(0.49, abs=0.04)
    assert fit["size"][expected & ~first].mean() == pytest.approx(3, abs=0.6)
    assert "! Goodness of fit: the decision is rejected in 80 of 80" in result.summary()


def test_the_portmanteau_test_takes_the_lags_that_are_set():
    y = autoregression(0, 200, [0.5])
    found = foresift.select(y, portmanteau_lags=3, **MEAN).diagnostics.set_index("test")
    u = (y - y.mean()) ** 2 / y.var() - 1
    expected = 200 * sum((u[k:] @ u[:-k] / (u @ u)) ** 2 for k in (1, 2, 3))
    assert tuple(found.loc["portmanteau", ["lags", "df", "statistic"]]) == pytest.approx(
        (3, 3, expected)
    )
