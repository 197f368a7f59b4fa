import numpy as np
import pytest
from samples import autoregression, monthly, numbered, sales
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import foresift
from foresift.diagnostics.residuals import Residuals, mix_residuals
from foresift.evaluation.calibration import Calibration, Prior, estimate_scale
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.origins import Origins
from foresift.evaluation.shape import estimate_shape, skewed

MEAN = {"transform": [], "candidates": "mean"}
LOG_WALK = {"transform": ["log"], "candidates": "naive", "horizon": 6}


def test_uncalibrated_intervals_are_those_of_the_gaussian_autoregression():
    y = autoregression(3, 2000, [0.6, -0.3])
    settings = {"transform": [], "candidates": {"family": "ar", "order": 2}, "evaluation": False}
    ours = foresift.select(y, horizon=5, **settings).forecasts
    theirs = AutoReg(y, 2).fit().get_prediction(2000, 2004)
    widths = ours["forecast-hi-95"] - ours.forecast
    np.testing.assert_allclose(widths, stats.norm.ppf(0.975) * theirs.se_mean, rtol=0.005)


def test_intervals_are_nested_at_any_level():
    forecasts = foresift.select(monthly(a=sales(4)), levels=[50, 99.5, 80]).forecasts
    order = ["lo-99.5", "lo-80", "lo-50", "hi-50", "hi-80", "hi-99.5"]
    bounds = forecasts[[f"forecast-{name}" for name in order]].to_numpy()
    assert (np.diff(np.insert(bounds, 3, forecasts.forecast, axis=1)) > 0).all()


def test_calibration_widens_intervals_that_the_backtest_found_too_narrow():
    y = autoregression(0, 600, [0.5]) * np.where(np.arange(600) < 530, 1, 3)
    settings = {"horizon": 1, "transform": [], "candidates": {"family": "ar", "order": 1}}
    widths = [
        foresift.select(y, calibrate=on, **settings).forecasts.eval("`forecast-hi-80` - forecast")[
            0
        ]
        for on in (False, True)
    ]
    assert widths[1] > 1.5 * widths[0]


def test_default_intervals_cover_simulated_futures_as_often_as_stated_and_reported():
    paths = np.array([sales(seed, 51, 4) for seed in range(800)])
    result = foresift.select(numbered(paths[:, :48]), horizon=3, season=4)
    actuals, forecasts = paths[:, 48:].ravel(), result.forecasts
    own = result.accuracy.query("selector == 'combine'")
    for level, allowed in ((80, 4), (95, 2)):
        low, high = (forecasts[f"forecast-{side}-{level}"] for side in ("lo", "hi"))
        covered = 100 * ((low <= actuals) & (actuals <= high)).mean()
        assert covered == pytest.approx(level, abs=allowed)
        assert covered == pytest.approx(100 * own[f"coverage-{level}"].mean(), abs=3)


@pytest.mark.parametrize(
    "noise", [stats.norm(), stats.t(4), stats.exponnorm(1.5)], ids=["gaussian", "heavy", "skewed"]
)
def test_each_tail_is_passed_as_often_as_stated(noise):
    y = noise.rvs((60, 1000), random_state=0)
    bounds = foresift.select(numbered(y), horizon=2, levels=[80, 98], **MEAN).forecasts
    for level, allowed in ((80, 0.015), (98, 0.004)):
        below = noise.cdf(bounds[f"forecast-lo-{level}"]).mean()
        above = noise.sf(bounds[f"forecast-hi-{level}"]).mean()
        assert above == pytest.approx(0.5 - level / 200, abs=allowed)
        # The short side of a skewed distribution is thinner than the family can be.
        assert below == pytest.approx(0.5 - level / 200, abs=allowed * (1 + noise.stats("s") / 2))


def test_the_shape_of_its_own_family_is_recovered():
    t = stats.t(5).ppf((np.arange(200_000) + 0.5) / 200_000)
    errors = skewed(t, np.array(0.2), np.array(0.3))
    assert errors.mean() == pytest.approx(0, abs=1e-3)
    found = estimate_shape(Residuals(errors, np.array([0, len(t)])), np.array([0.1]))
    assert np.ravel(found) == pytest.approx([0.2, 0.3], abs=0.005)


def test_without_tails_and_skew_a_quantile_is_students():
    plain = Calibration(np.array([1.5]), np.array([7.0]), np.zeros(1), np.zeros(1))
    for probability in (0.01, 0.5, 0.9):
        expected = 1.5 * stats.t(7).ppf(probability)
        assert plain.deviations(probability) == pytest.approx([expected], rel=1e-4, abs=1e-12)


def test_forecasts_that_were_certain_are_no_evidence():
    spread = np.array([[1.0, 0], [0, 1], [1, 0]])
    forecasts = Forecasts(np.zeros((3, 2)), spread, np.ones((3, 2)), np.zeros((3, 2), int))
    past = Origins(np.zeros(3, int), np.array([10, 12, 14]), np.zeros(3, int))
    information = InformationSet(past, Origins(*np.array([[0], [20], [0]])))
    prior = Prior(np.ones(1), np.zeros(1))
    found = estimate_scale(forecasts.standardise(2 * spread), information, prior)
    expected = estimate_scale(np.where(spread > 0, 2, np.nan), information, prior)
    np.testing.assert_array_equal(found, expected)
    mixed = mix_residuals([np.array([2.0, 0, -1])], np.zeros(1, int), np.ones(1), 1)
    np.testing.assert_array_equal(mixed.values, [2, np.nan, -1])


def test_the_mean_after_a_log_is_the_lognormal_one_and_the_intervals_stay():
    y = np.exp(0.3 * np.random.default_rng(0).standard_normal(100).cumsum())
    median, mean = (foresift.select(y, point=point, **LOG_WALK) for point in ("median", "mean"))
    variances = np.mean(np.diff(np.log(y)) ** 2) * np.arange(1, 7)
    np.testing.assert_allclose(mean.forecasts.forecast, y[-1] * np.exp(variances / 2))
    bounds = [result.forecasts.filter(like="forecast-") for result in (median, mean)]
    np.testing.assert_allclose(*bounds)
    assert (mean.backtest.forecast > median.backtest.forecast).all()


def test_the_mean_after_a_square_root_adds_the_variance_whatever_the_point_is():
    # √y is Gaussian with mean 10 and deviation 1.
    median = Forecasts(*np.array([[100.0], [20], [0.5]]), np.zeros(1, int))
    assert median.mean() == pytest.approx([101]) == median.at_mean().mean()


def test_means_add_up_to_the_outcomes_and_medians_do_not():
    y = np.exp(0.5 * np.random.default_rng(1).standard_normal((300, 80)))
    pools = [{"name": name, "transform": ["log"], "candidates": name} for name in ("mean", "ar")]
    pools[1]["candidates"] = {"family": "ar", "order": 1}
    shares = {
        point: foresift.select(numbered(y), horizon=2, pools=pools, point=point).forecasts
        for point in ("median", "mean")
    }
    assert shares["mean"].forecast.mean() == pytest.approx(np.exp(0.125), rel=0.015)
    assert shares["median"].forecast.mean() == pytest.approx(1, rel=0.015)
