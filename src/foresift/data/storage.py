"""A panel as an Arrow table and back, and its fingerprint."""

import hashlib
import json

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints, offsets_of
from foresift.data.calendars import Calendar
from foresift.data.panel import Panel
from foresift.errors import DataError

VERSION = 1
_KEY = b"foresift.panel"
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
    shared = {
        "version": VERSION,
        "calendar": panel.calendar.to_dict(),
        "seasons": list(panel.seasons),
        "regressor_names": list(panel.regressor_names),
        "future_shape": None if panel.future is None else panel.future.shape[1:],
    }
    return pa.table(columns, metadata={_KEY: json.dumps(shared)})


def panel_from_arrow(table: pa.Table) -> Panel:
    """The panel that `panel_to_arrow` stored."""
    shared = json.loads((table.schema.metadata or {}).get(_KEY, "{}"))
    if shared.get("version") != VERSION:
        raise DataError(
            f"The stored data has format {shared.get('version', 'unknown')}, and this release "
            f"reads format {VERSION}. Use the release of Foresift that wrote it."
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
    )


def fingerprint(panel: Panel) -> str:
    """SHA-256 of the ids, dates, values and regressors, as JSON and little-endian numbers."""
    heading = [
        panel.ids,
        panel.calendar.kind == "counter",
        panel.calendar.timezone,
        panel.regressor_names,
        None if panel.future is None else panel.future.shape,
    ]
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
