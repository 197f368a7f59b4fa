"""Tables as the sheets of an Excel workbook, with real dates and text that stays text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from foresift.errors import ForesiftError
from foresift.files import locked_folder, replacing
from foresift.tables import plain

MOST_ROWS = 1_048_575
"""What a sheet holds below its headings."""
FIRST_DATE = datetime(1900, 3, 1)
"""Spreadsheets misread earlier dates, so those are written as text."""
WIDEST_COLUMN = 100
_ROWS_AT_ONCE = 10_000
_SHARES = ("wape", "bias", "change", "coverage")
"""A column whose name starts with one of these is shown in percent."""


class WorkbookError(ForesiftError):
    """A workbook cannot be written."""


def is_workbook(path: str | Path | None) -> bool:
    return str(path).lower().endswith(".xlsx")


def check_workbook(path: str | Path, rows: int = 0) -> None:
    """Refuse, before any work is done, a file that cannot be written or cannot hold the rows."""
    if rows > MOST_ROWS:
        raise WorkbookError(
            f"{path} would need a sheet of {rows:,} rows, and a sheet holds {MOST_ROWS:,}. Write "
            "CSV or Parquet instead, or forecast fewer series or steps."
        )
    file = Path(path).expanduser().absolute()
    nearest = next(place for place in (file, *file.parents) if place.exists())
    is_right_kind = nearest.is_file() if nearest == file else nearest.is_dir()
    if not (is_right_kind and os.access(nearest, os.W_OK)):
        kind = "file" if nearest == file else "folder"
        raise WorkbookError(
            f"cannot write {path}: {nearest} is not a {kind} that may be written. Move it away, "
            "or name another file."
        )


def write_workbook(path: str | Path, sheets: Mapping[str, pa.Table]) -> Path:
    """Replace the file in one step, with one sheet for each table."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    check_workbook(path, max(map(len, sheets.values())))
    file = Path(path).expanduser().resolve()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with locked_folder(file.parent), replacing(file, ".xlsx") as partial:
            with Workbook(partial, {"constant_memory": True}) as book:
                for name, table in sheets.items():
                    _add_sheet(book, name, _on_local_clock(plain(table)))
            if file.exists():
                partial.chmod(file.stat().st_mode)
    except (OSError, FileCreateError) as error:
        raise WorkbookError(
            f"cannot write {path}: {error}. Any earlier workbook there is whole. Free some space "
            "or check the permissions, or name another file."
        ) from None
    return Path(path)


def _on_local_clock(table: pa.Table) -> pa.Table:
    """A cell has no time zone. The offset tells apart the hour that a clock change repeats."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        is_zoned = pa.types.is_timestamp(column.type) and column.type.tz
        columns[name] = pc.local_timestamp(column) if is_zoned else column
        if is_zoned and name == "ds":
            columns["utc_offset"] = pc.strftime(column, "%z")
    return pa.table(columns)


def _add_sheet(book: Any, name: str, table: pa.Table) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#f4f6f9"})
    styles = []
    for place, title in enumerate(table.column_names):
        style, width = _look(title, table[title])
        styles.append(book.add_format(style))
        # The filter's button covers the end of a heading.
        sheet.set_column(place, place, min(max(width + 2, len(title) + 4), WIDEST_COLUMN))
        sheet.write_string(0, place, title, heading)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.num_columns - 1)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = (column.to_pylist() for column in table.slice(start, _ROWS_AT_ONCE).columns)
        for row, values in enumerate(zip(*columns, strict=True), start + 1):
            for place, value in enumerate(values):
                _write_cell(sheet, row, place, value, styles[place])


def _look(title: str, column: pa.ChunkedArray) -> tuple[dict[str, Any], int]:
    """A column's format, and its width in characters."""
    if pa.types.is_timestamp(column.type):
        has_times = pc.any(pc.not_equal(column, pc.floor_temporal(column, unit="day"))).as_py()
        pattern = "yyyy-mm-dd hh:mm:ss" if has_times else "yyyy-mm-dd"
        return {"num_format": pattern}, len(pattern)
    if pa.types.is_floating(column.type):
        if title.startswith(_SHARES):
            return {"num_format": "0.0%"}, 8
        largest = pc.max(pc.abs(column)).as_py() or 0
        pattern = "#,##0" if largest >= 1_000 else "#,##0.00" if largest >= 0.1 else "General"
        return {"num_format": pattern}, max(len(f"{largest:,.0f}"), 10)
    if pa.types.is_large_string(column.type) or pa.types.is_string(column.type):
        # In a cell with the format of text, `=1+1` stays text even after it is edited.
        width = pc.max(pc.utf8_length(column)).as_py() or 0
        return {"num_format": "@", "text_wrap": width > WIDEST_COLUMN}, width
    return {}, 6


def _write_cell(sheet: Any, row: int, place: int, value: Any, style: Any) -> None:
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would copy such text into the file as markup.
            sheet.write_rich_string(row, place, value[0], value[1], value[2:], style)
        else:
            sheet.write_string(row, place, value, style)
    elif isinstance(value, datetime):
        if value < FIRST_DATE:
            sheet.write_string(row, place, str(value).removesuffix(" 00:00:00"))
        else:
            sheet.write_datetime(row, place, value, style)
    elif value is not None and abs(value) < float("inf"):
        sheet.write(row, place, value, style)
