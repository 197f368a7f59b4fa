"""Delimited text: find the separator, then read small files by rows and large ones with Arrow."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, Any

from foresift.data.cells.numbers import decimal_marks
from foresift.data.report import Notes
from foresift.data.sources.decoding import MAX_LINE, blocks_of, lines_of
from foresift.data.sources.heading import HEAD_ROWS
from foresift.data.sources.large_text import read_large
from foresift.data.sources.sheet import COMMENT, Grid, Row, cell_kind
from foresift.data.sources.sheet_table import check_width, table_of
from foresift.data.table import BLANKS, Table
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

LARGE_BYTES = 2_000_000
_COST_BY_ROWS = 10
"""Reading by rows takes about this many times the memory that Arrow does."""
_WIDE_SPACE, _NO_SEPARATOR = "  ", "\x1f"
_RULE = re.compile(r"[-=+|_: \t]*[-=]{3}[-=+|_: \t]*")


def read_text(file: IO[bytes], size: int, settings: ReadSettings, notes: Notes) -> Table:
    head, length = [], 0
    for line in islice(lines_of(file), 2 * HEAD_ROWS):
        head.append(line)
        length += len(line)
        if length > 4_000_000 and len(head) > 20:
            break
    if _is_wrapped(head):
        notes.count("files with quotation marks around whole lines unwrapped")
        lines = [f"{''.join(cells)}\n" for cells in csv.reader(_few_lines(file, settings))]
        separator = settings.separator or _sniff(lines[: len(head)], notes)
        return table_of(_grid(lines, separator), settings, notes)
    separator = settings.separator or _sniff(head, notes)
    if size > LARGE_BYTES and separator.strip(" "):
        grid = _grid(head, separator)
        check_width(max(map(len, grid.rows), default=0), settings)
        if grid.rows and (table := read_large(file, grid, settings, notes)) is not None:
            return table
    return table_of(_grid(_few_lines(file, settings), separator), settings, notes)


def _few_lines(file: IO[bytes], settings: ReadSettings) -> Iterator[str]:
    """The lines, unless there are too many to hold as Python's own objects."""
    limit = max(settings.max_rows // _COST_BY_ROWS, LARGE_BYTES)
    if sum(block.count(b"\n") or block.count(b"\r") for block in blocks_of(file)) > limit:
        raise DataError(
            f"The file has more than {limit:,} lines, which is the limit for text with blanks "
            "between its cells or with uneven rows. Save it as plain CSV, or raise `max_rows` to "
            f"{_COST_BY_ROWS} times its lines."
        )
    return lines_of(file)


def _is_wrapped(head: list[str]) -> bool:
    """A spreadsheet that opened a CSV file as one column saves each line as one quoted cell."""
    lines = [line.strip() for line in head if line.strip()]
    is_quoted = all(re.fullmatch(r'"(?:[^"]|"")*+"', line) and "," in line for line in lines)
    return bool(lines) and is_quoted and not decimal_marks(lines[0].strip('"'))


def _split(lines: Iterable[str], separator: str) -> Any:
    """A CSV reader. Runs of blanks are one separator."""
    csv.field_size_limit(MAX_LINE)
    if separator == _WIDE_SPACE:
        lines = (re.sub(r"\s{2,}|\t", _NO_SEPARATOR, line.strip()) for line in lines)
        separator = _NO_SEPARATOR
    elif separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sniff(head: list[str], notes: Notes) -> str:
    """The separator under which most digits fall in cells that are dates or numbers."""
    if head and (declared := re.match(r'"?sep=(.)', head[0], re.IGNORECASE)):
        return declared[1]
    lines = [line for line in head if line.strip(BLANKS) and not COMMENT.match(line)]
    numeric = [line[:2000] for line in lines if re.search(r"\d", line)] or lines
    body = numeric[len(numeric) // 3 :]
    body = body[:: len(body) // 25 + 1]
    scores = {}
    for mark in ("\t", ";", "|", ",", _NO_SEPARATOR, _WIDE_SPACE, " "):
        rows: list[Row] = [next(_split([line], mark), []) for line in body]
        if mark == _NO_SEPARATOR or sum(len(row) > 1 for row in rows) * 2 > len(rows):
            scores[mark] = _typed_share([cell for row in rows for cell in row[:40]])
    best = max(scores.values())
    mark = next(mark for mark, score in scores.items() if score >= best - 0.1)
    if best < 0.05 and len(scores) > 1:
        mark = next(mark for mark in scores if mark != _NO_SEPARATOR)
    are_numbers = sum(bool(decimal_marks(line.strip(BLANKS))) for line in body) * 2 > len(body)
    if mark == "," and scores[_NO_SEPARATOR] > 0.9 and are_numbers and "," not in lines[0]:
        mark = _NO_SEPARATOR  # one column of numbers with decimal commas
    if mark == _NO_SEPARATOR and scores.get(" ", -1) >= best - 0.1 and _has_columns(lines, body):
        mark = _WIDE_SPACE if scores.get(_WIDE_SPACE, -1) >= best - 0.1 else " "
    if mark == _WIDE_SPACE and len({len(next(_split([line], mark))) for line in body}) > 1:
        mark = " "
    if mark == _WIDE_SPACE and scores.get(" ", 0) > scores[mark] + 0.01:
        mark = " "
    if mark != _NO_SEPARATOR:
        name = {"\t": "tab", " ": "space", _WIDE_SPACE: "space"}.get(mark, mark)
        notes.guess("separator", name, "it splits the lines into dates and numbers")
    return mark


def _has_columns(lines: list[str], body: list[str]) -> bool:
    """Whether blanks part columns, as in `1 480`, rather than group the digits of one number."""
    if not all(decimal_marks(line.strip()) for line in body):
        return True
    firsts = [line.split()[0] for line in lines[-20:]]
    return len(lines[0].split()) > 1 and len(set(firsts)) == len(firsts)


def _typed_share(cells: list[str]) -> float:
    digits = [(sum(map(str.isdigit, cell)), cell.strip(BLANKS)) for cell in cells]
    typed = sum(
        count
        for count, cell in digits
        if cell_kind(cell) != "text" or re.fullmatch(r"[\d:]+|[^\W\d]+[\w.-]*", cell)
    )
    return typed / max(sum(count for count, _ in digits), 1)


def _grid(lines: Iterable[str], separator: str) -> Grid:
    mark = {_WIDE_SPACE: " ", _NO_SEPARATOR: "\t"}.get(separator, separator)
    grid = Grid([], [], mark)
    first_line = ""

    def uncommented() -> Iterator[str]:
        nonlocal first_line
        for number, line in enumerate(lines):
            if COMMENT.match(line) and not _is_labelled_data(line, separator):
                grid.comments.append(line.rstrip())
                line = "\n"
            elif _RULE.fullmatch(line.rstrip()) or (number == 0 and re.match(r'(?i)"?sep=', line)):
                line = "\n"
            elif not first_line and line.strip():
                first_line = line
                leading.extend(grid.comments)
            yield line.replace("\x00", "")

    leading: list[str] = []
    reader, line = _split(uncommented(), separator), 0
    for cells in reader:
        if reader.line_num > line + 1 or (cells and cells[-1].endswith("\n")):
            _check_quotes(cells, separator, line + 1)
        row = [_unwrapped(cell.strip(BLANKS)) for cell in cells]
        if any(row):
            grid.rows.append(row)
            grid.lines.append(line + 1)
        elif separator == _NO_SEPARATOR and grid.rows and cells:
            grid.rows.append([""])  # a missing value in a single column
            grid.lines.append(line + 1)
        line = reader.line_num
    if separator == _NO_SEPARATOR:
        _keep_blank_lines(grid)
    if grid.rows and leading:
        grid.commented_header = _commented_header(leading, first_line, grid.rows[0], separator)
    return grid


def _keep_blank_lines(grid: Grid) -> None:
    """Without dates, an empty line between two values is a missing one, unless all are spaced."""
    numeric = [
        line for row, line in zip(grid.rows, grid.lines, strict=True) if decimal_marks(row[0])
    ]
    if grid.comments or len(numeric) < 2 or numeric[-1] - numeric[0] >= 2 * (len(numeric) - 1):
        return
    rows = dict(zip(grid.lines, grid.rows, strict=True))
    grid.lines = sorted({*rows, *range(numeric[0], numeric[-1])})
    grid.rows = [rows.get(line, [""]) for line in grid.lines]


def _unwrapped(cell: str) -> str:
    """Spreadsheets write ="007" to keep a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _is_labelled_data(line: str, separator: str) -> bool:
    """Whether a line such as `#A,2020-01-01,5` is data whose id starts with a comment mark."""
    if separator.strip(" ") == "" or not re.match(r"#[^\s\d]", line):
        return False
    kinds = [cell_kind(cell.strip()) for cell in line.split(separator)[1:]]
    return "date" in kinds and "number" in kinds


def _check_quotes(cells: Row, separator: str, line: int) -> None:
    for cell in cells:
        for swallowed in cell.splitlines()[1:4]:
            kinds = [cell_kind(part.strip(BLANKS + '"')) for part in swallowed.split(separator)]
            if kinds.count("number") + kinds.count("date") >= max(2, len(kinds) / 2):
                raise DataError(
                    f"A quotation mark on line {line} is not closed, and hides the rows below it. "
                    "Close it or remove it."
                )


def _commented_header(comments: list[str], line: str, row: Row, separator: str) -> Row | None:
    texts = [re.sub(r"^\s*[#%/]+", lambda mark: " " * len(mark[0]), text) for text in comments]
    texts = [text for text in texts if not _RULE.fullmatch(text)]
    while texts and not texts[-1].strip():
        texts.pop()
    if not texts:
        return None
    fitting: list[Row] = []
    for text in reversed(texts[-2:]):
        names = [name.strip() for name in next(_split([text], separator), [])]
        if len(names) != len(row) or not {*map(cell_kind, names)} <= {"text", "empty"}:
            break
        fitting.append(names)
    if fitting:
        # A line of units may follow the names, and it repeats itself.
        names = max(fitting, key=lambda names: len(set(names)))
        return names if len(row) > 1 or len(names[0].split()) == 1 else None
    if separator.strip(" "):
        return None
    # Names set above aligned columns may take several lines and skip some columns.
    centres = [(cell.start() + cell.end()) / 2 for cell in re.finditer(r"\S+", line)]
    names = [""] * len(centres)
    for text in reversed(texts[-3:]):
        phrases = list(re.finditer(r"\S+(?: \S+)*", text))
        places = [
            min(range(len(centres)), key=lambda at: abs(centres[at] - sum(phrase.span()) / 2))
            for phrase in phrases
        ]
        if len(places) < 2 or len(set(places)) < len(places):
            break
        for place, phrase in zip(places, phrases, strict=True):
            names[place] = f"{phrase[0]} {names[place]}".strip()
    return names if any(names) and len(names) == len(row) else None
