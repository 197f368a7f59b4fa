"""MRIC, FIC and APE against plain loops written from the papers."""

from itertools import combinations

import numpy as np
import pytest
from models.loops import (
    estimates,
    frame,
    gradient,
    iterated,
    mric,
    predict,
    regression,
    scores,
    select,
    simulated,
    solve,
)

from foresift import SettingsError
from foresift.models.least_squares.efficiency import direct_constant, plugin_constant

N, K = 90, 4
X = simulated(N)
DIRECT = {"family": "ar", "order": f"0..{K}", "method": "direct"}


def mric_parts(x, h, factor):
    return np.array(
        [
            mric(*regression(x - x.mean(), range(1, p + 1), h, K)[:2], h, factor)
            for p in range(K + 1)
        ]
    )


@pytest.mark.parametrize(
    ("options", "constant"), [({}, N**0.6), ({"alpha": 0.8}, N**0.8), ({"alpha": "log"}, np.log(N))]
)
def test_mric_and_its_two_parts_equal_a_plain_loop(options, constant):
    result = select(X, DIRECT, {"name": "mric", **options}, horizon=3)
    for h in (1, 2, 3):
        fit, penalty = mric_parts(X, h, constant / N).T
        for column, expected in (("fit", fit), ("penalty", penalty), ("value", fit + penalty)):
            np.testing.assert_allclose(scores(result, h, column), expected)


def test_a_negative_variability_index_is_floored_on_the_record():
    result = select(simulated(30, (0.1,), seed=3), DIRECT, "mric", horizon=8)
    assert result.scores.penalty.min() == 0
    assert (result.scores.query("model != 'AR(0) direct'").penalty == 0).any()
    assert any("floored" in message for message in result.events.message)


@pytest.mark.parametrize("seed", range(3))
def test_the_validated_exponent_is_the_one_that_forecast_the_last_quarter_best(seed):
    x, losses = simulated(60, seed=seed), {}
    for alpha in (0.6, 0.55, 0.7, 0.8, 0.9):
        losses[alpha] = 0
        for end in range(45, 60):
            order = mric_parts(x[:end], 1, end ** (alpha - 1)).sum(axis=1).argmin()
            design, target, latest = regression(x[:end] - x[:end].mean(), range(1, order + 1), 1, K)
            losses[alpha] += (x[end] - x[:end].mean() - latest @ solve(design, target)) ** 2
    result = select(x, DIRECT, {"name": "mric", "alpha": "auto"})
    assert f"Rolling validation chose alpha = {min(losses, key=losses.get)}." in set(
        result.events.message
    )


@pytest.mark.parametrize("method", ["direct", "plugin"])
@pytest.mark.parametrize("focus", ["forecast", "impulse_response"])
@pytest.mark.parametrize("two_series", [False, True])
def test_fic_equals_a_plain_loop(method, focus, two_series):
    twin = simulated(N, seed=1, level=-2) if two_series else X
    entry = DIRECT | {"method": method, "estimate_on": "x" if two_series else None}
    result = select(frame(X, x=twin), entry, {"name": "fic", "focus": focus}, horizon=3)
    y, lags = X - X.mean(), range(1, K + 1)
    start = y if focus == "forecast" else np.eye(K)[-1]
    for h in (1, 2, 3):
        design, target, _ = regression(twin - twin.mean(), lags, h if method == "direct" else 1)
        full = solve(design, target)
        variance, omega = np.mean((target - design @ full) ** 2), start[::-1][:K]
        if method == "plugin":
            omega = gradient(lambda phi, h=h: iterated(phi, lags, start, h), full)
        expected = []
        for p in range(K + 1):
            part = design[:, :p]
            bias = omega[:p] @ solve(part, target) - omega @ full
            spread = omega[:p] @ np.linalg.inv(part.T @ part / len(part)) @ omega[:p]
            expected.append(N * bias**2 + 2 * variance * spread)
        np.testing.assert_allclose(scores(result, h), expected, rtol=1e-6)
        p = np.argmin(expected)
        phi = solve(design[:, :p], target)
        forecast = iterated(phi, lags[:p], y, h if method == "plugin" else 1)
        assert result.forecasts.forecast[h - 1] == pytest.approx(X.mean() + forecast)


