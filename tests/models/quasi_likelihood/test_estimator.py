"""Fits, forecasts and standard errors against other libraries, and what must never matter."""

from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.api import OLS
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma2ma

from foresift.models.family import FAMILIES
from foresift.models.joined import build_estimator
from foresift.models.quasi_likelihood import optimiser
from foresift.models.quasi_likelihood.settings import Aparch, Arma, ArmaGarch, Garch
from foresift.status import Status
from foresift.studies.bardet_processes import AR2, ARMA11, GARCH11, SKEWED_ARMA_GARCH, Process
from foresift.windows import Windows

LEVERAGE = Process(omega=0.05, alpha=(0.1,), beta=(0.85,), gamma=0.5, power=1.5)
MIXED = [Arma(p="0..2", q="0..1"), Garch(p="1..2", q="0..1"), Aparch(), ArmaGarch(mean=True)]


def draw(process, length=1000, seed=0):
    return process.simulate(np.random.default_rng(seed), length)


def fit(entries, *samples, horizon=1):
    return build_estimator(entries).fit(Windows.of(*samples), horizon, None)


def with_arch(x, **options):
    model = arch_model(x, mean="Zero", rescale=False, **options)
    return model.fit(disp="off", backcast=np.mean(x**2), tol=1e-12)


@pytest.mark.parametrize(("p", "q"), [(2, 0), (1, 1)])
def test_garch_matches_arch_in_estimates_errors_and_variance_forecasts(p, q):
    x = draw(GARCH11, 2000)
    fits, peer = fit([Garch(p=p, q=q)], x, horizon=8), with_arch(x, p=p, q=q)
    model = fits.describe(0, 0, 0)
    assert fits.deviance[0, 0, 0] == pytest.approx(-2 * peer.loglikelihood, abs=1e-4)
    np.testing.assert_allclose(model.estimates, peer.params, rtol=1e-3)
    np.testing.assert_allclose(model.std_errors, peer.std_err, rtol=5e-3)
    np.testing.assert_allclose(model.residuals, peer.std_resid, atol=1e-3)
    expected = peer.forecast(horizon=8).variance.iloc[-1]
    np.testing.assert_allclose(fits.variance[0, :, 0], expected, rtol=1e-3)


@pytest.mark.parametrize("power", [None, 1.0, 2.0])
def test_aparch_matches_arch(power):
    from arch.univariate import APARCH, ZeroMean

    x = draw(LEVERAGE, 4000)
    fits = fit([Aparch(power=power)], x)
    peer = ZeroMean(x, volatility=APARCH(1, 1, 1, delta=power), rescale=False)
    peer = peer.fit(disp="off", backcast=np.mean(x**2))
    model = fits.describe(0, 0, 0)
    assert fits.deviance[0, 0, 0] == pytest.approx(-2 * peer.loglikelihood, abs=0.3)
    np.testing.assert_allclose(model.estimates, peer.params, rtol=0.01)
    np.testing.assert_allclose(model.std_errors, peer.std_err, rtol=0.05)
    assert fits.variance[0, 0, 0] == pytest.approx(peer.forecast().variance.iloc[-1, 0], rel=0.01)


def test_an_autoregression_is_least_squares_with_white_errors():
    x = draw(AR2)
    padded = np.append([0, 0], x)
    peer = OLS(x, np.column_stack([padded[1:-1], padded[:-2]])).fit(cov_type="HC0")
    model = fit([Arma(p=2, q=0)], x).describe(0, 0, 0)
    assert list(model.names) == ["ar1", "ar2", "sigma2"]
    np.testing.assert_allclose(model.estimates, [*peer.params, np.mean(peer.resid**2)], rtol=1e-9)
    spread = np.std(peer.resid**2) / np.sqrt(len(x))
    np.testing.assert_allclose(model.std_errors, [*peer.bse, spread], rtol=1e-5)
    np.testing.assert_allclose(model.residuals, peer.resid, atol=1e-9)


