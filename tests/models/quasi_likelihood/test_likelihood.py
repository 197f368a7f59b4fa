"""The kernels against plain loops, finite differences and SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import norm

from foresift.models.quasi_likelihood import likelihood
from foresift.models.quasi_likelihood.factors import promising_factors
from foresift.models.quasi_likelihood.filters import from_partials, recurse, to_partials
from foresift.models.quasi_likelihood.inference import describe, slopes_at
from foresift.models.quasi_likelihood.layout import LEVEL, MA, MEAN, POWER, RISE, Layout
from foresift.models.quasi_likelihood.step import constrained_step
from foresift.models.quasi_likelihood.structure import Structure
from foresift.studies.bardet_processes import SKEWED_ARMA_GARCH

STRUCTURES = [
    Structure(),
    Structure(True, ar=(1, 2), ma=(1,)),
    Structure(False, ar=(3, 12), ma=(1, 7)),
    Structure(False, arch=(1, 2)),
    Structure(True, arch=(1,), garch=(1,)),
    Structure(False, arch=(1, 4), garch=(2, 6)),
    Structure(True, (1,), (1, 2), (1, 2), (1, 2)),
    Structure(False, (), (), (1, 2), (1,), True, 1.0),
    Structure(True, (1,), (), (1,), (1,), True, 2.0),
    Structure(True, (1,), (1,), (1, 2), (1,), True, None),
]
every_structure = pytest.mark.parametrize("structure", STRUCTURES, ids=lambda s: s.label)


def somewhere(structure):
    generator = np.random.default_rng(structure.size)
    layout = Layout(structure)
    theta = generator.uniform(0.05, 0.2, layout.size)
    theta[layout.block(MEAN, MA)] *= generator.choice([-1, 1], layout.edges[LEVEL])
    theta[layout.block(POWER)] = 1.4
    if layout.edges[RISE] == layout.size:
        theta[layout.block(LEVEL)] = 1.0
    return SKEWED_ARMA_GARCH.simulate(generator, 203), layout, theta


def textbook_terms(x, values):
    """Each point's e²/H + log H, from the named parameters of the usual equations."""

    def terms(name):
        return {int(k[len(name) :]): v for k, v in values.items() if k.startswith(name)}

    y, e = x - values.get("mu", 0.0), np.zeros(len(x))
    for t in range(len(x)):
        e[t] = y[t] - sum(c * y[t - lag] for lag, c in terms("ar").items() if lag <= t)
        e[t] -= sum(c * e[t - lag] for lag, c in terms("ma").items() if lag <= t)
    delta, gammas = values["delta"], terms("gamma")
    level = np.mean(e**2) ** (delta / 2)
    half_moment = norm.expect(lambda z: z**delta, lb=0)
    s = np.full(len(x), values.get("omega", values.get("sigma2")))
    for t in range(len(x)):
        for lag, alpha in terms("alpha").items():
            gamma = gammas.get(lag, 0.0)
            expected = level * half_moment * ((1 - gamma) ** delta + (1 + gamma) ** delta)
            s[t] += alpha * (
                (abs(e[t - lag]) - gamma * e[t - lag]) ** delta if lag <= t else expected
            )
        s[t] += sum(c * (s[t - lag] if lag <= t else level) for lag, c in terms("beta").items())
    return e**2 / s ** (2 / delta) + 2 / delta * np.log(s)


def terms_at(x, layout, theta):
    model = describe(x, 0.0, 1.0, layout, theta)
    values = dict(zip(model.names, model.estimates, strict=True))
    return textbook_terms(x, {"delta": layout.power} | values)


@every_structure
def test_deviance_is_that_of_the_textbook_equations(structure):
    x, layout, theta = somewhere(structure)
    found = likelihood.deviance(likelihood.workspace(x, layout.size), theta, *layout.shape)
    assert found == pytest.approx(terms_at(x, layout, theta).sum(), rel=1e-8)


@every_structure
def test_scores_gradient_and_information_match_finite_differences(structure):
    x, layout, theta = somewhere(structure)
    differences = np.array(
        [
            (terms_at(x, layout, theta + shift) - terms_at(x, layout, theta - shift)) / 2e-6
            for shift in 1e-6 * np.eye(layout.size)
        ]
    )
    slopes = slopes_at(x, layout, theta)
    np.testing.assert_allclose(slopes.scores, differences, rtol=1e-4, atol=1e-5)

    work = likelihood.workspace(x, layout.size)
    gradient, information = np.zeros(layout.size), np.zeros((layout.size, layout.size))
    likelihood.deviance(work, theta, *layout.shape)
    likelihood.mean_slopes(work, theta, layout.edges, layout.lags)
    if structure.arch:
        likelihood.variance_slopes(work, theta, *layout.shape)
    likelihood.sum_slopes(work, layout.edges, gradient, information)
    np.testing.assert_allclose(gradient, differences.sum(axis=1), rtol=1e-5, atol=1e-4)
    if structure.arch:
        np.testing.assert_allclose(information, slopes.information, rtol=1e-9)


@pytest.mark.parametrize("lags", [[1], [2, 5], [1, 2, 3, 4, 5, 6, 7], [9, 30]])
def test_recursion_matches_lfilter(lags):
    generator = np.random.default_rng(0)
    x, weights = generator.standard_normal(50), generator.uniform(-0.3, 0.3, len(lags))
    polynomial = np.eye(1, lags[-1] + 1)[0]
    polynomial[lags] = -weights
    expected = lfilter([1.0], polynomial, x)
    recurse(x, weights, np.array(lags))
    np.testing.assert_allclose(x, expected, atol=1e-12)


def test_partial_autocorrelations_are_below_one_exactly_when_the_roots_are_outside():
    generator = np.random.default_rng(1)
    for _ in range(300):
        coefficients = generator.uniform(-0.9, 0.9, generator.integers(1, 6))
        partials = coefficients.copy()
        stable = np.abs(np.roots([1, *-coefficients])).max() < 1
        assert (to_partials(partials) < 1) == stable
        if stable:
            from_partials(partials)
            np.testing.assert_allclose(partials, coefficients, atol=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_constrained_step_matches_slsqp(seed):
    generator = np.random.default_rng(seed)
    root = generator.standard_normal((6, 8))
    curvature, gradient = root @ root.T, 4 * generator.standard_normal(6) - 2
    limits = np.array([-generator.choice([0, 0.2, np.inf], 6), generator.choice([0.3, np.inf], 6)])
    room = generator.choice([0.0, 0.1, 5.0])

    def model(step):
        return gradient @ step + step @ curvature @ step / 2

    cap = {"type": "ineq", "fun": lambda step: room - step[2:5].sum()}
    peer = minimize(model, np.zeros(6), bounds=limits.T, constraints=cap, tol=1e-12)
    step = constrained_step(curvature, gradient, limits, 2, 5, room)
    np.testing.assert_allclose(step, peer.x, atol=1e-4)


def test_the_factor_scan_finds_a_hidden_cycle_and_its_least_squares_coefficients():
    e = np.random.default_rng(2).standard_normal(501) + 0.5 * np.sin(1.1 * np.arange(501))
    ((ar, ma),) = promising_factors(e, 2, 1)
    assert np.abs(np.angle(np.roots([1, *-ma]))) == pytest.approx(1.1, abs=0.05)
    z = np.append([0, 0], lfilter([1.0], [1, *-ma], e))
    expected = np.linalg.lstsq(np.column_stack([z[1:-1], z[:-2]]), z[2:])[0]
    np.testing.assert_allclose(ar, expected, atol=1e-9)
