"""Excel and OpenDocument workbooks."""

import re
import zipfile
from typing import IO, Any

from foresift.data.report import Notes, OpenChoice, listed
from foresift.data.sources.sheet import COMMENT, Grid, cell_kind
from foresift.data.sources.sheet_table import table_of
from foresift.data.table import Table, cell_text, plain_name
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

MAX_CELLS = 100_000_000


def read_workbook(file: IO[bytes], settings: ReadSettings, notes: Notes) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(file):
            _check_extent(zipfile.ZipFile(file))
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        if settings.sheet is not None:
            name = _named_sheet(book.sheet_names, settings.sheet)
            return table_of(_grid(book, name), settings, notes)
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        grids = {name: _grid(book, name) for name in shown or book.sheet_names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"The workbook cannot be opened ({error}). Remove any password and save it again."
        ) from None
    sizes = {name: _rows_of_data(grid) for name, grid in grids.items()}
    # A cover sheet may hold a few dates and numbers too.
    filled = [name for name, size in sizes.items() if size >= min(4, max(sizes.values()))]
    if len(filled) > 1 and max(sizes.values()):
        raise OpenChoice(
            f"Several sheets hold data: {listed(filled)}. Set `sheet` to one of them.",
            {"sheet": max(filled, key=sizes.__getitem__)},
        )
    notes.guess("sheet", filled[0], "the only visible sheet that holds a table of numbers")
    return table_of(grids[filled[0]], settings, notes)


def _named_sheet(names: list[str], wanted: str) -> str:
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if plain_name(name) == plain_name(wanted)]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    if not found:
        raise DataError(f"There is no sheet '{wanted}'. Set `sheet` to one of: {listed(names)}.")
    return found[0]


def _grid(book: Any, name: str) -> Grid:
    grid = Grid([], [])
    sheet = book.get_sheet_by_name(name)
    above = sheet.start[0] if sheet.start else 0
    for line, cells in enumerate(sheet.to_python(), start=above + 1):
        row = [cell_text(cell) for cell in cells]
        if row and COMMENT.match(row[0]) and not any(row[1:]):
            grid.comments.append(row[0])
        elif any(row):
            grid.rows.append(row)
            grid.lines.append(line)
    return grid


def _rows_of_data(grid: Grid) -> int:
    typed = [
        sum(cell_kind(cell) in ("number", "date") for cell in row[:40]) for row in grid.rows[:200]
    ]
    lone = all(len(row) == 1 for row in grid.rows[:200])
    return sum(count // 2 + (lone and count) for count in typed)


def _check_extent(archive: zipfile.ZipFile) -> None:
    """One stray far-off cell would make the reader allocate the whole rectangle up to it."""
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        height, widest, tail = 0, b"", b""
        with archive.open(name) as sheet:
            while block := sheet.read(1 << 22):
                cells = re.findall(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*[^/>]?(?<!/)>', tail + block)
                height = max(height, int(cells[-1][1])) if cells else height
                widest = max({widest, *(cell[0] for cell in cells)}, key=lambda a: (len(a), a))
                tail = block[-200:]
        width = sum((letter - 64) * 26**power for power, letter in enumerate(widest[::-1]))
        if height * width > MAX_CELLS:
            raise DataError(
                f"A sheet reaches to column {widest.decode()} and row {height:,}, above the limit "
                f"of {MAX_CELLS:,} cells. Delete the stray cells, or save the table as CSV."
            )
