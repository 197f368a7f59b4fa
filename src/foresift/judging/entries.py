"""Read the forecasts to be judged, and join them to their actuals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from foresift.data.dated_forecasts import DatedForecasts
from foresift.data.forecast_reading import disagree, read_forecasts
from foresift.data.panel import Panel
from foresift.data.reading import Dataset, load
from foresift.data.report import listed
from foresift.errors import DataError, SettingsError, suggest
from foresift.evaluation.scales import mean_changes
from foresift.settings.comparing import CompareSettings
from foresift.settings.reading import ReadSettings, reading_settings

_OF_ONE_FILE = {"data", "format", "encoding", "separator", "header", "sheet", "query", "series"}


def read_entries(settings: CompareSettings) -> tuple[DatedForecasts, dict[str, Any]]:
    """The forecasts, and how they were read."""
    history = None if settings.actuals is None else _history(settings)
    calendar = history.panel.calendar if history else None
    forecasts, report = read_forecasts(settings.data, settings, calendar)
    source = report.to_dict()
    if history:
        forecasts = _with_history(forecasts, history.panel)
        source["actuals"] = history.report.to_dict()
        source["warnings"] += [f"In the actuals: {said}" for said in history.report.warnings]
    elif report.target is None:
        raise DataError(
            f"No column holds the actuals. The columns are {listed(report.columns)}. Name it `y`, "
            "set `target`, or give a second table as `actuals`."
        )
    for name, lows in forecasts.columns.items():
        highs = forecasts.columns.get(upper := name.replace("-lo-", "-hi-"), lows)
        if crossed := np.count_nonzero(lows > highs):
            source["warnings"].append(
                f"{name} is above {upper} in {crossed:,} rows. Are they swapped?"
            )
    if settings.baseline is not None and settings.baseline not in forecasts.names:
        hint = suggest(settings.baseline, forecasts.names)
        raise SettingsError(f"the baseline '{settings.baseline}' is not a forecaster. {hint}")
    return forecasts, source


def _history(settings: CompareSettings) -> Dataset:
    shared = {
        key: getattr(settings, key) for key in ReadSettings.model_fields.keys() - _OF_ONE_FILE
    }
    given = settings.actuals
    keys = given if isinstance(given, Mapping) and "data" in given else {"data": given}
    try:
        return load(None, reading_settings(shared | {"regressors": {}, "static": ()} | dict(keys)))
    except DataError as error:
        raise DataError(f"In the actuals: {error}") from None


def _with_history(forecasts: DatedForecasts, panel: Panel) -> DatedForecasts:
    rows = forecasts.rows_in(panel, panel.calendar.positions(forecasts.stamps))
    actuals = np.where((rows >= 0) & panel.observed[rows], panel.values[rows], np.nan)
    if np.isnan(actuals).all():
        first, last = map(panel.calendar.label, (panel.stamps.min(), panel.stamps.max()))
        raise DataError(
            f"The actuals have no value for any forecast, such as that for {forecasts.describe(0)}."
            f" They have {listed(panel.ids, 3)}, from {first} to {last}. Match ids and dates."
        )
    if (wrong := disagree(actuals, forecasts.actuals)).any():
        row = int(wrong.argmax())
        raise DataError(
            f"The actuals disagree: for {forecasts.describe(row)}, the forecasts' table has "
            f"{forecasts.actuals[row]:.10g} and `actuals` has {actuals[row]:.10g}. Keep only one."
        )
    firsts = forecasts.first_rows()
    origins = replace(forecasts, columns={}).take(firsts)
    lasts = origins.rows_in(panel, origins.origin_positions())
    starts = panel.offsets[np.searchsorted(panel.offsets, np.maximum(lasts, 0), "right") - 1]
    stops = np.where(lasts >= 0, lasts + 1, starts)
    scales = mean_changes(np.array(panel.values), starts, stops, (*panel.seasons, 1)[0])
    return replace(
        forecasts,
        actuals=np.where(np.isnan(actuals), forecasts.actuals, actuals),
        scales=np.repeat(np.where(scales > 0, scales, np.nan), np.diff(firsts, append=len(rows))),
    )
