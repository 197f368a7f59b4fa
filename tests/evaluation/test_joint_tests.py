import numpy as np
import pandas as pd
import pytest
from evaluation.nulls import equal_losses
from samples import autoregression, numbered
from scipy import stats

import foresift
from foresift.api import ingest_given
from foresift.chain.batch import run_batch
from foresift.chain.conclude import conclude
from foresift.evaluation.diebold_mariano import compare_losses, holm
from foresift.evaluation.joint_tests import compare_over_series, compare_over_steps, sum_over_series
from foresift.evaluation.timeline import MOST_PLACES, Timeline
from foresift.tables import concatenate, to_frame

PAIR = np.array([0]), np.array([1])
POOLS = [
    {"name": "ar", "transform": [], "candidates": {"family": "ar", "order": 1}},
    {"name": "mean", "transform": [], "candidates": "mean"},
]
SETTINGS = {"pools": POOLS, "decision": "ar", "horizon": 3}


def panel(count, phi=0.3, length=120):
    return numbered(
        [autoregression(seed, length, [phi]) * 2 ** (seed % 9) for seed in range(count)]
    )


@pytest.mark.parametrize(("origins", "spacing"), [(16, 1), (55, 1), (12, 4), (8, 12)])
def test_the_test_over_all_steps_holds_its_level(origins, spacing):
    pairs = np.zeros(7, int), np.arange(1, 8)
    found = compare_over_steps(*equal_losses(8, 2000, origins, spacing), pairs, True)
    assert 0.02 < (holm(found.p_value) < 0.05).any(axis=1).mean() <= 0.07


def test_it_finds_what_no_step_shows_alone():
    losses, bounds, overlaps = equal_losses(2, 300, 10, 12)
    losses[:] = np.random.default_rng(0).standard_normal(losses.shape) ** 2
    losses[0] *= 2
    by_step = compare_losses(losses, bounds, overlaps, PAIR).p_value
    together = compare_over_steps(losses, bounds, overlaps, PAIR, True)
    assert (by_step < 0.05).mean() < 0.2 and (together.p_value < 0.05).mean() > 0.85
    assert together.mean_difference.mean() == pytest.approx(2 / 3, abs=0.07)


def test_a_gain_at_the_first_step_is_none_if_the_later_ones_lose_more():
    losses, bounds, overlaps = equal_losses(2, 1, 16, 1)
    losses[0, :, 0] += 40
    assert compare_over_steps(losses, bounds, overlaps, PAIR, True).p_value < 1e-6
    losses[1, :, 5:] += 40
    assert compare_over_steps(losses, bounds, overlaps, PAIR, True).p_value == 1


def test_the_test_over_series_holds_its_level_under_common_shocks():
    rejected = []
    for seed in range(600):
        losses, bounds, overlaps = equal_losses(2, 10, 16, 1, horizon=4, common=2, seed=seed)
        totals = sum_over_series(losses, bounds, np.tile(np.arange(16), 10), PAIR, True)
        rejected.append(compare_over_series(totals, overlaps[0]).p_value[:, 0] < 0.05)
    assert 0.025 < np.mean(rejected, axis=0).max() <= 0.08


def test_the_panels_first_step_is_a_t_test_of_the_mean_relative_difference_by_date():
    result = foresift.select(panel(100), **SETTINGS)
    rows = result.backtest.query("h == 1").assign(loss=lambda t: (t.y - t.forecast) ** 2)
    rows["loss"] /= rows.groupby("unique_id").loss.transform("mean")
    by_date = rows.pivot_table("loss", "ds", "selector")
    expected = stats.ttest_rel(by_date["ar"], by_date["mean"])
    found = result.panel_comparisons.set_index("h").loc[1]
    assert (found.n, found.statistic, found.p_value) == pytest.approx((100, *expected), rel=1e-6)
    assert "all series and steps together" in result.summary()
    assert "better than mean" in " ".join(result.summary().split())


def test_the_panels_tests_depend_on_neither_the_batches_nor_the_order_of_the_rows():
    table = panel(12)
    table = table[table.ds < 100 + table.unique_id.astype(int)]
    expected = foresift.select(table, **SETTINGS).panel_comparisons
    ingested = ingest_given(table.sample(frac=1, random_state=0), SETTINGS)
    plan, whole = ingested.plan, ingested.panel
    batches = (run_batch(plan, whole.take(part)) for part in plan.batches(whole, 5)[::-1])
    found = to_frame(concatenate(list(conclude(plan, whole, batches)))["panel_comparisons"])
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize(
    ("shift", "expected"), [(0, [1, 1, 1, 2]), (1, [1, 2, 2, 2]), (9999, [1, 2, 2, 2])]
)
def test_origins_that_are_out_of_step_overlap_more_and_their_places_are_bounded(shift, expected):
    table = panel(2, length=2000)
    table["ds"] += shift * table.unique_id.astype(int)
    settings = SETTINGS | {"horizon": 4, "evaluation": {"origins": 9, "step": 3}}
    ingested = ingest_given(table, settings)
    timeline = Timeline(ingested.panel, ingested.plan.origins(ingested.panel)[0])
    assert list(timeline.overlaps(4)) == expected and timeline.size <= MOST_PLACES
