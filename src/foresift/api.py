"""`foresift.select`: the whole chain in memory, with no server and no files."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from foresift.chain.ingest import Ingested, ingest
from foresift.chain.run import run_panel
from foresift.data.panel import Panel
from foresift.errors import ForesiftWarning, SettingsError
from foresift.progress import progress_in_python
from foresift.result import Result
from foresift.results.id_types import FrameKind
from foresift.settings.loading import CONFIG_SUFFIXES, load_settings, parse_settings

Names = str | Sequence[str]
Entry = str | Mapping[str, Any]


class _Default:
    """A keyword that was left out, so that a config's own value counts. None is a value."""

    def __repr__(self) -> str:
        return "<default>"


DEFAULT: Any = _Default()


def select(
    data: Any = None,
    *,
    horizon: int | None = DEFAULT,
    time: Names | None = DEFAULT,
    target: Names | None = DEFAULT,
    id: Names | None = DEFAULT,
    series: Names = DEFAULT,
    freq: str | None = DEFAULT,
    season: int | Sequence[int] | None = DEFAULT,
    drivers: Names = DEFAULT,
    future: Any = DEFAULT,
    regressors: Names | Mapping[str, Any] = DEFAULT,
    holidays: Entry | None = DEFAULT,
    events: Any = DEFAULT,
    static: Names = DEFAULT,
    hierarchy: Sequence[Names] = DEFAULT,
    reconcile: Literal["auto", "bottom_up", "ols", "structural", "mint", "none"] = DEFAULT,
    totals: int | Sequence[int] = DEFAULT,
    levels: float | Sequence[float] = DEFAULT,
    quantiles: float | Sequence[float] = DEFAULT,
    point: Literal["median", "mean"] = DEFAULT,
    bounds: tuple[float | None, float | None] = DEFAULT,
    exclude: Names = DEFAULT,
    outliers: Literal["auto", "keep"] | None = DEFAULT,
    regimes: Literal["auto", "keep"] | None = DEFAULT,
    pooled: Literal["auto"] | bool = DEFAULT,
    pools: Sequence[Entry] | None = DEFAULT,
    rivals: Mapping[str, Any] = DEFAULT,
    transform: Entry | Sequence[Entry] | None = DEFAULT,
    candidates: Entry | Sequence[Entry] | None = DEFAULT,
    criteria: Entry | Sequence[Entry] | None = DEFAULT,
    decision: str = DEFAULT,
    evaluation: bool | Mapping[str, Any] | None = DEFAULT,
    seed: int = DEFAULT,
    name: str | None = DEFAULT,
    progress: bool | None = None,
    **settings: Any,
) -> Result:
    """Choose a model for each series and horizon, test the choice, and forecast with it.

    Only `data` is needed. Every keyword but `progress` is also a key of a config.

    Parameters
    ----------
    data
        A long pandas or polars frame (such as `unique_id`, `ds`, `y`), a wide one, a Series, a 1-D
        array, or the path or URL of a file. The path of a YAML config runs that config, and the
        keywords then replace its keys.
    horizon
        How many steps to forecast. By default one season, or 6 steps without one.
    time, target, id
        The columns of the dates, the values and the series' names. Inferred where they are clear.
    series
        The series to keep. By default all.
    freq, season
        The frequency, such as "monthly", and the periods in a season. Inferred from the dates.
    drivers
        Columns that are known in advance, such as a price or a promotion.
    future
        The drivers' coming values, as a frame or a path. They may also be the last rows of `data`,
        with an empty target.
    regressors
        Columns that are known only up to each origin, or a mapping from columns to their options.
    holidays
        Whose public holidays apply: a country ("DE"), a part of one ("DE-BY"), or a market.
    events
        Your own calendar, as a frame or a path: `name`, `start` and `end`, and optionally the id
        columns and `closed`.
    static
        Columns that hold one fact about each series, such as the type of a store.
    hierarchy, reconcile
        The id columns to sum over, as in `[["region", "store"], ["product"]]`, and the method that
        makes the forecasts add up.
    totals
        Also forecast the sum of so many steps, such as the demand over a lead time.
    levels
        The coverage of the intervals, in percent. By default 80 and 95.
    quantiles
        Probabilities such as 0.95, each of which adds a column such as `forecast-q-95`.
    point
        Whether the forecast is the median (the default) or the mean. Means add up.
    bounds
        The lowest and the highest possible value. Either may be None.
    exclude
        Periods that are neither learned from nor scored, such as "2020-03..2020-06".
    outliers, regimes
        "keep" takes the history as it is, without looking for outliers, or for launches and ends.
    pooled
        Whether the series learn from each other. By default they do in a panel of ten or more.
    pools
        Your own pools in place of the automatic ones. A pool is a transform, the candidate models
        that are fitted after it, and the criteria that choose among them. With "auto" in the list,
        they join the automatic ones.
    rivals
        Other forecasters to test and combine with, by name: a table of `unique_id`, `ds`, `cutoff`
        and `forecast`, a function `(history, future, horizon)`, or a model of statsforecast,
        sktime or scikit-learn. `{"data": table, "weight": 0}` has one only judged.
    transform, candidates, criteria
        These three describe a single pool, as in `candidates="ar", criteria=["aic", "bic"]`.
    decision
        "combine" (the default), "best", or the name of one selector.
    evaluation
        The backtest's options, as in `{"origins": 12}`. False turns it off.
    seed
        Seeds every sample and simulation.
    name
        The job's name in its record.
    progress
        Whether to show how far the work is. By default it shows in a terminal or a notebook.
    **settings
        Any other key of `foresift.Settings`, such as `aggregate`, `gaps` or `sheet`.

    Returns
    -------
    Result
        `forecasts` has the forecasts, and `summary()` the evidence. `predict` forecasts from newer
        data with the same choices, and `save` writes a record that `foresift.load` opens.

    Raises
    ------
    SettingsError, DataError
        With the cause and its remedy. One bad series of a panel raises nothing: see `series`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, foresift
    >>> days = pd.date_range("2024-01-01", periods=207)
    >>> table = pd.DataFrame({"ds": days, "promo": np.arange(207) % 10 == 0})
    >>> table["y"] = 100 + 50 * table.promo + np.random.default_rng(0).normal(0, 1, 207)
    >>> sales, plan = table[:200], table[200:].drop(columns="y")
    >>> result = foresift.select(sales, horizon=7, drivers=["promo"], future=plan)
    >>> result.forecasts.forecast.round(-1).tolist()
    [150.0, 100.0, 100.0, 100.0, 100.0, 100.0, 100.0]
    """
    named = {key: value for key, value in locals().items() if value is not DEFAULT}
    given = {key: named[key] for key in named if key not in ("data", "progress", "settings")}
    with progress_in_python(progress):
        ingested = ingest_given(data, given | settings)
        plan, panel = ingested.plan, ingested.panel
        for sentence in ingested.source["warnings"]:
            warnings.warn(sentence, ForesiftWarning, stacklevel=2)
        _warn_of_repairs(panel)
        tables = run_panel(plan, panel)
    kind = FrameKind.of(data, ingested.source["id"])
    return Result(
        plan.settings, tables, plan.decision, ingested.source, panel, {}, plan.recipe, kind
    )


def ingest_given(data: Any, settings: dict[str, Any]) -> Ingested:
    if data is None:
        raise SettingsError("there is no data. Pass a path, a DataFrame, a Series or an array.")
    if isinstance(data, str | Path) and Path(data).suffix.lower() in CONFIG_SUFFIXES:
        return ingest(load_settings(data, settings))
    return ingest(parse_settings(settings), data)


def _warn_of_repairs(panel: Panel) -> None:
    repaired = [i for i, sentences in enumerate(panel.warnings) if sentences]
    if repaired:
        others = f" See `events` for {len(repaired) - 1} more series." if repaired[1:] else ""
        first = " ".join(panel.warnings[repaired[0]])
        warnings.warn(f"{panel.ids[repaired[0]]}: {first}{others}", ForesiftWarning, stacklevel=3)