def test_arma_with_a_mean_matches_scipy_and_forecasts_like_statsmodels():
    x = 50 + 3 * draw(ARMA11)
    fits = fit([Arma(p=1, q=1, mean=True)], x, horizon=6)
    estimates = fits.describe(0, 0, 0).estimates
    peer = least_squares(
        lambda v: lfilter([1, -v[1]], [1, v[2]], x - v[0]), [50, 0.1, 0.1], "3-point"
    )
    np.testing.assert_allclose(estimates[:3], peer.x, rtol=1e-4)
    ahead = ARIMA(x, order=(1, 0, 1), trend="c").filter(estimates).get_forecast(6)
    np.testing.assert_allclose(fits.forecast[0, :, 0], ahead.predicted_mean, rtol=1e-8)
    np.testing.assert_allclose(fits.variance[0, :, 0], ahead.var_pred_mean, rtol=1e-6)
    psi = arma2ma([1, -estimates[1]], [1, estimates[2]], 7)[1:]
    np.testing.assert_allclose(fits.response[0, :, 0], psi, rtol=1e-9)


def test_ar_garch_error_variances_match_arch():
    x = draw(SKEWED_ARMA_GARCH)
    fits = fit([ArmaGarch(p=2, q=0, garch_p=2)], x, horizon=10)
    peer = arch_model(x, mean="AR", lags=2, p=2, q=1, rescale=False)
    ahead = peer.fix([0.0, *fits.describe(0, 0, 0).estimates]).forecast(horizon=10)
    np.testing.assert_allclose(fits.forecast[0, :, 0], ahead.mean.iloc[-1], rtol=1e-8)
    np.testing.assert_allclose(fits.variance[0, :, 0], ahead.variance.iloc[-1], rtol=1e-8)


def test_a_larger_model_never_fits_worse_than_one_nested_in_it():
    samples = [draw(process, 300) for process in (Process(), ARMA11, GARCH11)]
    for family in (Arma(p="0..3", q="0..3"), Garch(p="1..4", q="0..3")):
        grid = fit([family], *samples).deviance.reshape(3, 4, 4)
        assert np.diff(grid, axis=1).max() < 0.01
        assert np.diff(grid, axis=2).max() < 0.01


def test_the_search_finds_optima_that_random_starts_find():
    generator = np.random.default_rng(3)
    for _ in range(6):
        x = generator.standard_normal(400)
        ours = np.mean(fit([Arma(p=1, q=1)], x).describe(0, 0, 0).residuals ** 2)
        for start in np.linspace(-0.99, 0.99, 9):
            peer = least_squares(
                lambda v, x=x: lfilter([1, -v[0]], [1, -v[1]], x),
                [start, start],
                bounds=(-0.9999, 0.9999),
            )
            assert 400 * np.log(ours / np.mean(peer.fun**2)) < 0.5


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_units_do_not_matter(factor):
    x = draw(SKEWED_ARMA_GARCH, 600)
    plain, scaled = fit(MIXED, x, horizon=3), fit(MIXED, factor * x, horizon=3)
    np.testing.assert_allclose(scaled.deviance - 1200 * np.log(factor), plain.deviance, atol=1e-6)
    np.testing.assert_allclose(scaled.forecast / factor, plain.forecast, atol=1e-6)
    np.testing.assert_allclose(scaled.variance / factor**2, plain.variance, rtol=1e-6)
    last = plain.forecast.shape[2] - 1
    first, second = plain.describe(0, 0, last), scaled.describe(0, 0, last)
    units = [factor, 1, 1, factor**2, 1, 1]
    np.testing.assert_allclose(second.estimates / units, first.estimates, rtol=1e-5)
    np.testing.assert_allclose(second.std_errors / units, first.std_errors, rtol=1e-4)
    assert second.portmanteau(6) == pytest.approx(first.portmanteau(6), rel=1e-5)


def origins(x, lengths):
    zeros = np.zeros(len(lengths), dtype=np.int64)
    return Windows.of(x).within(zeros, zeros, np.array(lengths))


def test_neither_the_future_nor_another_series_reaches_a_fit():
    x, other, estimator = draw(GARCH11, 500), draw(AR2, 200), build_estimator(MIXED)
    alone = fit(MIXED, x[:400])
    spoilt = np.append(x[:400], 100 * x[400:])
    for fits, window in [
        (estimator.fit(origins(spoilt, [400, 500]), 1, None), 0),
        (estimator.fit(origins(spoilt, [500, 400]), 1, None), 1),
        (fit(MIXED, other, x[:400]), 1),
    ]:
        np.testing.assert_array_equal(fits.deviance[window], alone.deviance[0])
        np.testing.assert_array_equal(fits.variance[window], alone.variance[0])


