"""The algebra, against hierarchicalforecast's, and the backtest of the methods."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hierarchicalforecast import methods as peer

from foresift.hierarchy.backtest import LAYERS, PRIOR_WEIGHTS, Outcome, backtest
from foresift.hierarchy.methods import METHODS, Base, reconcile_by, shrunk_covariance
from foresift.hierarchy.structure import Structure, totals_of

STEPS = 3


@pytest.fixture(scope="module")
def structure():
    series = [(shop[0], shop, item) for shop, item in product(["a1", "a2", "a3", "b1"], "xyz")][1:]
    names = ("region", "shop", "item")
    totals = totals_of(
        dict(zip(names, zip(*series, strict=True), strict=True)), (names[:2], names[2:])
    )
    return Structure.of(dict(zip(names, zip(*totals, *series, strict=True), strict=True)))


def summing(structure):
    return structure.summed(np.eye(structure.sums.shape[1]))


def base_near(structure, rng, series, noise=1.0, floor=-np.inf):
    truth = structure.summed(series)
    spreads = rng.uniform(1, 3, (len(truth), 1)) * np.ones(STEPS)
    ones = np.ones((len(truth), 1))
    means = np.maximum(truth + noise * rng.standard_normal(truth.shape), floor)
    return Base(means, spreads, floor * ones, np.inf * ones, np.ones(len(truth), bool))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_equals_hierarchicalforecasts(structure, method, monkeypatch):
    rng = np.random.default_rng(0)
    base = base_near(structure, rng, rng.uniform(20, 50, (11, STEPS)), noise=3)
    errors = rng.standard_normal((len(base.means), 9)) + rng.standard_normal(9)
    diagonal, factors = shrunk_covariance(errors, base.sizes)
    same = np.diag(diagonal) + factors @ factors.T
    monkeypatch.setattr(peer, "_shrunk_covariance_schaferstrimmer_no_nans", lambda *_: same)
    names = {"ols": "ols", "structural": "wls_struct", "mint": "mint_shrink"}
    theirs = peer.MinTrace(names[method]) if method in names else peer.BottomUp()
    fitted = {"y_insample": errors, "y_hat_insample": 0 * errors}
    expected = theirs.fit_predict(S=summing(structure), y_hat=base.means, **fitted)["mean"]
    found = structure.summed(reconcile_by(method, structure, base, errors))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_covariance_halves_correlations_and_starts_from_the_models_variance():
    errors = np.random.default_rng(1).standard_normal((4, 8))
    errors[3], sizes = np.nan, np.array([1.0, 2, 3, 4])
    diagonal, factors = shrunk_covariance(errors, sizes)
    found = (np.diag(diagonal) + factors @ factors.T) / np.outer(sizes, sizes)
    products = errors[:3] @ errors[:3].T
    expected = (products / 2 + np.diag(np.diag(products) / 2 + 2)) / 10
    np.testing.assert_allclose(found[:3, :3], expected)
    np.testing.assert_allclose(found[3], [0, 0, 0, 1])


@pytest.mark.parametrize("seed", range(3))
def test_forecasts_stay_above_zero_nearly_as_closely_as_they_can(structure, seed):
    from scipy.optimize import nnls

    rng = np.random.default_rng(seed)
    base = base_near(structure, rng, rng.uniform(0, 1, (11, STEPS)), noise=3, floor=0)
    base = replace(base, means=np.where(structure.level[:, None] < 2, 0, base.means) + 0.01)
    found, matrix = reconcile_by("ols", structure, base, np.zeros((0, 0))), summing(structure)
    assert found.min() == 0
    for step in range(STEPS):
        least = nnls(matrix, base.means[:, step])[1]
        assert np.linalg.norm(matrix @ found[:, step] - base.means[:, step]) < 1.01 * least


@pytest.mark.parametrize("method", METHODS)
def test_a_closed_total_closes_its_series(structure, method):
    rng = np.random.default_rng(2)
    base = base_near(structure, rng, rng.uniform(5, 9, (11, STEPS)), floor=0)
    base.means[1, 1] = base.spreads[1, 1] = 0
    found = reconcile_by(method, structure, base, rng.standard_normal((len(base.means), 5)))
    assert ((found == 0) == np.outer(summing(structure)[1], [0, 1, 0])).all()


def outcomes(structure, bad_totals=0.0, count=30):
    rng = np.random.default_rng(3)
    for _ in range(count):
        series = rng.uniform(20, 50, (11, STEPS))
        base = base_near(structure, rng, series)
        base.means[: structure.totals] += bad_totals * rng.standard_normal(
            (structure.totals, STEPS)
        )
        yield Outcome(base, base.means, structure.summed(series), np.ones(len(base.means)))


def test_auto_follows_the_backtest(structure):
    backs = np.arange(32, 2, -1)
    even, bad = (backtest(structure, "auto", backs, outcomes(structure, b), STEPS) for b in (0, 30))
    assert even.weights[0] < 0.01 and bad.weights[0] > 0.9
    assert (even.mase[-1] < even.mase[0]).all() and (even.widening < 1).all()


def test_an_origin_uses_only_errors_that_had_arrived(structure):
    """Spoil all that follows the last origin but one. Its reconciled errors are its own."""
    backs = np.arange(12, 2, -1)

    def last_errors(spoil):
        given = list(outcomes(structure, count=10))
        for back, outcome in zip(backs[:-1], given, strict=False):
            outcome.actuals[0, back - np.arange(STEPS) <= backs[-1] + spoil] += 99
        with_last, without = (
            backtest(structure, "auto", backs[:n], given[:n], STEPS).mase * n for n in (10, 9)
        )
        return (with_last - without)[LAYERS.index("reconciled")]

    np.testing.assert_allclose(last_errors(0), last_errors(-9))
    assert not np.allclose(last_errors(1), last_errors(-9))


def test_without_a_backtest_auto_keeps_its_prior(structure):
    found = backtest(structure, "auto", np.zeros(0, int), [], STEPS)
    np.testing.assert_allclose(found.weights, PRIOR_WEIGHTS)
    assert np.isnan(found.mase).all() and (found.widening == 1).all()
