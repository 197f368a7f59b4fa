"""One command-line flag for each setting that says how to read the data."""

import argparse
from typing import Any

_REPEATED = {"action": "append"}
_SWITCH = {"action": argparse.BooleanOptionalAction}
_COLUMNS = _REPEATED | {"metavar": "COLUMN"}

# Written out rather than taken from the schema, so that `--help` need not import pydantic.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "time": ("the column of dates; repeat for year and month columns", _COLUMNS),
    "target": ("the column to forecast, by name or number; may be repeated", _COLUMNS),
    "id": ("the column that names the series, or none; may be repeated", _COLUMNS),
    "series": ("a series to keep; may be repeated", _REPEATED | {"metavar": "NAME"}),
    "regressors": ("a column that models may use, or all; may be repeated", _COLUMNS),
    "drivers": ("regressors that are known in advance", {"nargs": "+", "metavar": "COLUMN"}),
    "future": ("a table of the regressors' coming values", {"metavar": "FILE"}),
    "future_query": ("the query for that table, on a database", {"metavar": "SQL"}),
    "holidays": ("a country or market (DE, DE-BY, NYSE), or column:NAME", {"metavar": "PLACE"}),
    "events": ("your own calendar of events and closures", {"metavar": "FILE"}),
    "calendar": ("business or plain", {"metavar": "KIND"}),
    "week_dates": ("a week has the date of its start or of its end", {"metavar": "WHICH"}),
    "categories": ("the values of a text regressor: shrunk or separate", {"metavar": "HOW"}),
    "new_series": ("a plan without a history: panel or skip", {"metavar": "HOW"}),
    "static": ("a column with one fact about each series; may be repeated", _COLUMNS),
    "freq": ("the frequency, such as monthly, trading or 15min", {}),
    "season": ("periods in a season; may be repeated", _REPEATED | {"type": int, "metavar": "N"}),
    "timezone": ("the zone of dates that name none", {"metavar": "ZONE"}),
    "aggregate": ("sum, mean, median, min, max, first or last", {"metavar": "HOW"}),
    "gaps": ("fill, zero or error", {"metavar": "POLICY"}),
    "max_gap_share": ("the share of a series that may be filled", {"type": float, "metavar": "X"}),
    "long_gaps": ("what fills a long gap: typical or last", {"metavar": "RULE"}),
    "align_ends": ("forecast all series for the same dates", _SWITCH),
    "missing": ("a mark for a missing value; may be repeated", _REPEATED | {"metavar": "MARK"}),
    "layout": ("long, wide or across", {}),
    "format": ("text, excel, parquet, arrow, json or tsf", {}),
    "encoding": ("the encoding of a text file", {}),
    "separator": ("the character between cells, or tab or space", {"metavar": "MARK"}),
    "decimal": ("the decimal mark", {"metavar": "MARK"}),
    "header": ("the line that names the columns; 0 for none", {"type": int, "metavar": "LINE"}),
    "sheet": ("the sheet of a workbook", {}),
    "dayfirst": ("01/02/2020 is 1 February", _SWITCH),
    "date_format": ("a strptime pattern, or serial, unix or counter", {"metavar": "PATTERN"}),
    "query": ("the query to run on a database URL", {"metavar": "SQL"}),
    "query_timeout": ("the time that the query may take", {"type": float, "metavar": "SECONDS"}),
    "password_env": ("the variable that holds the database password", {"metavar": "NAME"}),
    "max_bytes": ("the limit on size after decompression", {"type": int, "metavar": "N"}),
    "max_rows": ("the limit on rows", {"type": int, "metavar": "N"}),
    "max_columns": ("the limit on columns", {"type": int, "metavar": "N"}),
}


def add_read_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data (each is inferred or has a default)")
    for setting, (explanation, options) in _FLAGS.items():
        group.add_argument(f"--{setting.replace('_', '-')}", help=explanation, **options)


def read_overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that flags gave, by their keys in a config."""
    given = {setting: getattr(arguments, setting, None) for setting in _FLAGS}
    return {
        setting: value[0] if isinstance(value, list) and len(value) == 1 else value
        for setting, value in given.items()
        if value is not None
    }
