"""Dataclasses of arrays as a row of an Arrow table, and tables that wait on disk. No pickle."""

import io
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa

from foresift.tables import Tables

Packed = TypeVar("Packed")
MOST_BYTES_IN_MEMORY = 2**27
_OPTIONS = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


def packed(value: Any) -> pa.Table:
    """Its fields may be arrays, numbers, lists of text, None, and other such dataclasses."""
    content = io.BytesIO()
    np.savez(content, **dict(_flattened(value, "")))
    return pa.table({"content": pa.array([content.getvalue()], pa.large_binary())})


def unpacked(kind: type[Packed], table: pa.Table) -> Iterator[Packed]:
    for cell in table["content"]:
        yield _rebuilt(kind, np.load(io.BytesIO(cell.as_py())), "")


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _flattened(getattr(value, field.name), f"{path}{field.name}.")
    elif value is not None:
        yield path, value


def _rebuilt(kind: Any, arrays: Mapping[str, np.ndarray], path: str) -> Any:
    if path in arrays:
        array = arrays[path]
        return array.tolist() if array.ndim == 0 or get_origin(kind) is list else array
    if not any(key.startswith(path) for key in arrays):
        return None
    kind = next(option for option in (kind, *get_args(kind)) if is_dataclass(option))
    hints = get_type_hints(kind)
    return kind(
        **{f.name: _rebuilt(hints[f.name], arrays, f"{path}{f.name}.") for f in fields(kind)}
    )


def held_back(batches: Iterable[Tables]) -> Iterator[Tables]:
    """The same batches, but none before the last has arrived. Many wait in a temporary file."""
    with tempfile.SpooledTemporaryFile(MOST_BYTES_IN_MEMORY) as file:
        sizes = [{name: file.write(_stream(t)) for name, t in one.items()} for one in batches]
        file.seek(0)
        for batch in sizes:
            yield {name: pa.ipc.open_stream(file.read(n)).read_all() for name, n in batch.items()}


def _stream(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_OPTIONS) as writer:
        writer.write_table(table)
    return sink.getvalue()