def test_a_second_series_with_a_gap_gives_a_reason():
    data = frame(X, x=np.append(np.nan, X[1:]))
    result = select(data, {"family": "ar", "order": 1, "estimate_on": "x"})
    assert result.series.status[0] == "fallback"
    assert "regressor is missing" in result.scores.reason[0]


def ing(x, subsets, h, start):
    """Each predictor's APE, and the choice of Steps 1 to 3."""

    def errors(h):
        first = next(
            i for i in range(1, len(x)) if predict(x[:i], subsets[-1], h, True) is not None
        )
        origins = range(max(first, int(start * len(x))), len(x) - h + 1)
        return {
            (lags, direct): sum(
                (x[i + h - 1] - predict(x[:i], lags, h, direct, False)) ** 2 for i in origins
            )
            for lags in subsets
            for direct in (True, False)
        }

    one_step, ape = errors(1), errors(h)
    core = min(subsets, key=lambda lags: one_step[lags, True])
    direct = min(((lags, True) for lags in subsets), key=ape.get)
    plugin = min(((lags, False) for lags in subsets if set(core) <= set(lags)), key=ape.get)
    return ape, plugin if ape[direct] > ape[plugin] * (1 + 1e-9) else direct


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("family", "start"), [("ar", 0), ("ar", 0.5), ("subset_ar", 0)])
def test_ings_procedure_equals_a_plain_loop(family, start, seed):
    x = simulated(50, (0.7, -0.49), seed, level=0)
    if family == "ar":
        entry, labels = {"order": "1..3"}, {tuple(range(1, p + 1)): f"AR({p})" for p in (1, 2, 3)}
    else:
        subsets = [s for size in (1, 2, 3) for s in combinations((1, 2, 3), size)]
        entry = {"max_lag": 3}
        labels = {(): "AR(0)"} | {s: f"AR[{','.join(map(str, s))}]" for s in subsets}
    entry |= {"family": family, "method": ["direct", "plugin"]}
    result = select(x, entry, {"name": "ape", "start": start}, horizon=3, center=False)
    for h in (1, 3):
        ape, choice = ing(x, list(labels), h, start)
        named = {key: labels[key[0]] + " direct" * key[1] for key in ape}
        np.testing.assert_allclose(
            scores(result, h)[list(named.values())], list(ape.values()), rtol=1e-6
        )
        assert result.forecasts.model[h - 1] == named[choice]


def test_ape_reports_the_constants_of_its_one_step_choice():
    entry = {"family": "ar", "order": "1..2"}
    result = select(simulated(400), entry, {"name": "ape", "constants": True}, horizon=3)
    *phi, variance = estimates(result)
    for name, constant in (("f1", plugin_constant), ("f2", direct_constant)):
        expected = [variance * constant(phi, h) for h in (1, 2, 3)]
        np.testing.assert_allclose(result.curves.y[result.curves.name == name], expected)
        assert expected[0] == pytest.approx(2 * variance)


@pytest.mark.parametrize(
    ("entries", "criterion", "cause"),
    [
        (DIRECT | {"method": ["direct", "plugin"]}, "aic", "different targets"),
        ([DIRECT, DIRECT | {"estimate_on": "x"}], "bic", "different series"),
        ("tar", "fic", "not defined for the family 'tar'"),
    ],
)
def test_a_criterion_that_cannot_rank_the_candidates_names_those_that_can(
    entries, criterion, cause
):
    with pytest.raises(SettingsError, match=f"{cause}.*These can:.*ape, subsampling"):
        select(X, entries, criterion)
