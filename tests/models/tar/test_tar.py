import json

import numpy as np
import pytest
from models.loops import estimates, mric, regression, scores, select, simulated, solve
from scipy.stats import norm

from foresift import SettingsError


def switching(length, threshold=0.0, delay=1):
    x = np.random.default_rng(0).standard_normal(length)
    for t in range(delay, length):
        x[t] += (-0.5 if x[t - delay] < threshold else 0.7) * x[t - 1]
    return x


def split(x, order, threshold, delay=1, depth=None, mean=0.0):
    """The design with each regime's terms in columns of their own, and its target."""
    depth = depth or max(order, delay)
    design, target, _ = regression(x - mean, range(1, order + 1), depth=depth)
    upper = (x[depth - delay : -delay] >= threshold)[:, None]
    return np.hstack([design * ~upper, design * upper]), target


def rss(design, target):
    return np.sum((target - design @ solve(design, target)) ** 2)


def test_scores_on_a_sample_shared_with_autoregressions_equal_a_plain_loop():
    x = switching(200)
    entries = [{"family": "ar", "order": 4}, {"family": "tar", "order": "1..3", "threshold": 0}]
    by_aic, by_mric = (scores(select(x, entries, name)) for name in ("aic", "mric"))
    for order in (1, 2, 3):
        design, target = split(x, order, 0, depth=4, mean=x.mean())
        aic = 196 * np.log(rss(design, target) / 196) + 4 * order
        assert by_aic[f"TAR({order})"] == pytest.approx(aic)
        assert by_mric[f"TAR({order})"] == pytest.approx(sum(mric(design, target, 1, 200**-0.4)))


def test_the_threshold_and_delay_are_those_of_an_exhaustive_search():
    x = switching(300, threshold=0.5, delay=2)
    result = select(x, {"family": "tar", "order": 1, "delay": "1..3"}, center=False)
    tried = []
    for delay in (1, 2, 3):
        values = np.sort(x[3 - delay : -delay])
        for threshold in (values[44:-45] + values[45:-44]) / 2:
            tried.append((rss(*split(x, 1, threshold, delay, 3)), threshold, delay))
    least, threshold, delay = min(tried)
    found = estimates(result)
    assert found[["sigma2", "threshold", "delay"]].tolist() == pytest.approx(
        [least / 297, threshold, 2]
    )
    assert delay == 2 and threshold == pytest.approx(0.5, abs=0.2)
    again = select(x, json.loads(result.members.spec[0]), center=False)
    assert again.forecasts.forecast[0] == pytest.approx(result.forecasts.forecast[0])


def test_each_regime_can_have_a_constant():
    x = switching(200)
    result = select(
        x, {"family": "tar", "order": 1, "threshold": 0, "intercept": True}, center=False
    )
    for name, rows in (("lower", x[:-1] < 0), ("upper", x[:-1] >= 0)):
        found = estimates(result)[[f"{name}.ar1", f"{name}.constant"]]
        np.testing.assert_allclose(found, np.polyfit(x[:-1][rows], x[1:][rows], 1))


def test_the_simulated_second_step_is_the_expectation_over_both_regimes():
    x = np.append(switching(300), 0.3)
    entry = {"family": "tar", "order": 1, "threshold": 0, "paths": 100_000}
    result = select(x, entry, horizon=2, center=False)
    lower, upper = solve(*split(x, 1, 0))
    mean, deviation = upper * 0.3, np.sqrt(rss(*split(x, 1, 0)) / 298)
    positive_part = mean * norm.cdf(mean / deviation) + deviation * norm.pdf(mean / deviation)
    assert result.forecasts.forecast[0] == pytest.approx(mean)
    second = lower * mean + (upper - lower) * positive_part
    assert result.forecasts.forecast[1] == pytest.approx(second, abs=0.01)
    assert abs(second - upper * mean) > 0.2  # iterating the point forecast would be far off
    assert result.intervals.std_error[0] == pytest.approx(deviation)


def test_the_simulation_follows_the_seed_and_not_the_horizon():
    def path(seed, horizon):
        return select(switching(100), "tar", horizon=horizon, seed=seed).forecasts.forecast.tolist()

    assert path(1, 3) == path(1, 5)[:3]
    assert path(1, 3)[2] != path(2, 3)[2]


def test_a_candidate_with_an_empty_regime_cannot_win():
    entries = [{"family": "tar", "order": 1, "threshold": -50}, {"family": "ar", "order": 0}]
    result = select(simulated(80), entries, "aic")
    assert scores(result, column="reason")["TAR(1)"] == "a regime has too few rows"
    assert result.forecasts.model[0] == "AR(0)"


def test_entries_that_differ_get_different_labels():
    entries = [{"family": "tar", "order": 1, "threshold": r} for r in (0, "auto")]
    assert scores(select(switching(80), entries)).index.tolist() == [
        "TAR(1; threshold 0, delay 1)",
        "TAR(1; threshold auto, delay 1)",
    ]


@pytest.mark.parametrize("key", ["order", "delay"])
def test_a_meaningless_zero_is_refused(key):
    with pytest.raises(SettingsError, match=key):
        select(switching(50), {"family": "tar", key: 0})
