import json
from dataclasses import replace

import numpy as np
import pytest
from models.loops import estimates, frame, mric, scores, select, solve
from sklearn.linear_model import orthogonal_mp

from foresift import ForesiftError
from foresift.models.joined import build_estimator
from foresift.models.oga import greedy
from foresift.models.oga.settings import GreedyRegression
from foresift.windows import Regressors, Windows


def correlated(seed, length=120, count=150):
    """x0 is a noisy blend of the two regressors that matter, so it enters first and is trimmed."""
    generator = np.random.default_rng(seed)
    x = generator.standard_normal((length, count))
    x[:, 0] = x[:, 1] + x[:, 2] + 0.7 * x[:, 0]
    y = (
        3 * np.roll(x[:, 1] + x[:, 2], 1)
        + 2 * np.roll(x[:, 3], 2)
        + generator.standard_normal(length)
    )
    return y + 7, x * generator.uniform(0.01, 100, count) + 3


def table(y, x):
    return frame(y, **{f"x{j}": column for j, column in enumerate(x.T)})


def screened(design, target, n, trim=True):
    """(4.3), (4.8) and (4.9)."""
    p = design.shape[1]

    def residuals(terms):
        return target - design[:, terms] @ solve(design[:, terms], target)

    def hdic(terms):
        return (1 + len(terms) * p ** (2 / 6) * np.log(n) / n) * np.mean(residuals(terms) ** 2)

    path = []
    for _ in range(int(5 * np.sqrt(n / np.log(p)))):
        fit = np.abs(residuals(path) @ design) / np.linalg.norm(design, axis=0)
        path.append(int(fit.argmax()))
    best = min((path[:k] for k in range(1, len(path) + 1)), key=hdic)
    if len(best) == 1 or not trim:
        return best
    return [j for j in best if hdic(best) < hdic([i for i in best if i != j])]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("twins", [False, True])
def test_the_path_equals_scikit_learns_on_normalised_columns(seed, twins):
    y, x = correlated(seed)
    if twins:  # closer than single precision can tell apart
        x[:, 75:] = x[:, :75] * (1 + 1e-8 * np.random.default_rng(seed).standard_normal((120, 75)))
    names = tuple(map(str, range(150)))
    windows = replace(Windows.of(y), regressors=Regressors(names, x, np.zeros(150, dtype=bool)))
    estimator = build_estimator([GreedyRegression(family="oga")], names)
    sample, terms = estimator.sample(windows, 0, 1), estimator.terms(windows)
    copy = greedy.compact_copy(sample, terms)
    norms = greedy.term_norms(sample, terms, copy, 0, 0)
    path, rss = greedy.greedy_path(sample, terms, copy, norms, 0, 0, 25)
    columns = x[:-1] / np.linalg.norm(x[:-1], axis=0)
    expected = orthogonal_mp(columns, y[1:], n_nonzero_coefs=25, return_path=True)
    for k in range(25):
        assert sorted(path[: k + 1]) == np.flatnonzero(expected[:, k]).tolist()
        assert rss[k] == pytest.approx(np.sum((y[1:] - columns @ expected[:, k]) ** 2))


@pytest.mark.parametrize("trim", [True, False])
def test_the_screening_and_its_mric_equal_a_plain_loop(trim):
    y, x = correlated(0, length=280)
    entry = {"family": "oga", "order": 2, "regressors": "all", "lags": "0..1", "trim": trim}
    result = select(table(y, x), entry, "mric", horizon=2)
    own, x = y - y.mean(), x - x.mean(axis=0)
    rows = np.column_stack([x[1:], x[:-1], own[1:], own[:-1]])
    names = [f"x{j}[{lag}]" for lag in (0, 1) for j in range(150)] + ["ar1", "ar2"]
    for h in (1, 2):
        terms = screened(rows[:-h], own[1 + h :], 280, trim)
        design = rows[:-h, terms]
        slopes = solve(design, own[1 + h :])
        assert estimates(result, h).index.tolist() == [*(names[j] for j in terms), "sigma2"]
        np.testing.assert_allclose(estimates(result, h)[:-1], slopes)
        assert result.forecasts.forecast[h - 1] == pytest.approx(
            y.mean() + rows[-1, terms] @ slopes
        )
        expected = sum(mric(design, own[1 + h :], h, 280**-0.4))
        assert scores(result, h).iloc[0] == pytest.approx(expected)
    assert result.forecasts.model[0] == f"OGA({'' if trim else 'x0[0], '}x1[0], x2[0], x3[1])"


def test_mric_chooses_among_forecasters_sets_of_regressors():
    sets = {"few": ["x1", "x2"], "other": ["x0", "x9"], "every": "all"}
    entries = [
        {"family": "oga", "label": k, "regressors": v, "lags": "0..1"} for k, v in sets.items()
    ]
    result = select(table(*correlated(0, length=280)), entries)
    assert scores(result).sort_values().index.tolist() == [
        "every(x1[0], x2[0], x3[1])",
        "few(x1[0], x2[0])",
        "other(x0[0])",
    ]


def test_the_screening_is_rerun_at_each_origin():
    generator = np.random.default_rng(0)
    x = generator.standard_normal((200, 20))
    y = np.roll(np.append(x[:120, 4], x[120:, 11]), 1) + 0.1 * generator.standard_normal(200)
    found = select(table(y, x), "oga", evaluation={"start": 100, "window": 60}).backtest
    assert found.model.iloc[[0, -1]].tolist() == ["OGA(x4[0])", "OGA(x11[0])"]


def test_the_recorded_model_gives_the_same_forecast_with_no_screening():
    y, x = correlated(1, 122, 8)
    data, known = (
        table(y[:120] + 5 * x[:120, 5] / x[:, 5].std(), x),
        {"x5": {"known": "future"}, "all": {}},
    )
    entry = {"family": "oga", "order": 3, "lags": "0..2"}
    result = select(data, entry, horizon=2, regressors=known)
    for member in result.members.itertuples():
        assert "x5[0]" in member.model
        again = select(data, json.loads(member.spec), horizon=2, regressors=known)
        assert again.forecasts.forecast[member.h - 1] == pytest.approx(member.forecast)


def test_constant_missing_and_duplicate_regressors_do_no_harm():
    y, x = correlated(0, count=8)
    clean = select(table(y, x), "oga")
    late = np.append(np.nan, np.roll(y, -1)[1:])
    result = select(table(y, x).assign(flat=0.1, late=late, again=2 * x[:, 1]), "oga")
    assert result.forecasts.model[0] == clean.forecasts.model[0]
    assert result.forecasts.forecast[0] == pytest.approx(clean.forecasts.forecast[0])
    said = " ".join(result.events.message)
    assert "flat[0] is constant" in said and "late[0] has missing values" in said


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_change_the_choice(scale):
    y, x = correlated(0, count=30)
    choices = [select(table(y * s, x / s), "oga").forecasts.model[0] for s in (1, scale)]
    assert choices[0] == choices[1]


def test_an_exact_fit_ends_the_path():
    _, x = correlated(0, count=30)
    result = select(table(np.roll(x[:, 7], 1), x), "oga", center=False)
    assert result.forecasts.model[0] == "OGA(x7[0])"


def test_a_screening_without_regressors_is_refused():
    with pytest.raises(ForesiftError, match="regressors"):
        select(np.arange(30.0) ** 2, "oga")
