"""Formats that hold a record on each line: JSON Lines and the Monash archive's .tsf."""

import json
import os
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import ranges
from foresift.data.calendars import DAY, WORKING_WEEK, Calendar, days_of_month
from foresift.data.cells import dates
from foresift.data.cells.words import names_time
from foresift.data.report import Notes
from foresift.data.sources.decoding import lines_of
from foresift.data.sources.delimited import LARGE_BYTES
from foresift.data.sources.sheet import cell_kind
from foresift.data.table import Column, Table, cell_text
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.frequencies import parse_frequency
from foresift.settings.reading import ReadSettings


def read_json(file: IO[bytes], settings: ReadSettings, notes: Notes) -> Table:
    """JSON Lines, an array of records, or an object of columns."""
    if file.seek(0, os.SEEK_END) > LARGE_BYTES and (table := _read_large_json(file)) is not None:
        return table
    records, lines = [], []
    try:
        for number, line in enumerate(lines_of(file), start=1):
            if line.strip():
                records.append(json.loads(line))
                lines.append(number)
    except (ValueError, RecursionError):
        try:
            file.seek(0)
            records = [json.loads(file.read())]
        except (ValueError, RecursionError) as error:
            line_number = number if records else getattr(error, "lineno", 1)
            raise DataError(f"Line {line_number} is not valid JSON. Correct it.") from None
    if len(records) == 1:
        records, lines = _unpacked(records[0]), []
    if not records or not all(isinstance(record, dict) for record in records):
        raise DataError('The JSON must hold records such as {"date": "2020-01-01", "value": 1}.')
    if isinstance(records[0].get("target"), list) and "start" in records[0]:
        return _from_started_records(records, settings, notes)
    if points := _labelled_points(records):
        records, lines = points, []
    names = dict.fromkeys(name for record in records for name in record)
    columns = [
        Column.of_texts(name.strip(), [cell_text(record.get(name)) for record in records])
        for name in names
    ]
    return Table(columns, np.array(lines) if lines else None)


def _read_large_json(file: IO[bytes]) -> Table | None:
    """Read with Arrow if every line has the fields and types of the first."""
    import pyarrow.json

    types = {str: pa.string(), float: pa.float64(), int: pa.float64(), bool: pa.bool_()}
    file.seek(0)
    try:
        first = json.loads(file.readline(100_000))
        schema = pa.schema({name: types[type(cell)] for name, cell in first.items()})
        file.seek(0)
        options = pyarrow.json.ParseOptions(schema, unexpected_field_behavior="error")
        arrow = pyarrow.json.read_json(file, parse_options=options)
    except (ValueError, KeyError, AttributeError, RecursionError, pa.ArrowException):
        return None
    whole = [arrow[name] for name, cell in first.items() if type(cell) is int]
    # Longer integers, which may be ids, lose digits as floats.
    is_exact = all((pc.max(pc.abs(cells)).as_py() or 0) < 2**53 for cells in whole)
    return Table.of_arrow(arrow) if is_exact else None


def _unpacked(document: Any) -> list[Any]:
    """The records of a whole document, in the shapes that pandas and web services write."""
    if isinstance(document, list):
        if len(document) == 2 and isinstance(document[0], dict) and isinstance(document[1], list):
            return _unpacked(document[1])  # a page's description, then its records
        return [_as_record(item) for item in document]
    if not isinstance(document, dict) or "start" in document:
        return [document]
    lists = {name: item for name, item in document.items() if isinstance(item, list) and item}
    nested = [item for item in lists.values() if isinstance(item[0], dict)]
    if len(nested) == 1:
        # InfluxDB wraps its series once more, in a list of one result.
        return nested[0][0]["series"] if _are_points(nested[0][0].get("series")) else nested[0]
    if {"columns", "data"} <= lists.keys() and isinstance(lists["data"][0], list):
        index = lists.get("index") or range(len(lists["data"]))
        names = ["", *map(cell_text, lists["columns"])]
        rows = ([label, *as_list(row)] for label, row in zip(index, lists["data"], strict=False))
        return [dict(zip(names, row, strict=False)) for row in rows]
    if lists and len(lists) == len(document) and len({len(item) for item in lists.values()}) == 1:
        return [dict(zip(lists, cells, strict=True)) for cells in zip(*lists.values(), strict=True)]
    inner = {name: item for name, item in document.items() if isinstance(item, dict) and item}
    holders = [item for item in inner.values() if any(isinstance(v, list) for v in item.values())]
    if len(holders) == 1:
        return _unpacked(holders[0])
    if inner and len(inner) == len(document):
        if _are_row_labels(inner):
            return [{"": label} | record for label, record in inner.items()]
        labels = dict.fromkeys(label for column in inner.values() for label in column)
        if _are_row_labels(labels):
            return [
                {"": label} | {name: inner[name].get(label) for name in inner} for label in labels
            ]
    return [document]


