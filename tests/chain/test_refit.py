from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from production.simulated import AR_POOL, autoregression, frame, head, mixed_panel

import foresift
from foresift.chain import path
from foresift.chain import refit as module
from foresift.data.reading import load
from foresift.evaluation.origins import Origins
from foresift.models.linear.estimator import LinearEstimator
from foresift.results.fitted import Fitted
from foresift.tables import to_frame

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")
AR = {"family": "ar", "order": "0..4"}
SEARCHES = {
    "automatic": {},
    "best of direct and plug-in": {
        "transform": ["seasonal_diff", "diff"],
        "candidates": AR | {"method": ["direct", "plugin"]},
        "criteria": [{"name": "ape", "start": 0.5}, {"name": "ape", "start": 0.8, "label": "late"}],
        "decision": "best",
    },
    "Box-Cox in a sliding window": {
        "transform": ["boxcox", "classical", "trend"],
        "candidates": AR,
        "evaluation": {"origins": 5, "window": 60},
    },
    "limited history, not centred": {
        "pools": [
            {"name": "recent", "candidates": AR, "history": 40, "center": False, "refit": True},
            {"name": "drift", "candidates": "drift", "weight": 0.5},
        ]
    },
    "arma": {"candidates": {"family": "arma", "p": "0..1", "q": "0..1"}, "evaluation": False},
}


def refitted(result, data=None, **options):
    panel = result.panel if data is None else load(data, result.settings, 4).panel
    return panel, Fitted.of(result, "").refit(panel, **options)


def forecasts(result, data=None, **options):
    panel, found = refitted(result, data, **options)
    return to_frame(found.table(panel, result.settings.levels))


@pytest.mark.parametrize("search", SEARCHES)
def test_refitting_on_the_same_data_gives_the_selections_forecasts(search):
    result = foresift.select(mixed_panel(), horizon=4, **SEARCHES[search])
    # An optimiser that starts from other candidates' estimates stops a little elsewhere.
    tolerance = 1e-3 if search in ("automatic", "arma") else 1e-9
    table, failed = forecasts(result), result.series["status"] == "failed"
    table = table[table["unique_id"].isin(result.forecasts["unique_id"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(table, result.forecasts, rtol=tolerance)
    np.testing.assert_array_equal(refitted(result)[1].lost_weight, failed)


def test_regressors_are_refitted_on_the_rows_that_the_selection_used():
    driver = np.random.default_rng(0).normal(size=120).cumsum()
    table = frame(led=np.roll(np.diff(driver, prepend=0), 1) * 3 + autoregression(120, (0.1,)))
    table = pd.concat([table, frame(alone=autoregression(120, (0.9,), seed=3))])
    result = foresift.select(
        table.assign(z=np.tile(driver, 2)),
        horizon=2,
        transform=[],
        regressors={"z": {"transform": "diff"}},
        candidates=[AR, {"family": "arx", "order": 0, "regressors": {"z": [0]}}],
    )
    assert {model[:3] for model in result.members["model"]} == {"AR(", "ARX"}
    pd.testing.assert_frame_equal(forecasts(result), result.forecasts, rtol=1e-9)


def test_new_data_is_fitted_as_statsmodels_fits_it():
    from statsmodels.tsa.ar_model import AutoReg

    y = autoregression(200, (0.5, 0.3))
    search = AR_POOL | {"candidates": {"family": "ar", "order": 2}}
    result = foresift.select(frame(a=y[:120]), horizon=4, **search)
    expected = AutoReg(y - y.mean(), 2, trend="n").fit().forecast(4) + y.mean()
    np.testing.assert_allclose(forecasts(result, frame(a=y))["forecast"], expected)


def test_a_past_origin_sees_nothing_after_it():
    table = mixed_panel().query("unique_id in ['seasonal', 'growing']")
    result = foresift.select(table, horizon=4, **SEARCHES["Box-Cox in a sliding window"])
    origins = Origins(np.array([0, 0, 1, 1]), np.array([70, 90, 70, 80]), np.zeros(4, np.int64))
    _, replayed = refitted(result, origins=origins)
    _, then = refitted(result, head(table, 70))
    np.testing.assert_allclose(replayed.forecasts.value[::2], then.forecasts.value, rtol=1e-9)


def test_chunks_and_threads_change_nothing(monkeypatch):
    result = foresift.select(mixed_panel(), horizon=4)
    whole = forecasts(result)
    monkeypatch.setattr(module, "CELL_BUDGET", 1)
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(forecasts(result, mapper=threads.map), whole, rtol=1e-12)


@pytest.mark.parametrize("power", ["log", "boxcox"])
def test_a_member_that_no_longer_fits_hands_its_weight_to_the_others(power):
    y = autoregression(100)
    pools = [
        {"name": "bent", "transform": [power], "candidates": AR},
        {"name": "mean", "candidates": "mean"},
    ]
    result = foresift.select(frame(a=y[:90]), horizon=4, pools=pools)
    y[95] = 0
    _, found = refitted(result, frame(a=y))
    bent = result.members.query("selector == 'bent'")["weight"].max()
    assert found.lost_weight[0] == pytest.approx(bent)
    np.testing.assert_allclose(found.forecasts.value[0], y.mean())


def test_a_series_without_members_gets_the_baseline():
    y = autoregression(60)
    result = foresift.select(frame(a=y), horizon=4, **AR_POOL)
    table = forecasts(result, frame(b=y))
    assert set(table["model"]) == {"Seasonal naive"}
    np.testing.assert_array_equal(table["forecast"], y[-12:-8])


def test_an_estimator_that_raises_loses_only_its_series(monkeypatch):
    table = frame(a=autoregression(60), b=autoregression(61), c=autoregression(62))
    search = AR_POOL | {"candidates": {"family": "ar", "order": 1}}
    result, fit = foresift.select(table, horizon=4, **search), LinearEstimator.fit

    def fragile(self, windows, *arguments):
        if 61 in windows.lengths:
            raise FloatingPointError
        return fit(self, windows, *arguments)

    monkeypatch.setattr(LinearEstimator, "fit", fragile)
    assert refitted(result)[1].lost_weight.tolist() == [0, 1, 0]


def test_a_series_that_breaks_its_preparation_gets_the_baseline_alone(monkeypatch, caplog):
    table = frame(a=autoregression(60), b=autoregression(61), c=autoregression(62))
    result, detrend = foresift.select(table, horizon=4, **AR_POOL), path.detrend

    def fragile(batch):
        if batch.plan.pools and 61 in batch.panel.lengths:
            raise FloatingPointError
        return detrend(batch)

    monkeypatch.setattr(path, "detrend", fragile)
    again = forecasts(result)
    assert set(again.query("unique_id == 'b'").model) == {"Seasonal naive"}
    others = again.unique_id != "b"
    pd.testing.assert_frame_equal(again[others], result.forecasts[others], rtol=1e-9)
    assert "The models of b cannot be refitted" in caplog.text


def test_the_residual_check_is_the_selections_ljung_box():
    result = foresift.select(frame(a=autoregression(150)), horizon=4, **AR_POOL)
    expected = result.diagnostics.query("test == 'ljung_box'")["p_value"].iloc[0]
    assert refitted(result)[1].residual_p[0] == pytest.approx(expected)
