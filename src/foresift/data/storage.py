"""A panel as an Arrow table and back, and its fingerprint."""

import hashlib
import json
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints, offsets_of
from foresift.data.calendars import Calendar
from foresift.data.holidays import Holidays
from foresift.data.panel import Borrowed, Panel
from foresift.errors import DataError

VERSIONS = (1, 2)
"""A panel has format 2 only if it has categories, holidays, static columns or borrowed rows."""
_KEY, _ID_COLUMNS = b"foresift.panel", b"foresift.id_columns"
_BLOCK = 1 << 20


def panel_to_arrow(panel: Panel) -> pa.Table:
    """One row for each series, its points in list columns; what they share is in the metadata."""

    def lists(flat: np.ndarray, offsets: Ints) -> pa.Array:
        return pa.LargeListArray.from_arrays(offsets, pa.array(flat.ravel()))

    columns = {
        "unique_id": pa.array(panel.ids, pa.string()),
        "stamps": lists(panel.stamps, panel.offsets),
        "values": lists(panel.values, panel.offsets),
        "observed": lists(panel.observed, panel.offsets),
        "problem": pa.array(panel.problems, pa.string()),
        "warnings": pa.array(panel.warnings, pa.list_(pa.string())),
    }
    if panel.regressors is not None:
        columns["regressors"] = lists(panel.regressors, panel.offsets * panel.regressors.shape[1])
    if panel.future is not None:
        size = panel.future.shape[1] * panel.future.shape[2]
        columns["future"] = lists(panel.future, np.arange(len(panel) + 1) * size)
    if panel.holidays is not None:
        columns["region"] = pa.array(panel.holidays.region)
    columns |= {f"static:{name}": pa.array(facts) for name, facts in panel.static.items()}
    for name, parts in panel.keys.items():
        if parts != panel.ids:
            columns[f"key:{name}"] = pa.array(parts, pa.string())
    added = _added_in_format_2(panel)
    shared = {
        "version": 2 if added else 1,
        "calendar": panel.calendar.to_dict(),
        "seasons": list(panel.seasons),
        "regressor_names": list(panel.regressor_names),
        "future_shape": None if panel.future is None else panel.future.shape[1:],
    }
    metadata = {_KEY: json.dumps(shared | added)}
    if panel.keys:
        metadata[_ID_COLUMNS] = json.dumps(list(panel.keys))
    return pa.table(columns, metadata=metadata)


def _added_in_format_2(panel: Panel) -> dict[str, Any]:
    added = {
        "categories": panel.categories,
        "holidays": panel.holidays and panel.holidays.to_dict(),
        "static": list(panel.static),
        "borrowed": panel.borrowed,
    }
    return {key: value for key, value in added.items() if value}


def panel_from_arrow(table: pa.Table) -> Panel:
    """The panel that `panel_to_arrow` stored."""
    metadata = table.schema.metadata or {}
    shared = json.loads(metadata.get(_KEY, "{}"))
    if shared.get("version") not in VERSIONS:
        raise DataError(
            f"The stored data has format {shared.get('version', 'unknown')}, and this release "
            f"reads formats up to {VERSIONS[-1]}. Use the release of Foresift that wrote it."
        )

    def flat(name: str) -> np.ndarray:
        cells = table[name].combine_chunks().flatten()
        return cells.to_numpy(zero_copy_only=False, writable=True)

    stamps, names = flat("stamps"), tuple(shared["regressor_names"])
    regressors = future = None
    if "regressors" in table.column_names:
        regressors = flat("regressors").reshape(len(stamps), len(names))
    if "future" in table.column_names:
        future = flat("future").reshape(len(table), *shared["future_shape"])
    holidays = None
    if "holidays" in shared:
        holidays = Holidays.from_dict(shared["holidays"], np.array(table["region"]))
    keys = {
        name: table[f"key:{name}" if f"key:{name}" in table.column_names else "unique_id"]
        for name in json.loads(metadata.get(_ID_COLUMNS, "[]"))
    }
    return Panel(
        ids=table["unique_id"].to_pylist(),
        offsets=offsets_of(table["stamps"].combine_chunks().value_lengths().to_numpy()),
        stamps=stamps,
        values=flat("values"),
        observed=flat("observed"),
        calendar=Calendar.from_dict(shared["calendar"]),
        seasons=tuple(shared["seasons"]),
        problems=table["problem"].to_pylist(),
        warnings=[tuple(sentences) for sentences in table["warnings"].to_pylist()],
        regressor_names=names,
        regressors=regressors,
        future=future,
        categories=shared.get("categories", {}),
        holidays=holidays,
        static={name: table[f"static:{name}"].to_pylist() for name in shared.get("static", ())},
        keys={name: parts.to_pylist() for name, parts in keys.items()},
        borrowed={name: Borrowed(*facts) for name, facts in shared.get("borrowed", {}).items()},
    )


def fingerprint(panel: Panel) -> str:
    """SHA-256 of all that the models are given, as JSON and little-endian numbers."""
    heading: list[Any] = [
        panel.ids,
        panel.calendar.kind == "counter",
        panel.calendar.timezone,
        panel.regressor_names,
        None if panel.future is None else panel.future.shape,
    ]
    if added := _added_in_format_2(panel):
        heading += [added, panel.static, panel.holidays and panel.holidays.region.tolist()]
    digest = hashlib.sha256(json.dumps(heading).encode())
    digest.update(np.ascontiguousarray(panel.offsets, "<i8").data)
    digest.update(np.ascontiguousarray(panel.stamps, "<i8").data)
    digest.update(np.ascontiguousarray(panel.observed, "u1").data)
    for numbers in (panel.values, panel.regressors, panel.future):
        flat = np.empty(0) if numbers is None else numbers.ravel()
        for start in range(0, len(flat), _BLOCK):
            digest.update(_canonical(flat[start : start + _BLOCK]).data)
    return digest.hexdigest()


def _canonical(numbers: Floats) -> Floats:
    """One bit pattern for every NaN, and one for both zeros."""
    return np.where(np.isnan(numbers), np.nan, numbers + 0.0).astype("<f8", copy=False)
