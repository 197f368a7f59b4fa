"""What a rival adds to the defaults, or costs them, on periods that no choice has seen.

python benchmarks/rivals.py lago    Lago and others' DNN ensemble, on day-ahead prices
python benchmarks/rivals.py made    rivals made up from the actuals, or from nothing
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import foresift

PANELS = Path(os.environ.get("FORESIFT_SHARED", Path(__file__).parents[2] / "shared")) / "panels"
TEST_DAYS, EARLIER_DAYS = 90, 30
MADE = {"hospital_monthly": (12, 150), "walmart_weekly": (13, 60), "pasta_weekly": (8, 60)}
"""The horizon, and how many series are drawn."""


def lago() -> None:
    """The backtest weighs each forecast by earlier errors alone, so its last days are a test."""
    prices = pd.read_parquet(PANELS / "epf_hourly.parquet")
    published = pd.read_parquet(PANELS / "epf_forecasts.parquet")
    rows = {}
    for market, dnn in published.groupby("unique_id"):
        series = prices[prices.unique_id == market]
        series = series[series.ds <= dnn.ds.max()]
        history, plan = series[:-24], series[-24:].drop(columns="y")
        settings = {"horizon": 24, "drivers": ["exog1", "exog2"], "future": plan}
        settings["evaluation"] = {"origins": TEST_DAYS + EARLIER_DAYS}
        errors = {}
        for label, weight in (("defaults", 0), ("with the DNN", 1)):
            rival = {"data": dnn, "forecasters": "DNN Ensemble", "weight": weight}
            result = foresift.select(history, rivals={"dnn": rival}, **settings)
            tested = result.cross_validation().tail(24 * TEST_DAYS)
            errors["DNN"] = (tested.dnn - tested.y).abs().mean()
            errors[label] = (tested["combine"] - tested.y).abs().mean()
        rows[market] = errors | {"its share": share(result, "dnn")}
    print(pd.DataFrame(rows).T.round(3).to_string())


def share(result: foresift.Result, name: str) -> float:
    return result.members.weight[result.members.selector == name].sum() / len(result.forecasts)


def made_rivals(table: pd.DataFrame, errors: pd.Series) -> dict:
    """`errors` are the defaults' mean absolute errors, by series."""
    actuals, generator = table.set_index(["unique_id", "ds"]).y, np.random.default_rng(0)

    def noise(future: pd.DataFrame) -> np.ndarray:
        sizes = errors.reindex(future.unique_id).fillna(0).to_numpy() * np.sqrt(np.pi / 2)
        return sizes * generator.normal(size=len(future))

    def insider(size: float):
        return lambda _, future, __: actuals.reindex(future).to_numpy() + size * noise(future)

    def level(history: pd.DataFrame, future: pd.DataFrame) -> np.ndarray:
        return history.groupby("unique_id").y.mean()[future.unique_id].to_numpy()

    return {
        "a fifth of our error": insider(0.2),
        "half our error": insider(0.5),
        "the mean, with noise": lambda history, future, _: level(history, future) + noise(future),
        "twice the mean": lambda history, future, _: 2 * level(history, future),
        "wild noise": lambda history, future, _: level(history, future) + 10 * noise(future),
    }


def made() -> None:
    rows = {}
    for name, (horizon, count) in MADE.items():
        table = pd.read_parquet(PANELS / f"{name}.parquet", columns=["unique_id", "ds", "y"])
        table = table.astype({"unique_id": str, "ds": "datetime64[us]"})
        ids = np.random.default_rng(1).permutation(table.unique_id.unique())[:count]
        table = table[table.unique_id.isin(ids)]
        history = table[table.ds < np.sort(table.ds.unique())[-horizon]]
        settings = {"horizon": horizon, "pooled": False}
        alone = foresift.select(history, **settings)
        usual = alone.accuracy.query("selector == 'combine'").groupby("unique_id").mae.mean()

        def error(result: foresift.Result, table=table, usual=usual) -> float:
            tested = result.forecasts.merge(table)
            return (
                (tested.forecast - tested.y).abs() / tested.unique_id.map(usual[usual > 0])
            ).mean()

        for label, rival in made_rivals(table, usual).items():
            result = foresift.select(history, rivals={"rival": rival}, **settings)
            change = error(result) / error(alone) - 1
            rows.setdefault(label, {})[name] = f"{share(result, 'rival'):.0%}, {change:+.1%}"
    print("The rival's share, and the change in the test period's scaled MAE:")
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", foresift.errors.ForesiftWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["lago", "made"])
    {"lago": lago, "made": made}[parser.parse_args().part]()
