import json
import pickle

import numpy as np
import pandas as pd
import pytest
from models.loops import frame, scores, select, simulated
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import foresift
from foresift import SettingsError
from foresift.chain.ingest import ingest
from foresift.criteria.criterion import CRITERIA
from foresift.models.family import FAMILIES
from foresift.models.linear.settings import Autoregression
from foresift.plugins import Penalised
from foresift.settings.loading import parse_settings

X = simulated(60)
SUBSAMPLING = {"name": "subsampling", "size": 45}


def recent_mean(history, horizon, span=3):
    return np.full(horizon, history[-span:].mean())


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for registry in (FAMILIES, CRITERIA):
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    foresift.register_forecaster("recent", recent_mean)
    foresift.register_forecaster("linear", LinearRegression(fit_intercept=False))


@pytest.mark.parametrize("method", ["plugin", "direct"])
def test_scikit_learns_linear_regression_scores_as_an_autoregression_does(method):
    own, built_in = (
        select(X, {"family": name, "order": "1..2", "method": method}, SUBSAMPLING, horizon=2)
        for name in ("linear", "ar")
    )
    np.testing.assert_allclose(own.scores.value, built_in.scores.value)
    np.testing.assert_allclose(own.forecasts.forecast, built_in.forecasts.forecast)


def test_a_regressor_is_given_the_declared_columns():
    data = frame(X, z=simulated(62, seed=1))
    own, built_in = (
        select(
            data,
            {"family": name, "order": 1, "regressors": {"z": [0, 1]}},
            horizon=2,
            regressors={"z": {"known": "future"}},
        )
        for name in ("linear", "arx")
    )
    np.testing.assert_allclose(own.forecasts.forecast, built_in.forecasts.forecast)
    assert own.forecasts.model[0] == "linear(1; z[0,1])"


def test_subsampling_prefers_nearest_neighbours_for_a_nonlinear_series():
    x = [0.3]
    for _ in range(79):
        x.append(3.9 * x[-1] * (1 - x[-1]))
    foresift.register_forecaster("neighbours", KNeighborsRegressor())
    entries = [
        {"family": "neighbours", "options": {"n_neighbors": 2}},
        {"family": "ar", "order": "1..2"},
    ]
    result = select(np.array(x), entries, "subsampling", evaluation={"origins": 3})
    assert {*result.backtest.model, *result.forecasts.model} == {"neighbours(1; n_neighbors=2)"}
    assert result.diagnostics.p_value.between(0, 1).all()


def test_a_function_gets_the_transformed_history_and_its_options():
    entry = {"family": "recent", "options": {"span": 5}}
    result = select(X, entry, horizon=2, transform=["log"])
    np.testing.assert_allclose(result.forecasts.forecast, np.exp(np.log(X[-5:]).mean()))
    assert json.loads(result.members.spec[0]) == entry


def test_a_plan_with_plugins_can_be_sent_to_a_worker():
    plan = ingest(parse_settings({"candidates": ["recent", "linear"]}), X).plan
    labels = [c.label for c in pickle.loads(pickle.dumps(plan)).estimators[0].candidates]
    assert labels == ["recent", "linear(1)"]


def test_a_function_that_raises_fails_one_series_with_its_message():
    def fussy(history, horizon):
        if history.min() < 0:
            raise RuntimeError("no negatives")
        return recent_mean(history, horizon)

    foresift.register_forecaster("fussy", fussy)
    panel = pd.concat([frame(X).assign(unique_id="a"), frame(-X).assign(unique_id="b")])
    series = select(panel, "fussy").series
    assert series.status.tolist() == ["ok", "failed"]
    assert series.reason[1] == "RuntimeError: no negatives"


def test_a_criterion_and_a_family_are_registered_as_classes():
    class Heavy(Penalised):
        weight: float = 1.0

        def penalty(self, size, rows):
            return self.weight * size**2

    class Short(Autoregression):
        order: tuple[int, ...] = (1, 2, 3)

    foresift.register_criterion("heavy", Heavy)
    foresift.register_family("short", Short)
    result = select(X, "short", {"name": "heavy", "weight": 2})
    assert scores(result, column="penalty").tolist() == [2, 8, 18]


def test_a_config_imports_its_plugins(tmp_path, monkeypatch):
    (tmp_path / "own_models.py").write_text(
        "import foresift\n"
        "foresift.register_forecaster('highest', lambda history, h: [history.max()] * h)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = select(X, "highest", plugins="own_models")
    assert result.forecasts.forecast[0] == pytest.approx(X.max())


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: foresift.register_forecaster("ar", recent_mean), "built-in"),
        (lambda: foresift.register_forecaster("x", LinearRegression), r"LinearRegression\(\)"),
        (lambda: foresift.register_forecaster("x", 3), "neither a function"),
        (lambda: foresift.register_criterion("x", recent_mean), "subclass"),
        (lambda: select(X, {"family": "recent", "options": {"spam": 1}}), "spam"),
        (lambda: select(X, {"family": "linear", "options": {"spam": 1}}), "spam"),
        (lambda: select(X, ["linear", "ar"], "aic"), "These can: ape, subsampling"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(mistake, message):
    with pytest.raises(SettingsError, match=message):
        mistake()


def test_a_function_must_return_one_forecast_for_each_step():
    foresift.register_forecaster("single", lambda history, horizon: history[-1])
    with pytest.raises(SettingsError, match="one forecast for each step"):
        select(X, "single", horizon=3)
