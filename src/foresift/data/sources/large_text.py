"""Read a large delimited file with Arrow, once its first lines have shown its dialect."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.data.cells.numbers import MISSING, decimal_marks
from foresift.data.cells.words import (
    COUNTER_WORDS,
    ID_WORDS,
    MEASURE_WORDS,
    TARGET_NAMES,
    bare,
    names_time,
    words_of,
)
from foresift.data.report import Notes
from foresift.data.sources.decoding import lines_of
from foresift.data.sources.heading import Heading, find_heading
from foresift.data.sources.sheet import COMMENT, Grid, cell_kind
from foresift.data.sources.sheet_table import named_table
from foresift.data.table import BLANKS, Column, Table, plain_name
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings

BLOCK_BYTES = 2**21
_ISO_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"


def read_large(file: IO[bytes], grid: Grid, settings: ReadSettings, notes: Notes) -> Table | None:
    """Read with Arrow, plain numbers and dates directly. None if the rows are too uneven."""
    heading = find_heading(grid, settings, notes)
    sample = grid.rows[heading.start : -1]
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
    is_spaced = width == 1 and grid.lines[-1] - grid.lines[0] >= 1.5 * len(grid.lines)
    if (
        width == 0
        or is_spaced
        or any(map(any, (row[len(heading.names) or width :] for row in sample)))
    ):
        return None
    text = pa.dictionary(pa.int32(), pa.string())
    columns = list(zip(*(row for row in sample if len(row) == width), strict=True))
    decimal = settings.decimal or ("," if _has_commas(columns) else ".")
    names = heading.names + [""] * width
    # Between commas a point is always a decimal mark.
    settled = (
        settings.model_copy(update={"decimal": decimal}) if grid.separator == "," else settings
    )
    direct = [
        _direct_type(cells, name, decimal, settled) or (pa.string() if _has_runs(cells) else text)
        for cells, name in zip(columns, names, strict=False)
    ]
    for types in (direct, [text] * width):
        skipped: list[str] = []
        try:
            arrow = _read_arrow(file, grid, heading, types, decimal, skipped)
        except pa.ArrowInvalid:
            continue
        read = [Column.of_arrow("", arrow.pop(0)) for _ in range(width)]
        if any(map(_spans_lines, read)):
            return None
        notes.count("rows without data skipped", len(skipped))
        return named_table(read, grid, heading, notes)
    return None


def _spans_lines(column: Column) -> bool:
    """An open quotation mark may have swallowed rows, which only the slow reader can tell."""
    return column.codes is not None and pc.any(pc.match_substring(column.cells, "\n")).as_py()


def _has_runs(cells: tuple[str, ...]) -> bool:
    """Ids mostly repeat the row above, and comparing neighbours is cheaper than hashing."""
    return sum(one != other for one, other in pairwise(cells)) * 4 < len(cells)


def _as_runs(cells: pa.Array) -> pa.Array:
    """Arrow's own run-end encoder would keep a buffer as large as its input."""
    differs = pc.not_equal(cells[1:], cells[:-1]).to_numpy(zero_copy_only=False)
    ends = np.append(np.flatnonzero(differs) + 1, len(cells))[: len(cells)]
    return pa.RunEndEncodedArray.from_arrays(ends, cells.take(ends - 1))


def _has_commas(columns: list[tuple[str, ...]]) -> bool:
    return any(decimal_marks(cell) == "," for cells in columns[:40] for cell in cells[:20])


def _direct_type(cells: tuple[str, ...], name: str, decimal: str, settings: ReadSettings) -> Any:
    """The type to parse a column to, where its text could not be wanted or read another way.

    A later cell that does not fit the type sends every column back to being read as text.
    """
    cells = tuple(cell for cell in cells[:200] if cell.lower() not in MISSING)

    def all_are(pattern: str) -> bool:
        return bool(cells) and all(re.fullmatch(pattern, cell) for cell in cells)

    is_id = plain_name(name) in map(plain_name, as_list(settings.id) or ())
    if is_id or (words_of(name) & ID_WORDS and name != settings.target):
        return None
    if not settings.date_format and all_are(rf"{_ISO_TIME}|\d{{4}}-\d\d-\d\d"):
        return pa.timestamp("us")
    if not settings.date_format and all_are(f"{_ISO_TIME}(Z|[+]00:00)"):
        return pa.timestamp("us", "UTC") if len({cell[11:] for cell in cells}) > 1 else None
    if not all_are(rf"-?(0|[1-9]\d*)(\{decimal}\d+)?([eE][-+]?\d+)?"):
        return None
    if names_time(name) or bare(name) in COUNTER_WORDS:
        return pa.int64() if all_are(r"\d+") and len(set(cells)) == len(cells) else None
    if any(decimal_marks(cell) == decimal for cell in cells):
        return pa.float64()
    is_measure = bare(name) in TARGET_NAMES or name == settings.target
    is_measure = is_measure or bool(words_of(name) & MEASURE_WORDS)
    if is_measure and settings.decimal == decimal:
        return pa.float64()
    return pa.int64() if is_measure and all_are(r"-?\d+") else None


def _read_arrow(
    file: IO[bytes],
    grid: Grid,
    heading: Heading,
    types: list[Any],
    decimal: str,
    skipped: list[str],
) -> list[pa.ChunkedArray]:
    import pyarrow.csv

    def skip_notes(row: Any) -> str:
        cells = [cell.strip(BLANKS + '"') for cell in row.text.split(grid.separator)]
        if not COMMENT.match(row.text) and {"number", "date"} & set(map(cell_kind, cells)):
            return "error"
        skipped.append(row.text)
        return "skip"

    names = [str(place) for place in range(len(types))]
    start = sum(
        len(line.encode()) for line in islice(lines_of(file), grid.lines[heading.start] - 1)
    )
    file.seek(0)
    file.seek(start + 3 * (file.read(3) == b"\xef\xbb\xbf"))
    batches = pyarrow.csv.open_csv(
        file,
        pyarrow.csv.ReadOptions(
            column_names=names, block_size=max(BLOCK_BYTES, 400 * len(names)), use_threads=False
        ),
        pyarrow.csv.ParseOptions(
            delimiter=grid.separator,
            newlines_in_values=False,
            ignore_empty_lines=len(names) > 1,
            invalid_row_handler=skip_notes,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)),
            null_values=sorted({*MISSING, *map(str.upper, MISSING), "NaN", "None"}),
            decimal_point=decimal,
            check_utf8=False,
        ),
    )
    parts = [
        [_as_runs(cells) if cells.type == pa.string() else cells for cells in batch.columns]
        for batch in batches
    ]
    return [pa.chunked_array(chunks) for chunks in zip(*parts, strict=True)]
