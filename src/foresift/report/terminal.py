"""The summary of a result: as text for a terminal, as Markdown, and as JSON."""

import re
import shutil
import textwrap
from itertools import pairwise
from typing import Any

from rich.cells import cell_len

from foresift.report.attention import attention_of
from foresift.report.blocks import Flag, Story, Table
from foresift.report.story import tell
from foresift.report.wording import visible
from foresift.results.contents import Contents
from foresift.results.overview import outlook_figures, overview
from foresift.results.provenance import outline

NARROWEST, WIDEST = 60, 100
MOST_IN_JSON = 20
_INDENT = "  "


def summary_text(result: Contents, width: int | None = None) -> str:
    """Plain text, with no markup or colour. By default as wide as the terminal, up to 100."""
    return story_text(tell(result), width)


def summary_dict(result: Contents) -> dict[str, Any]:
    """Strict JSON values: a number that is not finite is None."""
    manifest = outline(result)
    return {
        "name": manifest["name"],
        "horizon": manifest["plan"]["horizon"],
        "decision": manifest["plan"]["decision"],
        "data": manifest["data"],
        **overview(result),
        "outlook": outlook_figures(result),
        "attention": attention_of(result).slice(0, MOST_IN_JSON).to_pylist(),
        "warnings": [
            str(part)
            for section in reversed(tell(result).sections)
            for part in section.parts
            if section.warning and not isinstance(part, Table)
        ],
    }


def summary_markdown(result: Contents) -> str:
    return story_markdown(tell(result))


def story_markdown(story: Story) -> str:
    blocks = [f"# {_literal(story.title)}", _literal(story.subtitle)]
    for section in story.sections:
        blocks.append(f"## {section.title}")
        for part in section.parts:
            is_table = isinstance(part, Table)
            blocks.append(_markdown_table(part) if is_table else _literal(str(part)))
    return "\n\n".join(blocks) + "\n"


def terminal_width(widest: int = WIDEST) -> int:
    return min(max(shutil.get_terminal_size((widest, 0)).columns, NARROWEST), widest)


def story_text(story: Story, width: int | None = None) -> str:
    width = width or terminal_width()
    lines = wrapped(f"{story.title}: {story.subtitle}", width, "", _INDENT)
    for section in story.sections:
        lines += ["", section.title]
        for before, part in pairwise([None, *section.parts]):
            if isinstance(part, Table):
                lines += [""] * isinstance(before, Table)
                lines += [_INDENT + line for line in table_lines(part, width - len(_INDENT))]
            elif isinstance(part, Flag) or (section.warning and isinstance(part, str)):
                lines += wrapped(str(part), width, f"{_INDENT}! ", 2 * _INDENT)
            elif isinstance(part, str):
                lines += wrapped(part, width, _INDENT, _INDENT)
    return "\n".join(lines)


def table_lines(table: Table, width: int) -> list[str]:
    """Aligned columns. Where they are too wide, the widest columns of text are wrapped."""
    rows = [[visible(cell) for cell in row] for row in (table.headings, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    texts = [i for i, side in enumerate(table.alignment) if side == "l"]
    while texts and sum(widths) + 2 * (len(widths) - 1) > width:
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= 16:
            break
        widths[widest] -= 1
    lines = []
    for row in rows:
        cells = [wrapped(cell, size, "", "") for cell, size in zip(row, widths, strict=True)]
        for line in range(max(map(len, cells))):
            pieces = [cell[line] if line < len(cell) else "" for cell in cells]
            padded = map(_padded, pieces, widths, table.alignment)
            lines.append("  ".join(padded).rstrip())
    return lines


def _padded(text: str, size: int, side: str) -> str:
    room = " " * (size - cell_len(text))
    return room + text if side == "r" else text + room


def wrapped(text: str, width: int, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        visible(text), width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _literal(text: str) -> str:
    """Text that Markdown shows as it is. Entities work in every dialect, and inside tables."""
    marks = r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@|^[-+=]"
    return re.sub(marks, lambda mark: f"&#{ord(mark[0])};", visible(text))


def _markdown_table(table: Table) -> str:
    rule = ["---:" if side == "r" else "---" for side in table.alignment]
    heading, *body = ([_literal(cell) for cell in row] for row in (table.headings, *table.rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, rule, *body))
