"""One fit and forecast by a peer, in its own environment. Prints the CPU seconds.

python business_peer.py mlforecast|mstl TABLE.parquet HORIZON
"""

import sys
import warnings

import pandas as pd
from timing import seconds


def with_mlforecast(table: pd.DataFrame, horizon: int) -> float:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean

    is_coming = table.groupby("unique_id").cumcount(ascending=False) < horizon
    history, coming = table[~is_coming].fillna({"y": 0}), table[is_coming].drop(columns="y")
    model = MLForecast(
        LGBMRegressor(verbosity=-1, n_jobs=1),
        freq="D",
        lags=[*range(1, 8), 14, 21, 28],
        lag_transforms={1: [RollingMean(7), RollingMean(28)]},
        date_features=["dayofweek", "day", "month"],
    )
    return seconds(lambda: model.fit(history, static_features=[]).predict(horizon, X_df=coming))


def with_mstl(table: pd.DataFrame, horizon: int) -> float:
    from statsforecast.models import MSTL

    y, model = table.y.dropna().to_numpy(), MSTL(season_length=[24, 168])
    model.fit(y[:1_000])
    return seconds(lambda: model.fit(y).predict(horizon))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peer = {"mlforecast": with_mlforecast, "mstl": with_mstl}[sys.argv[1]]
    print(peer(pd.read_parquet(sys.argv[2]), int(sys.argv[3])))
