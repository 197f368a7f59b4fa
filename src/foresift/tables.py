"""The result tables: their columns, and how they are built and joined as Arrow tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd

Tables = dict[str, pa.Table]
TEXT = pa.dictionary(pa.int32(), pa.string())

_TEXT = "unique_id model selector status reason name test first second verdict kind message"
_TEXT += " component content level method driver"
_KINDS = {
    **dict.fromkeys(f"{_TEXT} loss transform spec runner_up behaviour".split(), TEXT),
    **dict.fromkeys(
        ["h", "n", "lag", "lags", "df", "fallbacks", "origins", "filled", "history"], pa.int64()
    ),
    **dict.fromkeys(
        ["chosen", "rejected", "included", "observed", "fallback", "center"], pa.bool_()
    ),
}
_KINDS["stamp"] = _KINDS["steps"] = pa.int64()
_DATES = ("ds", "ds_end", "cutoff")
COLUMNS = {
    name: columns.split()
    for name, columns in {
        "forecasts": "unique_id ds h forecast model",
        "members": "unique_id h selector model weight forecast transform center history spec",
        "intervals": "unique_id h std_error power scale freedom tails skew",
        "choices": "unique_id h selector model value runner_up margin transform",
        "scores": "unique_id h selector model value chosen status reason fit penalty",
        "parameters": "unique_id h model name estimate std_error selector",
        "backtest": "unique_id cutoff ds h selector y forecast std_error model fallback",
        "accuracy": "unique_id h selector n mse mae mase baseline_mae pinball qlike fallbacks",
        "comparisons": (
            "unique_id h first second statistic p_value p_adjusted loss n mean_difference verdict"
        ),
        "overall_comparisons": (
            "unique_id first second statistic p_value p_adjusted loss n difference verdict"
        ),
        "panel_comparisons": (
            "h first second n statistic p_value p_adjusted loss origins difference verdict"
        ),
        "confidence_set": "unique_id h selector p_value included verdict",
        "decision_fit": "unique_id test n statistic p_value p_adjusted rejected size lag",
        "diagnostics": "unique_id model test lags statistic p_value df rejected selector h",
        "series": "unique_id n status reason behaviour origins filled",
        "events": "unique_id selector kind message ds ds_end",
        "effects": "unique_id ds h component value",
        "driver_effects": (
            "unique_id driver kind n absolute absolute_lo absolute_hi relative relative_lo"
            " relative_hi elasticity elasticity_lo elasticity_hi"
        ),
        "totals": "unique_id steps forecast",
        "nodes": "unique_id level",
        "reconciliation": "level n method weight mase",
        "node_errors": "unique_id cutoff error",
        "pooled": "name cutoff stamp content",
        "rivals": "unique_id selector cutoff stamp h forecast reason",
        "curves": "unique_id selector name x y",
        "history": "unique_id ds y observed",
        "residuals": "unique_id selector h model ds residual",
    }.items()
}
"""Each table's columns. `forecasts`, `totals` and `accuracy` have further ones for each interval
level, and `nodes` one for each id column."""


def text(codes: Any, vocabulary: Sequence[str] | pa.Array) -> pa.Array:
    """A text column, given as positions in a vocabulary."""
    words = vocabulary if isinstance(vocabulary, pa.Array) else pa.array(vocabulary, pa.string())
    return pa.DictionaryArray.from_arrays(np.asarray(codes, dtype=np.int32), words, safe=False)


def words(values: Sequence[str]) -> pa.Array:
    return pa.array(values, pa.string()).dictionary_encode()


def positions(column: pa.Array | pa.ChunkedArray, known: Mapping[str, int]) -> Ints:
    """What each cell of a text column maps to, or -1. Only its distinct words are looked up."""
    if isinstance(column, pa.ChunkedArray):
        parts = [positions(chunk, known) for chunk in column.chunks]
        return np.concatenate([np.zeros(0, dtype=np.int64), *parts])
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    words = column.dictionary.to_pylist()
    return np.array([known.get(word, -1) for word in words], np.int64)[column.indices.to_numpy()]


def numbered(names: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}


def complete(found: Mapping[str, pa.Table], date_type: pa.DataType) -> Tables:
    """All the tables, with an empty one for each that a run did not produce."""

    def empty(columns: Sequence[str]) -> pa.Table:
        kinds = [date_type if c in _DATES else _KINDS.get(c, pa.float64()) for c in columns]
        return pa.schema(zip(columns, kinds, strict=True)).empty_table()

    tables = {name: found[name] if name in found else empty(c) for name, c in COLUMNS.items()}
    return {**tables, **found}


def concatenate(batches: Sequence[Tables]) -> Tables:
    """The tables of several batches, end to end."""
    joined = {}
    for name in dict.fromkeys(name for batch in batches for name in batch):
        parts = [batch[name] for batch in batches if name in batch]
        joined[name] = pa.concat_tables([part for part in parts if len(part)] or parts[:1])
    return joined


def plain(table: pa.Table) -> pa.Table:
    """The table with its text columns as ordinary strings."""
    fields = [
        field.with_type(pa.large_string()) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def with_zeros(table: pa.Table, names: Sequence[str]) -> pa.Table:
    """A stored table, with zeros for those of the columns that are newer than it is."""
    for name in names:
        if name not in table.column_names:
            table = table.append_column(name, pa.array(np.zeros(len(table))))
    return table


def to_frame(table: pa.Table) -> pd.DataFrame:
    return plain(table).to_pandas()


def level_name(level: float) -> str:
    """80 for 80.0 and 99.5 for 99.5, as in `forecast-lo-80`."""
    return f"{level:.10g}"


def quantile_column(probability: float) -> str:
    """`forecast-q-5` for 0.05."""
    return f"forecast-q-{level_name(100 * probability)}"
