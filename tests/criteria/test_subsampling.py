import re

import numpy as np
import pytest
from models.loops import frame, predict, regression, scores, select, simulated, solve

from foresift import SettingsError
from foresift.errors import ForesiftWarning

X = simulated(80)
ORDERS = {"family": "ar", "order": "0..3"}


def errors(x, order, size, h=1, direct=False, center=True, stride=1):
    """The terms of Fukuchi's (1), before squaring."""
    lags, starts = range(1, order + 1), range(0, len(x) - size - h + 2, stride)
    return np.array(
        [
            x[i + size - 2 + h] - predict(x[i : i + size - 1], lags, h, direct, center)
            for i in starts
        ]
    )


def subsample(data, candidates=ORDERS, horizon=1, center=True, **options):
    return select(data, candidates, {"name": "subsampling", **options}, horizon, center=center)


def size_used(result):
    (note,) = result.events.query("kind == 'criterion'").message
    return int(re.findall(r"(?:size|;) (\d+)", note)[-1])


@pytest.mark.parametrize("overlapping", [True, False])
@pytest.mark.parametrize("center", [True, False])
def test_risks_equal_a_plain_loop_at_each_horizon(overlapping, center):
    both = ORDERS | {"method": ["direct", "plugin"]}
    result = subsample(X, both, 3, center, size=14, overlapping=overlapping)
    for h in (1, 2, 3):
        expected = [
            np.mean(errors(X, order, 14, h, direct, center, 1 if overlapping else 14) ** 2)
            for direct in (True, False)
            for order in range(4)
        ]
        np.testing.assert_allclose(scores(result, h), expected)


@pytest.mark.parametrize(("loss", "power"), [("squared", 2), ("absolute", 1)])
def test_an_asymmetric_loss_weighs_low_forecasts_by_twice_the_asymmetry(loss, power):
    found = errors(X, 2, 12)
    expected = np.mean(np.where(found > 0, 1.8, 0.2) * np.abs(found) ** power)
    assert scores(subsample(X, size=12, loss=loss, asymmetry=0.9))["AR(2)"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("x", [X + 1e6, np.append(1e7 * X[:20], X[20:]), np.cumsum(np.cumsum(X))])
@pytest.mark.parametrize("center", [True, False])
def test_ill_conditioned_stretches_keep_their_accuracy(x, center):
    expected = np.mean(np.abs(errors(x, 3, 12, center=center)))
    found = scores(subsample(x, center=center, size=12, loss="absolute"))["AR(3)"]
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("overlapping", "delta"), [(True, 0.4), (False, 1 / 3)])
def test_the_automatic_size_equals_a_plain_loop_of_hall_and_jing(seed, overlapping, delta):
    x, m = simulated(60, seed=seed), 15

    def risk(values, size):
        return np.mean(errors(values, 2, size, stride=1 if overlapping else size) ** 2)

    whole = risk(x, m)
    distances = {
        b: np.mean([(risk(x[i : i + m], b) - whole) ** 2 for i in range(60 - m + 1)])
        for b in range(5, m)
    }
    size = round((60 / m) ** delta * min(distances, key=distances.get))
    result = subsample(x, overlapping=overlapping)
    assert size_used(result) == size
    np.testing.assert_allclose(result.curves.y, list(distances.values()), rtol=1e-6)
    assert scores(result)["AR(2)"] == pytest.approx(risk(x, size))


def test_an_automatic_size_is_raised_until_every_candidate_can_be_fitted():
    entry = {"family": "ar", "order": "1..10", "method": "direct"}
    result = subsample(X, entry, 4, pilot="AR(1) direct", pilot_size=6)
    assert size_used(result) == 10 + 10 + 4
    assert (result.scores.status == "ok").all()


def test_a_candidate_with_fewer_rows_than_coefficients_is_ineligible():
    result = subsample(X, {"family": "ar", "order": "1..5"}, size=7)
    assert scores(result, column="status").tolist() == ["ok"] * 3 + ["ineligible"] * 2


def test_a_regime_with_too_few_rows_takes_the_coefficients_of_a_fit_to_all_rows():
    x, losses, pooled = X - 5, [], 0
    for i in range(len(x) - 9):
        design, target, latest = regression(x[i : i + 9], [1, 2])
        rows = (design[:, 0] >= 0) == (latest[0] >= 0)
        if rows.sum() < 2:
            rows[:], pooled = True, pooled + 1
        losses.append((x[i + 9] - latest @ solve(design[rows], target[rows])) ** 2)
    result = subsample(x, {"family": "tar", "order": 2, "threshold": 0}, center=False, size=10)
    assert pooled and scores(result)["TAR(2)"] == pytest.approx(np.mean(losses))


def test_any_families_can_be_ranked_together():
    walk = np.cumsum(simulated(120, (0,), level=0))
    result = subsample(walk, ["mean", "naive", {"family": "arma", "p": 0, "q": 1}])
    size = size_used(result)
    assert result.forecasts.model[0] == "Naive"
    assert scores(result)["Naive"] == pytest.approx(np.mean(np.diff(walk)[size - 2 :] ** 2))


def test_a_filled_point_is_never_scored():
    gappy, filled = X.copy(), X.copy()
    gappy[40], filled[40] = np.nan, X[39]
    with pytest.warns(ForesiftWarning):
        result = select(frame(gappy), "naive", {"name": "subsampling", "size": 5}, season=1)
    expected = np.delete(np.diff(filled), 39)[3:] ** 2
    assert scores(result)["Naive"] == pytest.approx(expected.mean())


def test_a_size_beyond_the_series_gives_a_reason():
    result = subsample(X, size=200)
    assert result.series.status[0] == "fallback"
    assert "too few observations for this criterion" in result.series.reason[0]


def test_an_unknown_pilot_is_refused():
    with pytest.raises(SettingsError, match=r"pilot 'AR\(9\)' is not a candidate"):
        subsample(X, pilot="AR(9)")
