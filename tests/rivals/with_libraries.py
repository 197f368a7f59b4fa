"""Run by `test_libraries.py`: the manual's recipes, against each library's own backtest."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from sklearn.linear_model import Ridge
from sktime.forecasting.arima import StatsModelsARIMA
from statsforecast import StatsForecast
from statsforecast.models import ARIMA, AutoETS
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import mae

import foresift

recipes = {"foresift": foresift}
blocks = re.findall(r'```python title="needs .*?\n(.*?)```', Path(sys.argv[1]).read_text(), re.S)
assert len(blocks) == 2
for block in blocks:
    exec(block, recipes)
    assert len(recipes["result"].rivals) and not any(recipes["result"].rivals.reason)

generator, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=124)
table = pd.DataFrame({"unique_id": np.repeat(["a", "b"], 124), "ds": np.tile(days, 2)})
table["promo"] = generator.integers(0, 2, 248) * 1.0
table["y"] = 50 + 20 * table.promo + 3 * table.ds.dt.dayofweek + generator.normal(size=248)
sales, plan = table[table.ds < days[120]], table[table.ds >= days[120]].drop(columns="y")

models = [AutoETS(season_length=7), ARIMA(order=(1, 0, 0))]
arima = StatsModelsARIMA(order=(1, 0, 0), trend="c")
rivals = {"AutoETS": models[0], "ARIMA": models[1], "sktime": arima, "Ridge": Ridge()}
result = foresift.select(
    sales,
    horizon=4,
    drivers=["promo"],
    future=plan,
    pools=[{"name": "mean", "transform": [], "candidates": "mean"}],
    rivals=rivals | {"LGBMRegressor": recipes["boosted"]},
    evaluation={"origins": 5, "step": 4},
)
result.save("record")
assert not any(result.rivals.reason), set(result.rivals.reason)
ours, windows = result.cross_validation(), {"df": sales, "h": 4, "n_windows": 5, "step_size": 4}

statistical = StatsForecast(models, "D").cross_validation(**windows, level=[80])
boosted = MLForecast(LGBMRegressor(verbose=-1, n_jobs=1), freq="D", lags=[7, 14])
ridge = MLForecast(Ridge(), freq="D", lags=range(1, 8))
for theirs, names in (
    (statistical, ["AutoETS", "ARIMA"]),
    (boosted.cross_validation(**windows, static_features=[]), ["LGBMRegressor"]),
    (ridge.cross_validation(**{**windows, "df": sales[:120]}, static_features=[]), ["Ridge"]),
):
    theirs = theirs.sort_values(["unique_id", "cutoff", "ds"])
    np.testing.assert_allclose(ours[names][: len(theirs)], theirs[names], rtol=1e-4)

last = table[:120].set_index("ds").to_period()
alone = arima.clone().fit(last.y[:116], X=last[["promo"]][:116])
expected = alone.predict([1, 2, 3, 4], X=last[["promo"]][116:])
np.testing.assert_allclose(ours.sktime[16:20], expected, rtol=1e-6)

judged = foresift.compare(statistical).accuracy
scores = evaluate(statistical.drop(columns="cutoff"), [mae], models=["AutoETS", "ARIMA"])
maes = judged.pivot_table("mae", "unique_id", "selector")
np.testing.assert_allclose(maes[["AutoETS", "ARIMA"]], scores[["AutoETS", "ARIMA"]], rtol=1e-6)
assert judged["coverage-80"].notna().all()
np.testing.assert_allclose(result.predict(sales, future=plan).forecast, result.forecasts.forecast)
