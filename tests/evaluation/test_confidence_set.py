import numpy as np
from arch.bootstrap import MCS

from foresift.evaluation.confidence_set import confidence_set


def p_values(losses, resamples=500):
    present = np.ones((len(losses), 1), dtype=bool)
    bounds = np.array([0, losses.shape[1]])
    return confidence_set(losses[:, :, None], bounds, present, 0, resamples)[0, 0]


def losses_of(seed, n=216):
    errors = np.random.default_rng(seed).standard_normal((4, n))
    return (errors * np.array([[1], [1.05], [1.12], [1.5]])) ** 2


def test_p_values_agree_with_arch_within_bootstrap_error():
    for seed in range(3):
        losses = losses_of(seed)
        theirs = MCS(losses.T, 0.05, 5000, 6, method="max", bootstrap="circular", seed=1)
        theirs.compute()
        expected = theirs.pvalues.sort_index().Pvalue
        np.testing.assert_allclose(p_values(losses, 5000), expected, atol=0.03)


def test_a_repeated_selector_counts_once():
    losses = losses_of(3)
    repeated = p_values(losses[[0, 1, 1, 2, 3, 0]])
    np.testing.assert_array_equal(repeated, p_values(losses)[[0, 1, 1, 2, 3, 0]])


def test_too_few_origins_give_no_set():
    assert np.isnan(p_values(losses_of(0, n=5))).all()
