"""The retail and energy tasks of fev-bench (Shchur and others, 2025), and their scores.

The panels belong to their publishers, and are looked for in FORESIFT_SHARED/panels.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(os.environ.get("FORESIFT_SHARED", Path(__file__).parents[2] / "shared")) / "panels"
LEVELS = (20, 40, 60, 80)
QUANTILES = {
    0.5: "forecast",
    **{0.5 - level / 200: f"forecast-lo-{level}" for level in LEVELS},
    **{0.5 + level / 200: f"forecast-hi-{level}" for level in LEVELS},
}


@dataclass(frozen=True)
class Window:
    history: pd.DataFrame
    test: pd.DataFrame


@dataclass(frozen=True)
class Task:
    file: str
    horizon: int
    windows: int
    lag: int
    """Of the changes that scale the errors."""
    published: tuple[float, float, float]
    """Chronos-2's MASE and scaled quantile loss, and seasonal naive's MASE."""
    drivers: tuple[str, ...] = ()
    rows: str | None = None
    last: int | None = None

    def table(self) -> pd.DataFrame:
        table = pd.read_parquet(FOLDER / f"{self.file}.parquet")
        table = table.query(self.rows) if self.rows else table
        table = table[["unique_id", "ds", "y", *self.drivers]].astype({"unique_id": str})
        return table.tail(self.last or len(table))

    def split(self, earlier: bool = False, series: int | None = None) -> Iterator[Window]:
        """The test windows; or the one before them, for tuning. `series` takes a seeded sample."""
        table = self.table()
        names = np.random.default_rng(0).permutation(table.unique_id.unique())
        table = table[table.unique_id.isin(names[:series])]
        age = table.groupby("unique_id").cumcount(ascending=False) // self.horizon
        for window in [self.windows] if earlier else reversed(range(self.windows)):
            yield Window(table[age > window], table[age == window])

    def scales(self, window: Window) -> pd.Series:
        changes = window.history.groupby("unique_id").y.diff(self.lag).abs()
        means = changes.groupby(window.history.unique_id).mean()
        return means.where(means > 0)

    def seasonal_naive(self, window: Window) -> pd.DataFrame:
        ids = window.history.unique_id
        last = window.history.groupby("unique_id").y.ffill().groupby(ids).tail(self.lag)
        paths = last.groupby(ids).agg(list)
        steps = window.test.groupby("unique_id").cumcount() % self.lag
        values = [
            paths[name][step] for name, step in zip(window.test.unique_id, steps, strict=True)
        ]
        return window.test[["unique_id", "ds"]].assign(**dict.fromkeys(QUANTILES.values(), values))

    def score(self, window: Window, forecasts: pd.DataFrame) -> dict[str, float]:
        """The mean over all test values of the loss over its series' scale. Gaps are skipped."""
        keys = ["unique_id", "ds"]
        forecasts = forecasts.astype({"ds": window.test.ds.dtype})
        rows = window.test[[*keys, "y"]].dropna().merge(forecasts, on=keys, how="left")
        if rows.forecast.isna().any():
            raise SystemExit(f"{self.file}: {rows.forecast.isna().sum()} values have no forecast.")

        def scaled(losses: pd.Series) -> float:
            return float((losses / rows.unique_id.map(self.scales(window))).mean())

        misses = {share: rows.y - rows[column] for share, column in QUANTILES.items()}
        pinball = sum(2 * miss * (share - (miss < 0)) for share, miss in misses.items())
        inside = rows.y.between(rows["forecast-lo-80"], rows["forecast-hi-80"])
        return {
            "mase": scaled(misses[0.5].abs()),
            "sql": scaled(pinball / len(misses)),
            "coverage": 100 * float(inside.mean()),
        }


_STORE = ("Open", "Promo", "SchoolHoliday", "StateHoliday")
_ECONOMY = ("IsHoliday", "Temperature", "Fuel_Price", "CPI", "Unemployment")
_MARKDOWNS = tuple(f"MarkDown{number}" for number in range(1, 6))
_PRICES = {
    "NP": (0.850, 0.658, 1.7613),
    "PJM": (0.472, 0.382, 0.5812),
    "BE": (0.647, 0.503, 1.0271),
}
TASKS = {
    "rossmann_1D": Task("rossmann_daily", 48, 10, 7, (0.356, 0.283, 0.7886), _STORE),
    "rossmann_1W": Task("rossmann_weekly", 13, 8, 1, (0.371, 0.308, 0.7960), _STORE),
    "walmart": Task(
        "walmart_weekly", 39, 1, 1, (0.817, 0.648, 1.5241), _ECONOMY + _MARKDOWNS, "in_fev"
    ),
    **{
        f"epf_{market.lower()}": Task(
            "epf_hourly", 24, 20, 24, figures, ("exog1", "exog2"), f"unique_id == '{market}'"
        )
        for market, figures in _PRICES.items()
    },
    "gefcom14": Task(
        "gefcom2014_load_hourly", 168, 20, 24, (0.539, 0.430, 1.1989), ("temperature",), last=17_520
    ),
    "pasta_1D": Task("pasta_daily", 28, 10, 7, (0.689, 0.557, 0.9949)),
    "pasta_1W": Task("pasta_weekly", 13, 10, 1, (0.754, 0.616, 1.1617)),
    "ett_1H": Task("ett_hourly", 168, 20, 24, (1.126, 0.883, 1.3227)),
    "hospital": Task("hospital_monthly", 12, 4, 12, (0.873, 0.686, 1.0188)),
}
CAR_PARTS = Task("carparts_monthly", 12, 1, 12, (0.836, np.nan, 1.2015))
"""From GIFT-Eval, and no part of the means."""
