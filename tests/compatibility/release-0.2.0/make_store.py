"""How store.tar.xz was made, from simulated data. Run with 0.2.0 in the empty folder ORIGIN."""

import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import yaml

import foresift
from foresift.cli.main import main

ORIGIN = Path("/srv/forecasting")
AHEAD = {"known": "future"}
DAILY = {"horizon": 7, "holidays": "DE", "regressors": {"promo": AHEAD, "price": AHEAD}}
OWN_POOLS = [
    {"name": "regression", "transform": ["effects"], "candidates": "level"},
    {"name": "ar", "transform": ["effects"], "candidates": {"family": "ar", "order": "0..3"}},
]


def long_table(series, dates, length, ahead=0):
    """The first `length` periods of each series, and the drivers of `ahead` more."""
    tables = [pd.DataFrame({"unique_id": name, "ds": dates, **own}) for name, own in series.items()]
    tables = [table.assign(y=table.y.where(table.index < length)) for table in tables]
    return pd.concat([table.head(length + ahead) for table in tables]).round({"y": 2, "price": 2})


def monthly(length):
    rng, t = np.random.default_rng(1), np.arange(90)
    series = {
        f"item{i}": {
            "y": (100 + 30 * i + 0.4 * i * t)
            * (1 + 0.15 * np.sin((t + i) * np.pi / 6))
            * np.exp(rng.normal(0, 0.03, 90))
        }
        for i in range(10)
    }
    return long_table(series, pd.date_range("2015-01", periods=90, freq="MS"), length)


def daily(length, stores=10):
    rng, t = np.random.default_rng(2), np.arange(460)
    dates = pd.date_range("2022-01-03", periods=460)
    holiday = dates.strftime("%m-%d").isin(["01-01", "05-01", "10-03", "12-25", "12-26"])
    series = {}
    for i in range(stores):
        # Every third store is closed on Sundays.
        week = np.array([1, 0.9, 0.9, 1, 1.2, 1.5, 0.6 * (i % 3 > 0)])[t % 7]
        promo, price = 1.0 * (rng.random(66) < 0.3)[t // 7], rng.uniform(4, 6, 33)[t // 14]
        level = (200 + 50 * i) * week * 1.3**promo * (price / 5) ** -0.8 * 0.6**holiday
        y = level * np.exp(rng.normal(0, 0.05, 460))
        series[f"store{i}"] = {"y": y, "promo": promo, "price": price}
    return long_table(series, dates, length, ahead=7)


def hourly(length):
    rng, t = np.random.default_rng(3), np.arange(1500)
    warmth = 10 + 5 * np.sin(t * np.pi / 12) + rng.normal(0, 0.3, 1500).cumsum() / 3
    y = 500 + 80 * np.sin((t - 8) * np.pi / 12) - 60 * (t // 24 % 7 > 4) - 6 * warmth
    series = {"load": {"y": y + rng.normal(0, 8, 1500), "temperature": warmth.round(1)}}
    return long_table(series, pd.date_range("2023-01-02", periods=1500, freq="h"), length, 24)


def hierarchy(length):
    rng, t = np.random.default_rng(4), np.arange(70)
    common = rng.normal(0, 0.02, 70).cumsum()
    series = {
        f"{region}/{region[0]}{shop}": {
            "y": rng.uniform(50, 300)
            * np.exp(common + 0.2 * np.sin(t * np.pi / 6) + rng.normal(0, 0.06, 70))
        }
        for region in ("north", "south")
        for shop in range(3)
    }
    table = long_table(series, pd.date_range("2017-01", periods=70, freq="MS"), length)
    table[["region", "shop"]] = table.pop("unique_id").str.split("/", expand=True).to_numpy()
    return table


JOBS = {
    "monthly": (monthly, 72, {"horizon": 3}),
    "daily": (daily, 420, DAILY | {"totals": [7]}),
    "hourly": (hourly, 1400, {"horizon": 24, "regressors": {"temperature": AHEAD}}),
    "hierarchy": (
        hierarchy,
        60,
        {"horizon": 3, "id": ["region", "shop"], "hierarchy": [["region", "shop"]], "totals": [3]},
    ),
    "own": (lambda length: daily(length, stores=2), 420, DAILY | {"pools": OWN_POOLS}),
}


def command(*words):
    assert main([*words, "--direct", "--quiet"]) == 0


if __name__ == "__main__":
    assert foresift.__version__ == "0.2.0" and Path.cwd() == ORIGIN
    for folder in ("issued", "expected"):
        Path(folder).mkdir()
    for name, (make, length, keys) in JOBS.items():
        output = {"path": f"issued/{name}.csv", "keep": "all"}
        config = {"data": f"{name}.csv", "output": output, **keys}
        Path(f"{name}.yaml").write_text(yaml.safe_dump(config))
        for more, action in enumerate(["run", "forecast", "forecast"]):
            make(length + more).to_csv(f"{name}.csv", index=False)
            command(action, f"{name}.yaml")
        # The data of the next run, and what 0.2.0 itself makes of it.
        later = make(length + 4)
        later.to_csv(f"expected/{name}-data.csv", index=False)
        mlflow.set_tracking_uri("sqlite:///mlruns/mlflow.db")
        served = mlflow.pyfunc.load_model(f"models:/{name}@champion").predict(later)
        served.to_csv(f"expected/{name}-forecasts.csv", index=False)
    shutil.rmtree("mlruns/foresift/locks")
