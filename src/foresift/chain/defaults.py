"""What runs when the settings describe no pools: one table, and the numbers beside it.

Only `chain/recipe.py` reads this file. Records and champions store the recipe that it resolves, so
a change here reaches new selections alone.

Where no source is named, a number was tuned on periods before the reported test periods: of the M3
and Tourism competitions for monthly and coarser data, and of the benchmark's panels for finer data.
"""

from typing import Any

from foresift.chain.traits import Traits
from foresift.evaluation.decision import Weighting
from foresift.evaluation.origins import Spacing

Entry = dict[str, Any]
Row = tuple[bool, str, float, list[Any], Entry | str, Entry]

PREPARATION = {
    # key: for the automatic pools, for a config's own
    "outliers": ("auto", "keep"),
    "regimes": ("auto", "keep"),
    "intermittent": ("auto", "keep"),
    "nonnegative": (True, False),
    "long_gaps": ("typical", "last"),
    "calendar": ("business", "plain"),
    "categories": ("shrunk", "separate"),
    "rare_days": (True, False),  # no config key: wider intervals on holidays and special dates
    "skewed_trees": (True, True),  # no config key: the trees' mean lies above their median
    "weighting": ("evidence", "cautious"),
}
"""What each key that is empty by default stands for. A stored recipe that lacks one has it off."""

WEIGHTING = Weighting(
    trim=0.15,  # enough to drop one wild forecast among seven
    strongest_tilt=4.0,  # a backtest never outweighs the starting weights by more
    hopeless_ratio=4.0,  # no luck explains four times the best one's errors
    hopeless_errors=10,
    clear_lead=0.4,  # a third less error than the median selector
    untrimmed_lead=0.25,  # about half of its error
    lead_gain=4.0,
)

FEWEST_SERIES_POOLED = 10
"""Fewer series say too little about what they have in common."""
SHORTEST_HISTORY, CYCLES_OF_HISTORY = 1_000, 6
"""A pool trains on the longer of these. Older points add cost and little else."""
LONGEST_ARIMA_SEASON = 24
"""A seasonal MA term costs time in proportion to the season."""
FEWEST_ORIGINS, MOST_ORIGINS, FORECASTS_IN_BACKTEST = 10, 30, 360
"""Origins a day or an hour apart share nearly all their errors, so a few say as much."""
DAYS_IN_BACKTEST = 21
"""For forecasts of the next day. On electricity prices, half of the baseline's squared error is
significant in a third of the backtests of ten days, and in five of six that have twenty."""
YEARS = (4, 12, 52)
YEARS_OF_DAYS = range(250, 367)

MODELLED = ["ordinary", "stationary"]
ANY_LEVEL = [*MODELLED, "intermittent", "young"]
"""Behaviours, which are judged again at every origin. A pool suits `MODELLED` unless it says."""


