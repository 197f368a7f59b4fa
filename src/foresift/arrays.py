"""Array types and the few operations on ragged arrays that the whole package uses."""

from collections.abc import Collection, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int8]
Index = NDArray[Any] | slice
Arrays = TypeVar("Arrays")
"""An array, or a dataclass of arrays and of other such dataclasses."""


def offsets_of(lengths: Ints) -> Ints:
    """Where each of several runs starts when they are laid end to end, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, laid end to end."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def joined(parts: Sequence[Arrays], layered: Collection[str] = (), axis: int = 0) -> Arrays:
    """The parts end to end. The `layered` fields are joined along their second axis, and a field
    that holds no array is taken from the first part."""
    first: Any = parts[0]
    if len(parts) > 1 and is_dataclass(first):
        by_field = {field.name: [getattr(p, field.name) for p in parts] for field in fields(first)}
        changes = {k: joined(v, layered, 1 if k in layered else axis) for k, v in by_field.items()}
        first = replace(first, **changes)  # type: ignore[type-var]
    elif len(parts) > 1 and isinstance(first, np.ndarray):
        first = np.concatenate(cast(Any, parts), axis)
    return cast(Arrays, first)


def taken(arrays: Arrays, index: Any) -> Arrays:
    """Each array at the index. A field that holds none stays as it is."""
    whole: Any = arrays
    if is_dataclass(whole):
        parts = {field.name: taken(getattr(whole, field.name), index) for field in fields(whole)}
        return cast(Arrays, replace(cast(Any, whole), **parts))
    return cast(Arrays, whole[index] if isinstance(whole, np.ndarray) else whole)
