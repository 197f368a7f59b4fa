"""The pools that are used when the settings describe none.

They depend on the frequency, the kinds of regressor and the size of the panel.
A series' length acts through the rows that each coefficient
needs, and its behaviour through `suits`; both are judged again at every origin.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Self

from foresift.data.panel import Panel
from foresift.evaluation.origins import Spacing
from foresift.settings.pools import Pool
from foresift.settings.schema import RULES, Settings
from foresift.settings.transforms import Step
from foresift.timeline import Timeline

Entry = dict[str, Any]

MODELLED = ["ordinary", "stationary"]
ANY_LEVEL = [*MODELLED, "intermittent", "young"]
SHORTEST_HISTORY, CYCLES_OF_HISTORY = 1_000, 6
LONGEST_ARIMA_SEASON = 24
FEWEST_SERIES_POOLED = 10
FEWEST_ORIGINS, MOST_SPACED_ORIGINS, FORECASTS_IN_BACKTEST = 10, 30, 360
DAYS_IN_YEAR = range(250, 367)

_SIMPLE_THETA = {"family": "theta", "period": 1}
_BOTH_METHODS = ["direct", "plugin"]


@dataclass(frozen=True)
class Traits:
    """What the pools depend on."""

    seasons: tuple[int, ...]
    grain: Literal["hours", "days", "weeks", "other"] = "other"
    """`other` also without dates, or with `effects: false`."""
    dated: bool = False
    regressors: bool = False
    """Whether there are regressors that the regression of the effects does not take."""
    drivers: bool = False
    """Whether there are holidays, or regressors that it takes: those known in advance."""
    joint: bool = False
    pooling: bool = False

    @classmethod
    def of(cls, settings: Settings, panel: Panel) -> Self:
        timeline, joint = Timeline(panel, 1), settings.effects
        ahead = [joint and settings.options_of(n).known == "future" for n in panel.regressor_names]
        grains = {
            "hours": timeline.within_day,
            "days": timeline.by_day,
            "weeks": 0 < timeline.period <= 14,
        }
        grain: Any = next((name for name, fits in grains.items() if fits), "other")
        large = len(panel) >= FEWEST_SERIES_POOLED and not settings.own_pools()
        return cls(
            seasons=panel.seasons,
            grain=grain if joint and panel.seasons else "other",
            dated=timeline.period > 0,
            regressors=not all(ahead),
            drivers=any(ahead) or (joint and panel.holidays is not None),
            joint=joint,
            pooling=large if settings.pooled == "auto" else bool(settings.pooled),
        )


@lru_cache
def automatic_pools(traits: Traits) -> tuple[Pool, ...]:
    seasons = traits.seasons
    history = max(SHORTEST_HISTORY, CYCLES_OF_HISTORY * max(seasons, default=1))
    adjust: list[Any] = _adjustment(seasons)
    if traits.grain != "other":
        pools, adjust = _on_remainder(traits), ["effects"]
    else:
        pools = _seasonal(seasons) if seasons else _without_season(traits.joint)
        pools += _pooled(traits) if traits.pooling else []
    if traits.grain == "other" and traits.drivers:
        pools, adjust = _beside_drivers(pools), ["effects"]
    if traits.regressors:
        pools += _regressions(adjust, traits.joint)
    if traits.joint:
        pools.append(_pool("ended", [], "naive", suits="ended"))
    shared = {"optional": True, "suits": MODELLED, "history": history}
    return tuple(
        Pool.model_validate(shared | pool)
        for pool in pools + _special(seasons, adjust, traits.joint)
    )


def joint_steps(pool: Pool, traits: Traits) -> Pool:
    """A user's pool, in which `transform: auto` treats the target and its regressors alike."""
    if pool.transform is not None or not (traits.joint and pool.uses_regressors()):
        return pool
    steps = [s.model_copy(update={"regressors": s.name == "diff"}) for s in pool.steps()]
    if traits.drivers and traits.seasons:
        steps = [Step(name="effects", only="season"), *(s for s in steps if s.name == "diff")]
    return pool.model_copy(update={"transform": tuple(steps)})


