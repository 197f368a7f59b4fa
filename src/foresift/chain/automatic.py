"""The pools that are used when the settings describe none.

They depend on the frequency alone. A series' length acts through the rows that each coefficient
needs, and its behaviour through `suits`; both are judged again at every origin.
"""

from functools import lru_cache
from typing import Any

from foresift.settings.pools import Pool

Entry = dict[str, Any]

MODELLED = ["ordinary", "stationary"]
SHORTEST_HISTORY, CYCLES_OF_HISTORY = 1_000, 6
LONGEST_ARIMA_SEASON = 24
DAYS_IN_YEAR = range(250, 367)

_SIMPLE_THETA = {"family": "theta", "period": 1}
_BOTH_METHODS = ["direct", "plugin"]


@lru_cache
def automatic_pools(seasons: tuple[int, ...], has_regressors: bool) -> tuple[Pool, ...]:
    pools = _seasonal(seasons) if seasons else _without_season()
    if has_regressors:
        pools += _regressions(seasons)
    history = max(SHORTEST_HISTORY, CYCLES_OF_HISTORY * max(seasons, default=1))
    shared = {"optional": True, "suits": MODELLED, "history": history}
    return tuple(Pool.model_validate(shared | pool) for pool in pools + _special(seasons))


def _pool(name: str, transform: list[Any], candidates: Any, *criteria: Any, **keys: Any) -> Entry:
    described = {"transform": transform, "candidates": candidates, "criteria": criteria or None}
    return {"name": name, **described, **keys}


def _ar(highest: int, **keys: Any) -> Entry:
    """Guarded: a fit needs three rows for each coefficient, and no explosive root."""
    guards = {"stationary": True, "rows_per_coefficient": 3}
    return {"family": "ar", "order": f"0..{highest}", **guards, **keys}


def _adjustment(seasons: tuple[int, ...]) -> list[Entry]:
    """Classical adjustment for each season. A cycle of a year is forgotten faster than one of a
    day or a week, and a year of days is smoothed, since each day is seen only a few times."""
    steps = []
    for period in sorted(seasons):
        step = {"name": "classical", "period": period, "if_needed": True}
        if period in DAYS_IN_YEAR and min(seasons) <= 7:
            steps.append(step | {"harmonics": 8})
        else:
            steps.append(step | {"shrink": True, "memory": 0.75 if period in (4, 12, 52) else 0.9})
    return steps


def _seasonal(seasons: tuple[int, ...]) -> list[Entry]:
    season, adjust = seasons[0], _adjustment(seasons)
    # The week of hourly data repeats closely enough to difference over; a year of days does not.
    cycle = season if season <= 7 else max(seasons)
    short, long = min(max(season // 2, 4), 6), min(season + 1, 25) if season < 52 else 13
    difference = {"name": "seasonal_diff", "period": cycle}
    smoothing = {"family": "ets", "error": "additive", "seasonal": "none"}
    pools = [
        _pool("theta_log", ["log", *adjust], _SIMPLE_THETA),
        _pool("theta_optimised", [], {"family": "theta", "variant": "optimised", "period": cycle}),
        _pool("ets", adjust, smoothing, "aicc"),
        _pool("ar_changes", [*adjust, "diff"], _ar(long), "aicc", center=False),
        _pool("ar_growth", ["log", *adjust, "diff"], _ar(short), "fic"),
        _pool("ar_trend", ["log", *adjust, "trend"], _ar(short), "aicc"),
        _pool("ar_seasonal", ["log", difference], _ar(long), "aicc", center=False),
        _pool("ar_level", adjust, _ar(long), "aicc", suits="stationary"),
        _pool("seasonal_naive", [], {"family": "seasonal_naive", "period": cycle}),
    ]
    if season <= LONGEST_ARIMA_SEASON:
        orders = {"p": 1, "d": 0, "q": 0, "P": 0, "D": 1, "Q": 1, "drift": True}
        pools.append(_pool("sarima", [], {"family": "sarima", **orders}))
    return pools


def _without_season() -> list[Entry]:
    damped = {"family": "ets", "error": "additive", "trend": "damped", "seasonal": "none"}
    return [
        _pool("theta_log", ["log"], _SIMPLE_THETA),
        _pool("theta", [], _SIMPLE_THETA),
        _pool("ets", [], damped),
        _pool("drift", [], "drift", suits="ordinary"),
        _pool("ar_growth", ["log", "diff"], _ar(2), "fic", suits="ordinary"),
        _pool("ar_level", [], _ar(12), "aicc", "bic", suits="stationary", weight=6),
        _pool("ar_method", [], _ar(3, method=_BOTH_METHODS), "ape", suits="stationary", weight=2),
        _pool("ar_changes", ["diff"], _ar(12), "aicc", suits="ordinary", fewest_points=50),
        _pool("naive", [], "naive", weight=0),
    ]


def _regressions(seasons: tuple[int, ...]) -> list[Entry]:
    screened = {"family": "oga", "order": 2, "regressors": "all", "lags": "0..2"}
    screened["rows_per_coefficient"] = 10  # on a short series HDIC alone lets the path overfit
    adjust = _adjustment(seasons)
    return [
        _pool("regressors_level", adjust, screened, weight=6),
        _pool("regressors_changes", [*adjust, "diff"], screened, weight=12),
    ]


def _special(seasons: tuple[int, ...]) -> list[Entry]:
    """Pools for series that the ordinary ones would model badly. Very short ones get none."""
    variance = {"family": "garch", "p": "1..2", "q": 1, "mean": True}
    pools = [
        _pool("garch", [], variance, "bic", suits="returns", history=5_000),
        _pool("mean", [], "mean", suits="returns", weight=0),
        _pool("demand_tsb", [], "intermittent", suits="intermittent"),
        _pool("demand_sba", [], {"family": "intermittent", "variant": "sba"}, suits="intermittent"),
        _pool("demand_ar", _adjustment(seasons), _ar(3), "bic", suits="intermittent", weight=2),
        _pool("line", [], "drift", suits="straight"),
    ]
    if seasons:
        pools.append(_pool("cycle", ["seasonal_diff"], "mean", suits="periodic"))
    return pools