def _labelled_points(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A record for each point, if each record is a series: labels, and one list of points. That is
    how Prometheus, Graphite and InfluxDB answer. Otherwise none."""
    labels, points = [], []
    for record in records:
        lists = [item for item in record.values() if _are_points(item)]
        flat = {name: item for name, item in record.items() if not isinstance(item, list | dict)}
        if len(lists) != 1 or any(map(names_time, flat)):
            return []
        for item in record.values():
            flat |= item if isinstance(item, dict) else {}
        columns = ["value", "timestamp"] if "datapoints" in record else record.get("columns")
        labels.append({name: cell_text(item) for name, item in flat.items()})
        points.append([_as_point(point, columns) for point in lists[0]])
    names = dict.fromkeys(name for label in labels for name in label)
    telling = [name for name in names if len({label.get(name) for label in labels}) > 1]
    return [
        ({"unique_id": "/".join(label.get(name, "") for name in telling)} if telling else {})
        | point
        for label, series in zip(labels, points, strict=True)
        for point in series
    ]


def _are_points(item: Any) -> bool:
    return isinstance(item, list) and all(isinstance(point, list | dict) for point in item)


def _as_point(point: Any, columns: Any) -> dict[str, Any]:
    if isinstance(point, list) and isinstance(columns, list):
        return dict(zip(map(cell_text, columns), point, strict=False))
    if isinstance(point, list) and len(point) == 2:
        return dict(zip(("timestamp", "value"), point, strict=True))
    return _as_record(point)


def _as_record(item: Any) -> Any:
    if isinstance(item, list):
        return {f"Unnamed: {place}": cell for place, cell in enumerate(item)}
    return item if isinstance(item, dict) else {"y": item}


def _are_row_labels(keys: Iterable[str]) -> bool:
    return all(cell_kind(key) in ("date", "number") for key in keys)


def _from_started_records(records: list[Any], settings: ReadSettings, notes: Notes) -> Table:
    """Records with a start and a list of values, as GluonTS and SageMaker keep them."""
    if settings.freq is None:
        raise DataError("The records give a start and values, but no spacing. Set `freq`.")
    ids = [cell_text(record.get("item_id", number)) for number, record in enumerate(records, 1)]
    starts = [cell_text(record.get("start")) for record in records]
    try:
        values = [np.array(record["target"], dtype=float).reshape(-1) for record in records]
    except (KeyError, TypeError, ValueError):
        raise DataError("Every record must hold a list of numbers under 'target'.") from None
    return _long_table(ids, starts, values, settings.freq, settings, notes)


def read_tsf(file: IO[bytes], settings: ReadSettings, notes: Notes) -> Table:
    attributes: list[list[str]] = []
    frequency, ids, starts, values = None, [], [], []
    for number, line in enumerate(map(str.strip, lines_of(file)), start=1):
        if line.startswith("@"):
            keyword, *rest = line.lower().split()
            attributes += [rest] if keyword == "@attribute" else []
            frequency = " ".join(rest) if keyword == "@frequency" else frequency
        elif line and not line.startswith("#"):
            *labels, series = line.split(":")
            try:
                kinds = [kind for _, kind in attributes]
                dated = dict(zip(kinds, labels, strict=True)).get("date")
                values.append(np.array(series.replace("?", "nan").split(","), dtype=float))
            except ValueError:
                raise DataError(
                    f"Line {number} does not hold {len(attributes)} attributes and then numbers, "
                    "as the @attribute lines of a .tsf file promise. Correct it."
                ) from None
            ids.append(labels[0] if labels and kinds[0] != "date" else f"T{len(values)}")
            starts += [dated] if dated else []
    if not values:
        raise DataError("The file holds no series after @data.")
    try:
        parse_frequency(frequency or "daily")
    except ValueError as error:
        raise DataError(f"The file's @frequency is not known: {error}") from None
    if frequency and not starts and settings.freq is None:
        notes.guess("freq", frequency, "the file says so, though it gives no dates")
    return _long_table(ids, starts, values, frequency or settings.freq, settings, notes)


def _long_table(
    ids: list[str],
    starts: list[str],
    values: list[np.ndarray],
    frequency: str | None,
    settings: ReadSettings,
    notes: Notes,
) -> Table:
    lengths = np.array([len(series) for series in values])
    steps = ranges(np.zeros_like(lengths), lengths)
    labels = Column.of_texts("unique_id", ids)
    assert labels.codes is not None
    labels.codes = np.repeat(labels.codes, lengths)
    times = pa.array(steps + 1)
    if starts and frequency:
        kind, step, *_ = parse_frequency(frequency)
        first = dates.read_texts(pa.array(starts), settings, notes).stamps
        if len(first) != len(ids) or (first == dates.NO_DATE).any():
            raise DataError("A series has no readable start date. Write it as 2020-01-31.")
        if kind == "months" or step % DAY == 0:
            first = first // DAY * DAY  # the archive keeps the time of a finer source's first value
        at_end = (days_of_month(first + DAY) == 1).all()
        calendar = Calendar(kind, step, anchor="end" if at_end else "day", days=WORKING_WEEK)
        times = calendar.to_arrow(calendar.advance(np.repeat(first, lengths), steps))
    numbers = Column.of_arrow("y", pa.array(np.concatenate(values)))
    return Table([labels, Column.of_arrow("ds", times), numbers])
