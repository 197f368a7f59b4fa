import io
import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from production.simulated import AR_POOL, Stores, autoregression, frame, head

import foresift
from foresift.production.models import ModelError, Models
from foresift.production.pyfunc import forecast_history
from foresift.tracking.store import Store

ELSEWHERE = """
import sys, mlflow, pandas
model = mlflow.pyfunc.load_model(sys.argv[1])
model.predict(pandas.read_csv(sys.argv[2], dtype={"unique_id": str})).to_parquet(sys.argv[3])
"""


@pytest.mark.slow
def test_the_champion_loads_in_another_process_and_forecasts_from_new_history(job):
    from statsmodels.tsa.ar_model import AutoReg

    y = autoregression(140, (0.5, 0.3))
    table = frame(**{"007": y, "=1+1": autoregression(140, seed=1)})
    job.configure(candidates={"family": "ar", "order": 2})
    job.select(head(table, 100))
    table.to_csv("new.csv", index=False)
    uri = f"models:/{job.name}@champion"
    subprocess.run([sys.executable, "-c", ELSEWHERE, uri, "new.csv", "f.parquet"], check=True)
    found = pd.read_parquet("f.parquet").set_index("unique_id")
    expected = AutoReg(y - y.mean(), 2, trend="n").fit().forecast(3) + y.mean()
    np.testing.assert_allclose(found.loc["007", "forecast"], expected)
    assert found.loc["=1+1", "ds"].iloc[0] == pd.Timestamp("2011-09-01")

    source = Store().client.get_model_version(job.name, "1").source.removeprefix("file://")
    kinds = {path.suffix for path in Path(source).rglob("*.*") if "__pycache__" not in path.parts}
    assert kinds == {".py", ".json", ".parquet", ".csv", ".yaml", ".txt", ".whl"}


def loaded(result, folder):
    import mlflow.pyfunc

    from foresift.production.pyfunc import save_pyfunc

    save_pyfunc(Models.of(result, ""), folder / "model", folder / "parts")
    return mlflow.pyfunc.load_model(str(folder / "model"))


@pytest.mark.parametrize(
    "dates",
    [
        np.arange(1, 121),
        pd.date_range("2024-03-28", periods=120, freq="h", tz="Europe/Zurich"),
        pd.bdate_range("2024-01-01", periods=120),
    ],
    ids=["counter", "zoned hours", "trading days"],
)
def test_a_single_series_needs_no_id_on_any_calendar(dates, tmp_path):
    table = pd.DataFrame({"ds": dates, "y": autoregression(120)})
    result = foresift.select(table.assign(unique_id="a"), horizon=3, **AR_POOL)
    pd.testing.assert_frame_equal(loaded(result, tmp_path).predict(table), result.forecasts)


def test_a_regressor_known_in_advance_comes_in_rows_without_a_value(tmp_path):
    price = np.random.default_rng(0).normal(size=102)
    table = frame(a=autoregression(102) + 4 * price).assign(price=price)
    table.loc[100:, "y"] = np.nan
    result = foresift.select(
        table,
        horizon=2,
        transform=[],
        regressors={"price": {"known": "future"}},
        candidates={"family": "arx", "order": 1, "regressors": {"price": [0]}},
    )
    model = loaded(result, tmp_path)
    pd.testing.assert_frame_equal(model.predict(table), result.forecasts)
    with pytest.raises(ModelError, match="series 'b'.*no model"):
        model.predict(table.assign(unique_id="b"))


@pytest.fixture(scope="module")
def shops(tmp_path_factory):
    """A table of whole numbers, its forecasts, and the folder of its model."""
    table = frame(**{"007": autoregression(60).round(), "12": autoregression(60, seed=1).round()})
    result, folder = foresift.select(table, horizon=2, **AR_POOL), tmp_path_factory.mktemp("shops")
    return table, result.forecasts, loaded(result, folder), folder / "model"


def test_the_model_takes_what_the_reader_takes(shops):
    table, expected, model, _ = shops
    given = table.astype({"y": "int64", "unique_id": "category"}).assign(note="x", open=True)
    pd.testing.assert_frame_equal(model.predict(given), expected)
    with pytest.raises(ModelError, match="needs unique_id, ds and y"):
        model.predict(table.drop(columns="y"))


@pytest.mark.parametrize("kind", ["text/csv", "application/json"])
def test_mlflows_scoring_server_takes_csv_and_json(shops, kind):
    from mlflow.pyfunc.scoring_server import invocations

    table, expected, model, _ = shops
    table = table.astype({"y": "int64", "ds": str})
    body = json.dumps({"dataframe_split": table.to_dict("split")})
    body = table.to_csv(index=False) if kind == "text/csv" else body
    answer = invocations(body, kind, model, model.metadata.get_input_schema())
    found = pd.DataFrame(json.load(io.StringIO(answer.response))["predictions"])
    assert list(found["unique_id"]) == list(expected["unique_id"])
    np.testing.assert_allclose(found["forecast"], expected["forecast"])


def test_the_model_names_no_package_that_an_index_would_have_to_resolve_as_foresift(shops):
    lines = (shops[3] / "requirements.txt").read_text().split()
    assert not [line for line in lines if line.startswith("foresift")]
    assert [(shops[3] / line).is_file() for line in lines if "==" not in line] == [True]
    for name in ("numpy", "scipy", "numba", "lightgbm", "holidays"):
        assert f"{name}=={metadata.version(name)}" in lines


@pytest.mark.slow
def test_the_wheel_that_the_model_carries_installs(shops, tmp_path):
    wheel = next(shops[3].glob("wheels/*.whl"))
    install = ["pip", "install", "--quiet", "--no-index", "--no-deps", "--target", tmp_path, wheel]
    subprocess.run([sys.executable, "-m", "uv", *install, "--python", sys.executable], check=True)
    code = "import foresift.production.pyfunc as module; print(module.__file__)"
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = subprocess.check_output([sys.executable, "-Pc", code], env=variables, text=True)
    assert Path(found.strip()).is_relative_to(tmp_path)


def test_text_and_boolean_regressors_are_served_among_other_columns(tmp_path):
    rng = np.random.default_rng(0)
    drivers = {"campaign": rng.choice(["TV", "radio"], 82), "open": rng.random(82) < 0.7}
    table = frame(a=autoregression(82) + 5 * drivers["open"]).assign(**drivers)
    table.loc[80:, "y"] = np.nan
    result = foresift.select(
        table, horizon=2, regressors=dict.fromkeys(drivers, {"known": "future"}), **AR_POOL
    )
    found = loaded(result, tmp_path).predict(table.assign(other=1.0))
    pd.testing.assert_frame_equal(found, result.forecasts)


def test_a_later_format_is_refused(tmp_path):
    Models.of(foresift.select(autoregression(60), **AR_POOL), "").save(tmp_path / "models")
    index = tmp_path / "models" / "models.json"
    index.write_text(index.read_text().replace('"format": 3', '"format": 4'))
    with pytest.raises(ModelError, match="format 4.*Upgrade"):
        Models.load(tmp_path / "models")


def test_the_model_names_the_columns_that_it_lacks():
    sales, plan = Stores(count=2).on(100)
    models = Models.of(foresift.select(sales, future=plan, **Stores.JOB), "")
    history = pd.concat([sales, plan])
    assert len(forecast_history(models, history)) == 2 * Stores.HORIZON
    with pytest.raises(ModelError, match="lacks the columns 'y', 'price', 'campaign'"):
        forecast_history(models, history[["region", "store", "ds"]])
