"""A result as a notebook shows it."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from foresift.report.terminal import summary_text

if TYPE_CHECKING:
    from foresift.result import Result


def notebook_view(result: Result) -> str:
    return f"<pre>{escape(summary_text(result))}</pre>"
