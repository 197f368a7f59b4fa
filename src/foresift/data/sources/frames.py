"""Data that is already in memory: frames, series, arrays and Arrow tables."""

import hashlib
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.data.table import Column, Table, cell_text
from foresift.errors import DataError


def table_from_memory(data: Any) -> Table:
    import pandas as pd

    if type(data).__module__.partition(".")[0] == "polars":
        data = _from_polars(data)
    is_table = hasattr(data, "columns") and hasattr(data, "__arrow_c_stream__")
    if is_table and not isinstance(data, pd.DataFrame | pd.Series):
        return Table.of_arrow(pa.table(data))
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except ValueError as error:
            raise DataError(f"The mapping does not make a table: {error}.") from None
    if isinstance(data, pd.DataFrame):
        return _from_frame(data)
    series = data if isinstance(data, pd.Series) else pd.Series(_one_dimension(data))
    values = _column("y" if series.name is None else cell_text(series.name), series)
    if isinstance(series.index, pd.MultiIndex):
        return Table([*_index_columns(series.index), values])
    index = series.index
    if isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
        index = index + 1
    name = cell_text(index.name) or "ds"
    return Table([_column(name if name != values.name else "time", index), values])


def _from_polars(data: Any) -> Any:
    """A lazy frame is collected, and the types that Arrow lacks become text."""
    polars = sys.modules["polars"]
    if isinstance(data, polars.LazyFrame):
        try:
            data = data.collect()
        except (polars.exceptions.PolarsError, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise DataError(
                f"The lazy frame cannot be collected ({cause}). Mend its query."
            ) from None
    if not isinstance(data, polars.DataFrame):
        return data
    return data.with_columns(
        polars.Series(name, list(map(cell_text, data[name])), polars.String)
        if kind == polars.Object
        else data[name].cast(polars.String)
        for name, kind in data.schema.items()
        if str(kind) in ("Object", "Int128", "UInt128")
    )


def _one_dimension(data: Any) -> np.ndarray:
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.empty((2, 2))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind in "cV":
        raise DataError(
            f"The data ({type(data).__name__}) is not one real series. Pass a path, a Series, a "
            "1-D array, or a DataFrame with the columns unique_id, ds and y."
        )
    if np.ma.is_masked(data):
        return np.where(np.ma.getmaskarray(data).ravel(), np.nan, array)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _from_frame(frame: Any) -> Table:
    import pandas as pd

    names = [
        " ".join(map(cell_text, name)).strip() if isinstance(name, tuple) else cell_text(name)
        for name in frame.columns
    ]
    columns = [_column(name, frame.iloc[:, place]) for place, name in enumerate(names)]
    index = frame.index
    # An unnamed integer index only numbers the rows.
    if index.name is not None or not pd.api.types.is_integer_dtype(index.dtype):
        columns = [level for level in _index_columns(index) if level.name not in names] + columns
    return Table(columns)


def _index_columns(index: Any) -> list[Column]:
    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return [_column(cell_text(level.name), level) for level in levels]


def _column(name: str, values: Any) -> Column:
    import pandas as pd

    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    if values.dtype != object or pd.api.types.infer_dtype(values) in ("string", "date", "floating"):
        try:
            return Column.of_arrow(name, pa.array(values, from_pandas=True))
        except (pa.ArrowException, TypeError, OverflowError):
            pass
    absent = np.asarray(pd.isna(values))
    texts = ["" if gone else cell_text(cell) for cell, gone in zip(values, absent, strict=True)]
    return Column.of_texts(name, texts)


def content_digest(table: Table) -> str:
    """SHA-256 of the names and cells of a table."""
    digest = hashlib.sha256()
    for column in table.columns:
        digest.update(f"{len(column)}:{column.name}\n".encode(errors="replace"))
        if column.codes is not None:
            digest.update("\n".join(column.cells.to_pylist()).encode())
            digest.update(np.ascontiguousarray(column.codes, "<i4").data)
            continue
        for chunk in column.cells.chunks:
            if column.is_timestamp:
                chunk = chunk.cast(pa.timestamp("us", chunk.type.tz), safe=False).view(pa.int64())
            digest.update(np.asarray(chunk.cast(pa.float64(), safe=False), "<f8").data)
    return digest.hexdigest()