def origin_spacing(settings: Settings, traits: Traits, horizon: int) -> Spacing:
    """Origins a day or an hour apart share nearly all their errors, so a few say as much. Within
    a day they all have the time of day of the forecast itself."""
    own = settings.own_pools()
    if sum(len(pool.scoring()) for pool in own) > 1 and settings.decision in RULES:
        return Spacing()  # other origins would change the forecasts of a user's own combination
    if own or traits.grain == "other":
        return Spacing(most_if_long=MOST_SPACED_ORIGINS if settings.effects else Spacing().most)
    if traits.grain == "hours":
        return Spacing(FEWEST_ORIGINS, traits.seasons[0])
    return Spacing(min(max(FORECASTS_IN_BACKTEST // horizon, FEWEST_ORIGINS), MOST_SPACED_ORIGINS))


def _on_remainder(traits: Traits) -> list[Entry]:
    """The pools for weekly and finer data. Most run on what the effects leave."""
    season, effects = max(traits.seasons[:1], default=1), ["effects"]
    lags = min(max(season + 1, 4), 25) if traits.grain == "hours" else 8 if season == 7 else 3
    pools = [
        _pool("regression", effects, "level", weight=2, suits=ANY_LEVEL),
        _pool("regression_ar", effects, _ar(lags), "aicc"),
        _pool("regression_theta", effects, _SIMPLE_THETA, weight=0.5),
    ]
    if traits.grain == "hours":
        pools.append(_pool("by_step", [], "by_step", weight=6, center=False, history=None))
    if traits.pooling:
        pools.append(
            _pool("trees", [], "trees", weight=3, center=False, history=None, suits=ANY_LEVEL)
        )
    if traits.seasons:
        # Only a year of weeks has too few cycles for one series to be sure of its shape.
        weight = 0.5 * (traits.grain == "weeks" and not traits.pooling)
        cycle = season if season <= 7 else max(traits.seasons)
        pools.append(
            _pool(
                "seasonal_naive", [], {"family": "seasonal_naive", "period": cycle}, weight=weight
            )
        )
    return pools


def _beside_drivers(pools: list[Entry]) -> list[Entry]:
    """The usual pools on the series less its drivers, so that one without effect costs nothing."""
    first = {"name": "effects", "only": "drivers"}
    others = [p | {"transform": [first, *p["transform"]]} for p in pools if p["name"] != "borrowed"]
    return [_pool("regression", ["effects"], "level", weight=3, suits=ANY_LEVEL), *others]


def _pooled(traits: Traits) -> list[Entry]:
    trees = _pool("trees", [], "trees", weight=3, center=False, suits="intermittent")
    pools = [_pool("global_ar", [], "global_ar"), trees]
    if traits.dated and traits.seasons and traits.joint:
        pools.append(_pool("borrowed", ["effects"], "level", suits="young"))
    return pools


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


def _without_season(joint: bool) -> list[Entry]:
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
        _pool("naive", [], "naive", weight=0.5 * joint),
    ]


def _regressions(adjust: list[Any], joint: bool) -> list[Entry]:
    screened = {"family": "oga", "order": 2, "regressors": "all", "lags": "0..2"}
    screened["rows_per_coefficient"] = 10  # on a short series HDIC alone lets the path overfit
    changes = {"name": "diff", "regressors": joint}
    return [
        _pool("regressors_level", adjust, screened, weight=6),
        _pool("regressors_changes", [*adjust, changes], screened, weight=12),
    ]


def _special(seasons: tuple[int, ...], adjust: list[Any], joint: bool) -> list[Entry]:
    """Pools for series that the ordinary ones would model badly. Very short ones get none."""
    variance = {"family": "garch", "p": "1..2", "q": 1, "mean": True}
    pools = [
        _pool("garch", [], variance, "bic", suits="returns", history=5_000),
        _pool("mean", [], "mean", suits="returns", weight=0),
        _pool("demand_tsb", [], "intermittent", suits="intermittent"),
        _pool("demand_sba", [], {"family": "intermittent", "variant": "sba"}, suits="intermittent"),
        _pool("demand_ar", adjust, _ar(3), "bic", suits="intermittent", weight=1 if joint else 2),
        _pool("line", [], "drift", suits="straight"),
    ]
    if seasons:
        pools.append(_pool("cycle", ["seasonal_diff"], "mean", suits="periodic"))
    return pools
