"""How store.tar.xz was made, from simulated data. Run with 0.1.0 in the empty folder ORIGIN."""

import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import yaml

import foresift
from foresift.cli.main import main

ORIGIN = Path("/srv/forecasting")
JOBS = {
    "shop": {
        "horizon": 3,
        "regressors": {"promotion": {"known": "future"}, "footfall": {}},
        "output": {"path": "issued/shop.csv", "keep": "all"},
    },
    "stores": {"horizon": 7, "output": {"path": "sqlite:///issued/stores.db", "keep": "all"}},
}


def shop(months):
    rng, t = np.random.default_rng(1), np.arange(90)
    promotion, footfall = 1.0 * (rng.random(90) < 0.2), rng.normal(50, 5, 90)
    y = 200 + t + 20 * np.sin(t * np.pi / 6) + 30 * promotion + np.roll(footfall, 1)
    y += rng.normal(0, 4, 90)
    y[months:] = footfall[months:] = np.nan
    dates = pd.date_range("2015-01", periods=90, freq="MS")
    columns = {"ds": dates, "y": y, "promotion": promotion, "footfall": footfall}
    return pd.DataFrame(columns).head(months + 3).round({"y": 2, "footfall": 2})


def stores(days):
    rng, t = np.random.default_rng(2), np.arange(120)
    week = np.array([1, 0.9, 0.9, 1, 1.2, 1.5, 0.6])[t % 7]
    series = {
        "plain": 100 * week * np.exp(rng.normal(0, 0.05, 120)),
        "spike": 80 * week * np.exp(rng.normal(0, 0.05, 120)) * np.where(t == 70, 6, 1),
        "gaps": np.where(t % 31 == 9, np.nan, 50 + t / 3 + 5 * week + rng.normal(0, 1, 120)),
        "sparse": 1.0 * rng.poisson(0.5, 120),
        "launch": np.where(t < 50, 0, rng.normal(500, 20, 120)),
        "constant": np.full(120, 3.0),
    }
    dates = pd.date_range("2022-01-03", periods=120)
    tables = [pd.DataFrame({"unique_id": k, "ds": dates, "y": y}) for k, y in series.items()]
    return pd.concat([table.head(days) for table in tables]).round({"y": 2})


def command(*words):
    assert main([*words, "--direct", "--quiet"]) == 0


if __name__ == "__main__":
    assert foresift.__version__ == "0.1.0" and Path.cwd() == ORIGIN
    for folder in ("issued", "expected"):
        Path(folder).mkdir()
    for name, make, size in (("shop", shop, 72), ("stores", stores, 100)):
        Path(f"{name}.yaml").write_text(yaml.safe_dump({"data": f"{name}.csv", **JOBS[name]}))
        for more, action in enumerate(["run", "forecast", "forecast", "run", "forecast"]):
            make(size + more).to_csv(f"{name}.csv", index=False)
            command(action, f"{name}.yaml")
        # The data of the next run, and what 0.1.0 itself makes of it.
        later = make(size + 6)
        later.to_csv(f"expected/{name}-data.csv", index=False)
        mlflow.set_tracking_uri("sqlite:///mlruns/mlflow.db")
        served = mlflow.pyfunc.load_model(f"models:/{name}@champion").predict(later)
        served.to_csv(f"expected/{name}-forecasts.csv", index=False)
    shutil.rmtree("mlruns/foresift/locks")