def default_pools(traits: Traits) -> list[Entry]:
    """The table. Each row says when a pool runs, and gives its name, its starting weight, its
    transform, its candidates, and any other keys of a pool."""
    seasons, pooling, season = traits.seasons, traits.pooling, max(traits.seasons[:1], default=1)
    hourly, fine = traits.grain == "hours", traits.grain != "coarse"
    seasonal, plain = not fine and bool(seasons), not fine and not seasons
    drivers = not fine and traits.drivers
    effects, classical = ["effects"], _classical(seasons)
    adjusted = effects if fine or drivers else classical
    # The week of hourly data repeats closely enough to difference over; a year of days does not.
    cycle = season if season <= 7 else max(seasons)
    # Lags: one season and one more, as far as that stays cheap; and a few for a noisy growth rate.
    lags = min(season + 1, 25) if season < 52 else 13
    few_lags = min(max(season // 2, 4), 6)
    remainder_lags = min(max(season + 1, 4), 25) if hourly else 8 if season == 7 else 3

    theta, repeat = {"family": "theta", "period": 1}, {"family": "seasonal_naive", "period": cycle}
    optimised = {"family": "theta", "variant": "optimised", "period": cycle}
    ets = {"family": "ets", "error": "additive", "seasonal": "none"}
    sarima = {"family": "sarima", "p": 1, "d": 0, "q": 0, "P": 0, "D": 1, "Q": 1, "drift": True}
    # On a short series HDIC alone lets the greedy path overfit, hence the rows.
    oga = {"family": "oga", "order": 2, "regressors": "all", "lags": "0..2"}
    oga["rows_per_coefficient"] = 10
    garch = {"family": "garch", "p": "1..2", "q": 1, "mean": True}
    sba, rate = ({"family": "intermittent", "variant": name} for name in ("sba", "rate"))
    as_rates = [{"name": "effects", "scale": "rate"}] * (fine or drivers)
    aicc, fic, bic = ({"criteria": name} for name in ("aicc", "fic", "bic"))
    ordinary, stationary, sparse, any_level = (
        {"suits": kinds} for kinds in ("ordinary", "stationary", "intermittent", ANY_LEVEL)
    )
    uncentred, all_history = {"center": False}, {"center": False, "history": None}
    changes = {"name": "diff", "regressors": True}
    over_cycle = {"name": "seasonal_diff", "period": cycle}
    # Only a year of weeks has too few cycles for one series to be sure of its shape.
    repeat_weight = 0.5 * (traits.grain == "weeks" and not pooling)

    # fmt: off
    on_effects: list[Row] = [
        # Weekly and finer data: one regression takes out the seasons, calendar and drivers.
        (fine, "regression", 2, effects, "level", any_level),
        (fine, "regression_ar", 1, effects, _ar(remainder_lags), aicc),
        (fine, "regression_theta", 0.5, effects, theta, {}),
        # After Lago and others' LEAR (2021), which few models beat on day-ahead prices.
        (hourly, "by_step", 6, [], "by_step", all_history),
        (fine and pooling, "trees", 3, [], "trees", all_history | any_level),
        (fine, "seasonal_naive", repeat_weight, [], repeat, {}),
        (drivers, "regression", 3, effects, "level", any_level),
    ]
    classics: list[Row] = [
        # Monthly and coarser data: equal weights on unlike models are hard to beat.
        (seasonal, "theta_log", 1, ["log", *classical], theta, {}),
        (seasonal, "theta_optimised", 1, [], optimised, {}),
        (seasonal, "ets", 1, classical, ets, aicc),
        (seasonal, "ar_changes", 1, [*classical, "diff"], _ar(lags), aicc | uncentred),
        (seasonal, "ar_growth", 1, ["log", *classical, "diff"], _ar(few_lags), fic),
        (seasonal, "ar_trend", 1, ["log", *classical, "trend"], _ar(few_lags), aicc),
        (seasonal, "ar_seasonal", 1, ["log", over_cycle], _ar(lags), aicc | uncentred),
        (seasonal, "ar_level", 1, classical, _ar(lags), aicc | stationary),
        (seasonal, "seasonal_naive", 1, [], repeat, {}),
        (seasonal and season <= LONGEST_ARIMA_SEASON, "sarima", 1, [], sarima, {}),
        (plain, "theta_log", 1, ["log"], theta, {}),
        (plain, "theta", 1, [], theta, {}),
        (plain, "ets", 1, [], ets | {"trend": "damped"}, {}),
        (plain, "drift", 1, [], "drift", ordinary),
        (plain, "ar_growth", 1, ["log", "diff"], _ar(2), fic | ordinary),
        # A series that returns to its mean is an autoregression's own case.
        (plain, "ar_level", 6, [], _ar(12), {"criteria": ["aicc", "bic"]} | stationary),
        # Ing's (2004) choice between direct and plug-in forecasts.
        (plain, "ar_method", 2, [], _ar(3, "direct", "plugin"), {"criteria": "ape"} | stationary),
        (plain, "ar_changes", 1, ["diff"], _ar(12), aicc | ordinary | {"fewest_points": 50}),
        (plain, "naive", 0.5, [], "naive", {}),
        (not fine and pooling, "global_ar", 1, [], "global_ar", {}),
        (not fine and pooling, "trees", 3, [], "trees", uncentred | sparse),
    ]
    others: list[Row] = [
        # A young series takes its season from the panel.
        (seasonal and pooling and traits.dated and not drivers, "borrowed", 1, effects, "level",
         {"suits": "young"}),
        # Whoever declares a regressor expects it to matter, so these two outweigh all the rest.
        (traits.regressors, "regressors_level", 6, adjusted, oga, {}),
        (traits.regressors, "regressors_changes", 12, [*adjusted, changes], oga, {}),
        # Series that the pools above would model badly. Very short ones get no pool.
        (True, "ended", 1, [], "naive", {"suits": "ended"}),
        (True, "garch", 1, [], garch, bic | {"suits": "returns", "history": 5_000}),
        (True, "mean", 0, [], "mean", {"suits": "returns"}),
        (True, "demand_tsb", 0.25, as_rates, "intermittent", sparse),
        (True, "demand_sba", 0.25, as_rates, sba, sparse),
        # The only one of these that averages a long history where the rate is steady. The four
        # together weigh as much as the trees, whose medians do best in a panel.
        (True, "demand_rate", 2, as_rates, rate, sparse),
        (True, "demand_ar", 0.5, adjusted, _ar(3), bic | sparse),
        (True, "line", 1, [], "drift", {"suits": "straight"}),
        (bool(seasons), "cycle", 1, ["seasonal_diff"], "mean", {"suits": "periodic"}),
    ]
    # fmt: on
    # The classics run on the series less its drivers, so that one without effect costs nothing.
    less_drivers = [{"name": "effects", "only": "drivers"}] * drivers
    history = max(SHORTEST_HISTORY, CYCLES_OF_HISTORY * max(seasons, default=1))
    shared = {"optional": True, "suits": MODELLED, "history": history}
    return [
        {"name": name, "weight": weight, "transform": first + steps, "candidates": candidates}
        | (shared | keys)
        for first, rows in (([], on_effects), (less_drivers, classics), ([], others))
        for runs, name, weight, steps, candidates, keys in rows
        if runs
    ]


def default_spacing(traits: Traits, horizon: int) -> Spacing:
    if traits.grain == "coarse":
        return Spacing(most_if_long=MOST_ORIGINS)
    if traits.grain == "hours":
        # Every origin has the time of day of the forecast itself.
        days = -(-horizon // traits.seasons[0])
        return Spacing(max(DAYS_IN_BACKTEST // days, FEWEST_ORIGINS), traits.seasons[0])
    return Spacing(min(max(FORECASTS_IN_BACKTEST // horizon, FEWEST_ORIGINS), MOST_ORIGINS))


def _ar(highest: int, *methods: str) -> Entry:
    """Guarded: a fit needs three rows for each coefficient, and no explosive root."""
    guards = {"stationary": True, "rows_per_coefficient": 3}
    chosen = {"method": methods} if methods else {}
    return {"family": "ar", "order": f"0..{highest}", **guards, **chosen}


def _classical(seasons: tuple[int, ...]) -> list[Any]:
    """Classical adjustment for each season. A cycle of a year is forgotten faster than one of a
    day or a week, and a year of days is smoothed, since each day is seen only a few times."""
    steps = []
    for period in sorted(seasons):
        step = {"name": "classical", "period": period, "if_needed": True}
        if period in YEARS_OF_DAYS and min(seasons) <= 7:
            steps.append(step | {"harmonics": 8})
        else:
            steps.append(step | {"shrink": True, "memory": 0.75 if period in YEARS else 0.9})
    return steps
