"""The HTML report."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from foresift.report.terminal import summary_text

if TYPE_CHECKING:
    from foresift.result import Result


def render_report(result: Result) -> str:
    return f'<!doctype html><meta charset="utf-8"><pre>{escape(summary_text(result))}</pre>'
