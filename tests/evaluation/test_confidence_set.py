import numpy as np
import pytest
from arch.bootstrap import MCS
from evaluation.nulls import equal_losses

from foresift.evaluation.confidence_set import confidence_set


def p_values(losses, resamples=500):
    present = np.ones((len(losses), 1), dtype=bool)
    bounds = np.array([0, losses.shape[1]])
    return confidence_set(losses[:, :, None], bounds, np.ones((1, 1), int), present, 0, resamples)[
        0, 0
    ]


def losses_of(seed, n=1000):
    errors = np.random.default_rng(seed).standard_normal((4, n))
    return (errors * np.array([[1], [1.02], [1.06], [1.5]])) ** 2


def test_p_values_agree_with_arch_within_bootstrap_error():
    for seed in range(3):
        losses = losses_of(seed)
        theirs = MCS(losses.T, 0.05, 5000, 10, method="max", bootstrap="circular", seed=1)
        theirs.compute()
        expected = theirs.pvalues.sort_index().Pvalue
        np.testing.assert_allclose(p_values(losses, 5000), expected, atol=0.03)


def test_a_repeated_selector_counts_once():
    losses = losses_of(3)
    repeated = p_values(losses[[0, 1, 1, 2, 3, 0]])
    np.testing.assert_array_equal(repeated, p_values(losses)[[0, 1, 1, 2, 3, 0]])


def test_too_few_origins_give_no_set():
    assert np.isnan(p_values(losses_of(0, n=5))).all()


@pytest.mark.parametrize(("origins", "spacing", "tested"), [(16, 1, 4), (55, 1, 12), (12, 4, 12)])
def test_equally_good_selectors_stay_at_every_step_that_is_tested(origins, spacing, tested):
    losses, bounds, overlaps = equal_losses(8, 1000, origins, spacing)
    found = confidence_set(losses, bounds, overlaps, np.ones((8, 1000), bool), 0)
    assert np.isfinite(found).all(axis=(0, 2)).sum() == tested
    dropped = (found < 0.05).any(axis=2).mean(axis=0)
    assert 0.025 < dropped.max() <= 0.08


def test_a_much_worse_selector_is_dropped_from_a_short_backtest():
    losses, bounds, overlaps = equal_losses(8, 200, 16, 1)
    losses[0] += 2
    found = confidence_set(losses, bounds, overlaps, np.ones((8, 200), bool), 0)
    assert (found[:, 0, 0] < 0.05).mean() > 0.9
