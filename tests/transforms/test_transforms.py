import warnings

import numpy as np
import pytest
from samples import autoregression, monthly, sales
from scipy.special import boxcox
from statsmodels.tsa.seasonal import STL, seasonal_decompose
from statsmodels.tsa.stattools import kpss

import foresift
from foresift.settings.transforms import Step, automatic_steps
from foresift.transforms.detrend import apply_steps
from foresift.transforms.difference import kpss_statistics
from foresift.windows import Windows

HORIZON = 15


def fitted(y, *steps, season=12):
    steps = [Step.model_validate(step) for step in steps]
    return apply_steps(
        Windows.of(y, seasons=(season,) if season > 1 else ()), steps, False, HORIZON
    )


@pytest.mark.parametrize(
    "steps",
    [
        ["log"],
        ["boxcox", "diff"],
        ["log", "diff", "seasonal_diff"],
        ["diff", "diff"],
        [{"name": "trend", "degree": 2}, "classical"],
        [{"name": "boxcox", "power": 0.5}, "stl", "diff"],
    ],
    ids=str,
)
def test_a_future_path_comes_back_unchanged(steps):
    y = sales(0, 100)
    found, future = fitted(y[:-HORIZON], *steps), y[None, -HORIZON:]
    assert not np.allclose(found.forward(future), future)
    np.testing.assert_allclose(found.invert(found.forward(future)), future)


def test_differences_equal_numpy():
    y = sales(1)
    changes = np.diff(np.log(y))
    found = fitted(y, "log", "diff", "seasonal_diff").windows.sample(0)
    np.testing.assert_allclose(found, changes[12:] - changes[:-12], atol=1e-12)


@pytest.mark.parametrize("degree", [1, 3])
def test_the_trend_equals_a_polynomial_fit(degree):
    y = sales(2)
    curve = np.polynomial.Polynomial.fit(np.arange(96), y, degree)(np.arange(96 + HORIZON))
    found = fitted(y, {"name": "trend", "degree": degree})
    np.testing.assert_allclose(found.windows.sample(0), y - curve[:96], atol=1e-8)
    np.testing.assert_allclose(found.invert(np.zeros((1, HORIZON)))[0], curve[96:])


@pytest.mark.parametrize("period", [7, 12])
def test_classical_adjustment_equals_statsmodels(period):
    y = sales(3, 100, period)
    season = seasonal_decompose(y, period=period).seasonal
    found = fitted(y, "classical", season=period)
    np.testing.assert_allclose(found.windows.sample(0), y - season)
    ahead = np.resize(season[-period:], HORIZON)
    np.testing.assert_allclose(found.invert(np.zeros((1, HORIZON)))[0], ahead)


def test_stl_carries_its_last_cycle_forward():
    y = sales(3, 100)
    season = STL(y, period=12, seasonal=11, seasonal_deg=0).fit().seasonal
    ahead = fitted(y, "stl").invert(np.zeros((1, HORIZON)))[0]
    np.testing.assert_allclose(ahead, np.r_[season[-12:], season[-12:-9]])


def test_the_box_cox_power_minimises_guerreros_measure():
    y = (10 + 0.3 * np.arange(120) + autoregression(0, 120, [0.2])) ** 2
    blocks = y.reshape(-1, 12)
    powers = np.arange(101) / 100
    ratios = blocks.std(axis=1, ddof=1) / blocks.mean(axis=1) ** (1 - powers[:, None])
    expected = powers[np.argmin(ratios.std(axis=1) / ratios.mean(axis=1))]
    found = fitted(y, "boxcox")
    assert 0.2 < expected < 0.8
    assert found.powers[0] == expected
    np.testing.assert_allclose(found.windows.sample(0), boxcox(y, expected))


def test_kpss_equals_statsmodels():
    y = autoregression(4, 250, [0.9])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = kpss(y, nlags=5)[0]
    assert kpss_statistics(y, np.array([0]), np.array([250]))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (sales(0, 240), ["log", "classical", "diff"]),
        (autoregression(0, 240, [0.3]), []),
        (autoregression(0, 240, [0.3]).cumsum() - 100, ["diff"]),
    ],
)
def test_auto_applies_the_steps_that_its_tests_ask_for(y, expected):
    assert fitted(y, *automatic_steps()).applied(0) == expected


def test_direct_forecasts_of_changes_add_up_over_the_horizons():
    y = sales(5, 120)
    candidates = {"family": "ar", "order": 2, "method": "direct"}
    result = foresift.select(
        monthly(a=y), horizon=4, transform=["log", "diff"], candidates=candidates, evaluation=False
    )
    x = np.diff(np.log(y))
    mean, x, changes = x.mean(), x - x.mean(), []
    for h in range(1, 5):
        design = np.column_stack([x[1:-h], x[: -h - 1]])
        changes.append(mean + np.linalg.lstsq(design, x[1 + h :])[0] @ [x[-1], x[-2]])
    np.testing.assert_allclose(result.forecasts.forecast, y[-1] * np.exp(np.cumsum(changes)))


def test_the_variance_of_a_differenced_autoregression_follows_its_moving_average_weights():
    y = autoregression(6, 500, [0.5]).cumsum()
    settings = {"transform": ["diff"], "candidates": {"family": "ar", "order": 1}}
    result = foresift.select(y, horizon=6, evaluation=False, **settings)
    weights = np.cumsum(result.parameters.estimate[0] ** np.arange(6))
    errors = result.intervals.std_error
    np.testing.assert_allclose(errors / errors[0], np.sqrt(np.cumsum(weights**2)))
