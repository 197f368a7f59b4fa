"""The role of each column in a table of dated forecasts."""

import re
from dataclasses import dataclass, replace

from foresift.data.cells.words import ID_WORDS, SERIES_WORDS, bare
from foresift.data.layout.roles import given_id
from foresift.data.layout.time_column import column_kind, find_time
from foresift.data.report import Notes, listed
from foresift.data.table import Column, Table, plain_name
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.rivals import ForecastColumns

_CUTOFF = ("cutoff", "cutoff date", "origin", "forecast origin", "as of", "asof", "issued")
_STEP = ("h", "step", "horizon", "lead")
_ACTUAL = ("y", "actual", "actuals", "y true", "observed", "target")
_FORECASTER = ("selector", "forecaster", "model", "method", "source")
_FORECAST = ("forecast", "yhat", "y hat", "y pred", "prediction", "predictions", "value")
_BOUND = re.compile(r"(?:(.+)-)?((?:lo|hi|q)-\d+(?:\.\d+)?)")


def split_bound(column: str) -> tuple[str, str]:
    """`erp` and `lo-80` for `erp-lo-80`, and the name and nothing for a point forecast."""
    bound = _BOUND.fullmatch(column)
    return (bound[1] or "", bound[2]) if bound else (column, "")


@dataclass(frozen=True)
class Roles:
    time: list[Column]
    cutoff: Column | None
    step: Column | None
    """Periods ahead, from which the cutoff follows where no column holds it."""
    labels: list[Column]
    actual: Column | None
    forecaster: Column | None
    """In a long table: whose forecast each row holds."""
    forecasts: list[Column]
    """With their bounds."""


def find_roles(table: Table, settings: ForecastColumns, notes: Notes) -> Roles:
    if twice := {name for name in table.names if table.names.count(name) > 1}:
        raise DataError(f"Two columns are named {listed(twice)}. Rename one.")
    free = {column: column_kind(column, settings.missing) for column in table.columns}

    def claim(columns: list[Column]) -> list[Column]:
        for column in columns:
            free.pop(column, None)
        return columns

    def named(names: tuple[str, ...], *kinds: str) -> Column | None:
        fitting = {plain_name(c.name): c for c in free if not kinds or free[c] in kinds}
        return next((claim([fitting[name]])[0] for name in names if name in fitting), None)

    labels = given_id(table, settings)
    claim(labels or [])
    claim([c for name in (*settings.regressors, *settings.static) for c in table.matches(name)])
    cutoff = claim([table.find(settings.cutoff, "cutoff")])[0] if settings.cutoff else None
    cutoff, step = cutoff or named(_CUTOFF, "date", "number") or named(_CUTOFF[:1]), named(_STEP)
    if cutoff is None and step is None:
        raise DataError(
            f"No column says when each forecast was made. The columns are {listed(table.names)}. "
            "Set `cutoff` to the one with the last date known, or add a column `h` of steps ahead."
        )
    dated = replace(table, columns=[c for c in table.columns if c not in (cutoff, step)])
    time = claim(list(find_time(dated, settings, notes).values()))
    if not time:
        raise DataError(
            "No column holds the dates that were forecast. Name it `ds`, or set `time`."
        )
    targets = [c for name in as_list(settings.target) or () for c in table.matches(name)]
    actual = claim(targets)[0] if targets else None if settings.target else named(_ACTUAL)
    forecaster = named(_FORECASTER, "text")
    if labels is None:
        labels = [c for c in free if _names_series(c.name) and c.name not in settings.forecasters]
        labels = claim(labels or [column for column, kind in free.items() if kind == "text"])
        notes.guess("id", [c.name for c in labels] or "none", "from the columns' names and kinds")
    numbers = [c for c, kind in free.items() if kind in ("number", "empty") and not c.unnamed]
    points = [column for column in numbers if not split_bound(column.name)[1]]
    if forecaster:
        points = [column] if (column := named(_FORECAST)) else points
        if len(points) != 1:
            raise DataError(
                f"'{forecaster.name}' names each row's forecaster, so one column must hold the "
                f"forecasts. Name it `forecast`. The columns are {listed(table.names)}."
            )
    elif settings.forecasters:
        points = [table.find(name, "forecasters") for name in dict.fromkeys(settings.forecasters)]
    elif unread := [
        c.name for c in free if free[c] == "text" or (c in points and free[c] == "empty")
    ]:
        notes.warn(f"Left out {listed(unread)}, with no numbers or with more text than numbers.")
        points = [column for column in points if column.name not in unread]
    if not points:
        raise DataError(f"No column holds forecasts. The columns are {listed(table.names)}.")
    owners = {column.name for column in points} | ({""} if len(points) == 1 else set())
    bounds = [c for c in numbers if c not in points and split_bound(c.name)[0] in owners]
    return Roles(time, cutoff, step, labels, actual, forecaster, points + bounds)


def _names_series(name: str) -> bool:
    return bare(name) in ID_WORDS or plain_name(name).rpartition(" ")[2] in SERIES_WORDS
