"""Read a large delimited file with Arrow, once its first lines have shown its dialect."""

import re
from collections import Counter
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from foresift.data.decoding import lines_of
from foresift.data.grid import (
    COMMENT,
    Grid,
    Heading,
    cell_kind,
    find_heading,
    named_table,
)
from foresift.data.numbers import MISSING, decimal_marks
from foresift.data.report import Notes
from foresift.data.table import BLANKS, Column, Table, plain_name
from foresift.data.words import TARGET_NAMES, names_time
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings


def read_large(file: IO[bytes], grid: Grid, settings: ReadSettings, notes: Notes) -> Table | None:
    """Read with Arrow, plain numbers and dates directly. None if the rows are too uneven."""
    heading = find_heading(grid, settings, notes)
    sample = grid.rows[heading.start : -1]
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
    if width < 2 or any(map(any, (row[len(heading.names) or width :] for row in sample))):
        return None
    text = pa.dictionary(pa.int32(), pa.string())
    columns = list(zip(*(row for row in sample if len(row) == width), strict=True))
    decimal = settings.decimal or ("," if _has_commas(columns) else ".")
    direct = [
        _direct_type(place, cells, heading, f"{grid.separator}{decimal}", settings) or text
        for place, cells in enumerate(columns)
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


def _has_commas(columns: list[tuple[str, ...]]) -> bool:
    return any(decimal_marks(cell) == "," for cells in columns[:40] for cell in cells[:20])


def _direct_type(
    place: int, cells: tuple[str, ...], heading: Heading, marks: str, settings: ReadSettings
) -> Any:
    """The type to parse a column to, where its text could not be wanted or read another way."""
    separator, decimal = marks
    name = heading.names[place] if place < len(heading.names) else ""
    labels = [*(as_list(settings.id) or ()), *(as_list(settings.time) or ())]
    cells = tuple(cell for cell in cells[:200] if cell.lower() not in MISSING)
    iso = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?"
    if cells and not settings.date_format and all(re.fullmatch(iso, cell) for cell in cells):
        return pa.timestamp("us")
    plain = rf"-?(0|[1-9]\d*)(\{decimal}\d+)?([eE][-+]?\d+)?"
    if not all(re.fullmatch(plain, cell) for cell in cells) or place == 0 or names_time(name):
        return None
    if plain_name(name) in map(plain_name, labels) or str(place + 1) in labels:
        return None
    is_certain = any(decimal_marks(cell) == decimal for cell in cells)
    is_target = plain_name(name) in TARGET_NAMES or name == settings.target
    return (
        pa.float64() if is_certain or (is_target and separator == "," and decimal == ".") else None
    )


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
        pyarrow.csv.ReadOptions(column_names=names, block_size=max(2**21, 400 * len(names))),
        pyarrow.csv.ParseOptions(
            delimiter=grid.separator, newlines_in_values=False, invalid_row_handler=skip_notes
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)),
            null_values=sorted({*MISSING, *map(str.upper, MISSING), "NaN", "None"}),
            decimal_point=decimal,
        ),
    )
    return batches.read_all().columns
