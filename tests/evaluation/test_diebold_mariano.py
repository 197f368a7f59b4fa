import numpy as np
import pytest
from evaluation.nulls import equal_losses
from samples import autoregression, numbered
from statsmodels.stats.multitest import multipletests

import foresift
from foresift.evaluation.diebold_mariano import compare_losses, diebold_mariano, holm

T = np.arange(1, 41)
FIRST = (np.sin(T) + 0.3 * np.cos(3 * T)) ** 2
SECOND = (0.8 * np.sin(T + 1) + 0.1 * (T % 5 - 2)) ** 2


def plain_statistic(first, second, h, lags=0):
    d = np.asarray(first) - np.asarray(second)
    n, width, centred = len(d), max(h, lags + 1), d - d.mean()
    variance = centred @ centred / n
    for k in range(1, width):
        variance += 2 * (1 - k / width) * (centred[k:] @ centred[:-k]) / n
    return d.mean() / np.sqrt(variance / n) * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)


@pytest.mark.parametrize(
    ("h", "statistic", "p_value"),
    [(1, 2.049529576, 0.04717845762), (3, 5.137237146, 8.11501452e-06)],
)
def test_equals_dm_test_of_the_r_package_forecast(h, statistic, p_value):
    found = diebold_mariano(FIRST, SECOND, h)
    assert found.statistic == pytest.approx(statistic, rel=1e-8)
    assert found.p_value == pytest.approx(p_value, rel=1e-7)


def test_more_lags_than_the_horizon_needs_follow_the_formula():
    found = diebold_mariano(FIRST, SECOND, 2, lags=6)
    assert found.statistic == pytest.approx(plain_statistic(FIRST, SECOND, 2, 6))


@pytest.mark.parametrize("unit", [1e-24, 1e18])
def test_units_do_not_matter(unit):
    expected = diebold_mariano(FIRST, SECOND, 3).p_value
    assert diebold_mariano(FIRST * unit, SECOND * unit, 3).p_value == pytest.approx(expected)


def test_identical_forecasts_show_no_difference():
    found = diebold_mariano(FIRST, FIRST, 2)
    assert (found.verdict, found.statistic, found.p_value) == ("no difference", 0, 1)


def test_too_few_origins_are_not_testable():
    found = diebold_mariano(FIRST[:6], SECOND[:6], 6)
    assert found.verdict.startswith("not testable")
    assert np.isnan(found.p_value)


def test_holm_equals_statsmodels_and_skips_missing_tests():
    p = np.array([0.01, 0.04, np.nan, 0.03, 0.6, 0.011])
    tested = np.isfinite(p)
    np.testing.assert_allclose(holm(p)[tested], multipletests(p[tested], method="holm")[1])
    assert np.isnan(holm(p)[2])


def test_weighted_holm_shares_the_level_among_the_tests_that_remain():
    found = holm(np.array([0.02, 0.015, np.nan, 0.4]), np.array([2.0, 1, 1, 1]))
    np.testing.assert_allclose(found, [0.02 * 4 / 2, 0.04, np.nan, 0.4])


def test_the_comparisons_table_follows_from_the_backtest_table():
    result = foresift.select(
        autoregression(0, 200, [0.4, 0.2, -0.15]),
        horizon=3,
        transform=[],
        candidates={"family": "ar", "order": "0..6", "method": "direct"},
        criteria=["aic", "sqrt_n"],
        evaluation={"origins": 60},
    )
    backtest = result.backtest.assign(loss=lambda t: (t.y - t.forecast) ** 2)
    losses = backtest.groupby(["h", "selector"]).loss.apply(list)
    assert (result.comparisons.verdict == "tested").sum() >= 3
    for row in result.comparisons.itertuples():
        first, second = losses[row.h, row.first], losses[row.h, row.second]
        expected = 0 if first == second else plain_statistic(first, second, row.h)
        assert row.statistic == pytest.approx(expected)


@pytest.mark.parametrize(("origins", "spacing"), [(16, 1), (55, 1), (12, 4)])
def test_a_family_holds_its_level_at_every_step(origins, spacing):
    pairs = np.zeros(7, int), np.arange(1, 8)
    found = compare_losses(*equal_losses(8, 2000, origins, spacing), pairs)
    errs = (holm(found.p_value) < 0.05).any(axis=2).mean(axis=0)
    assert errs.max() <= 0.07 and errs[0] > 0.03


def test_origins_that_lie_apart_overlap_less():
    pools = [{"name": name, "candidates": name} for name in ("naive", "mean")]
    evaluation = {"origins": 12, "step": 3}
    result = foresift.select(
        autoregression(0, 100, [0.5]), horizon=6, pools=pools, evaluation=evaluation
    )
    backtest = result.backtest.assign(loss=lambda t: (t.y - t.forecast) ** 2)
    losses = backtest.groupby(["h", "selector"]).loss.apply(list)
    for row in result.comparisons.query("first == 'naive' and second == 'mean'").itertuples():
        expected = plain_statistic(losses[row.h, "naive"], losses[row.h, "mean"], -(-row.h // 3))
        assert row.statistic == pytest.approx(expected)


def test_the_decisions_pairs_are_a_family_and_all_that_a_large_panel_needs():
    table = numbered([50 + autoregression(seed, 60, [0.5]) for seed in range(21)])
    few, every = (
        foresift.select(table, horizon=1, evaluation={"pairs": pairs}).comparisons
        for pairs in ("auto", "all")
    )
    assert set(few.second) == {"combine"} != set(every.second)
    assert few.equals(every.query("second == 'combine'").reset_index(drop=True))
    for _, family in every.groupby(["unique_id", every.second == "combine"]):
        baseline = (family["first"] == "naive") & (family.second == "combine")
        weights = np.where(baseline, len(family) - 1, 1.0)
        np.testing.assert_array_equal(family.p_adjusted, holm(family.p_value.to_numpy(), weights))
