import numpy as np
import pandas as pd
import pytest
from samples import autoregression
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