def test_starting_from_the_previous_origin_reaches_the_same_fit():
    windows, estimator = origins(draw(GARCH11, 600), range(590, 600)), build_estimator(MIXED)
    warm = estimator.fit(windows, 2, None)
    cold = estimator.fit(replace(windows, series=np.arange(10)), 2, None)
    np.testing.assert_allclose(warm.deviance, cold.deviance, atol=1e-6)
    np.testing.assert_allclose(warm.variance, cold.variance, rtol=1e-5)


def test_each_spec_refits_its_candidate_alone():
    entries = [
        *MIXED,
        Arma(p=3, q=0, subsets=True),
        Garch(arch_lags=[2], garch_lags=[1, 3], mean=True),
        ArmaGarch(ar_lags=[2], q=0, variance="aparch", power=1.5),
    ]
    x, estimator = draw(SKEWED_ARMA_GARCH, 300), build_estimator(entries)
    together = estimator.fit(Windows.of(x), 1, None)
    assert len({c.label for c in estimator.candidates}) == len(estimator.candidates)
    for place, candidate in enumerate(estimator.candidates):
        alone = build_estimator([FAMILIES[candidate.spec["family"]](**candidate.spec)])
        assert [c.spec for c in alone.candidates] == [candidate.spec]
        assert alone.fit(Windows.of(x), 1, None).deviance[0, 0, 0] == together.deviance[0, 0, place]


def test_estimates_stop_at_the_edge_of_the_constraints_and_say_so():
    noise = np.random.default_rng(4).standard_normal(300)
    growth = fit([Arma(p=2, q=0)], 1.03 ** np.arange(300) + noise).describe(0, 0, 0)
    assert np.abs(np.roots([1, *-growth.estimates[:2]])).max() < 1
    assert "edge of stationarity" in growth.notes[0]

    overdifferenced = fit([Arma(p=0, q=1)], np.diff(noise, prepend=0)).describe(0, 0, 0)
    assert -1 < overdifferenced.estimates[0] < -0.98

    swelling = fit([Garch()], noise * 1.02 ** np.arange(300)).describe(0, 0, 0)
    assert 0.9999 < swelling.estimates[1:].sum() < 1
    assert "as persistent as stationarity allows" in swelling.notes[0]


def test_a_coefficient_on_its_bound_has_no_standard_error():
    # Large and small shocks alternate, so the unconstrained α would be negative.
    x = np.random.default_rng(5).standard_normal(400) * np.tile([1, 3], 200)
    model = fit([Garch(p=2, q=0)], x).describe(0, 0, 0)
    assert model.estimates[1] == 0
    assert np.isnan(model.std_errors).tolist() == [False, True, False]
    assert "alpha1" in model.notes[-1]
    assert np.isfinite(model.portmanteau(5))


def test_a_fit_that_is_cut_short_is_marked_as_not_converged(monkeypatch):
    monkeypatch.setattr(optimiser, "MAX_ITERATIONS", 2)
    assert fit([Garch()], draw(GARCH11)).status[0, 0, 0] == Status.NOT_CONVERGED


def test_bad_windows_get_a_status_and_leave_the_others_alone():
    x = draw(GARCH11, 200)
    samples = [x[:0], x[:1], x[:5], np.full(20, 7.0), np.zeros(20), np.append(x, np.nan), x]
    status = fit([Garch()], *samples).status[:, 0, 0]
    names = "TOO_SHORT TOO_SHORT SATURATED CONSTANT CONSTANT FAILED OK"
    assert [Status(code).name for code in status] == names.split()


@pytest.mark.filterwarnings("error")
def test_awkward_series_give_finite_results_or_a_status():
    t, noise = np.arange(100.0), np.random.default_rng(6).standard_normal(100)
    samples = [t, 1.2**t, (-1) ** t, np.sin(t), (t == 50) * 1.0, noise + 1e9, noise * (t < 40)]
    fits = fit(MIXED, *samples, horizon=4)
    assert (fits.status == Status.OK).mean() > 0.9
    for window, candidate in zip(*np.nonzero(fits.status[:, 0] == Status.OK), strict=True):
        model = fits.describe(window, 0, candidate)
        assert np.isfinite(model.estimates).all()
        assert (fits.variance[window, :, candidate] > 0).all()
        assert not model.portmanteau(5) < 0
