"""Numbers, dates and lists as a person reads them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby
from typing import Any, TypeVar

Item = TypeVar("Item")
NOTHING = "–"
_HIDDEN = ("Cc", "Cs", "Zl", "Zp")
_DIRECTION_MARKS = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def visible(text: str) -> str:
    """Control characters as escapes, so that a name cannot move the cursor or reorder a line."""
    if text.isprintable():
        return text
    return "".join(
        repr(mark)[1:-1]
        if unicodedata.category(mark) in _HIDDEN
        or unicodedata.bidirectional(mark) in _DIRECTION_MARKS
        else mark
        for mark in text
    )


def shorten(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def missing(value: Any) -> bool:
    return value is None or not math.isfinite(value)


def number(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands marked."""
    return column_format([value], digits)(value)


def column_format(values: Iterable[Any], digits: int = 4) -> Callable[[Any], str]:
    """One format for numbers that stand together, with decimals enough to tell them apart."""
    finite = [value for value in values if not missing(value)]
    size = max(map(abs, finite), default=0)
    spread = max(finite, default=0) - min(finite, default=0)
    decimals = digits - 1 - math.floor(math.log10(size)) if size else 0
    if 1e-9 * size < spread < math.inf:
        decimals = max(decimals, 1 - math.floor(math.log10(spread)))
    pattern = f",.{max(decimals, 0)}f" if not size or 1e-4 <= size < 1e12 else f".{digits - 1}e"

    def write(value: Any) -> str:
        return NOTHING if missing(value) else format(value, "z" + pattern)

    return write


def amount(value: float) -> str:
    """A sum in a sentence: `4.78 million` for 4,775,715."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= abs(value) < 1_000 * size:
            return f"{number(value / size, 3)} {word}"
    return f"{value:z,.0f}" if abs(value) < 1e6 and value == round(value) else number(value, 3)


def fine_percent(share: float | None, sign: str = "") -> str:
    """With a decimal below 10%. A `sign` of "+" marks a rise."""
    if share is None or missing(share):
        return NOTHING
    return format(share, f"{sign}z,.{int(abs(share) < 0.0995)}%")


def above_or_below(change: float) -> str:
    """`3.2% above` for 0.032."""
    if abs(change) < 0.0005:
        return "level with"
    if change >= 2:
        return f"{change + 1:,.1f} times"
    return f"{fine_percent(abs(change))} {'above' if change > 0 else 'below'}"


def percent(share: float | None) -> str:
    if share is None or missing(share):
        return NOTHING
    return "<1%" if 0 < share < 0.005 else f"{share:,.0%}"


def ratio(value: float | None) -> str:
    return NOTHING if missing(value) else f"{value:,.2f}"


def p_value(value: float) -> str:
    return NOTHING if missing(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def span(values: Iterable[Any], write: Callable[[Any], str], dash: str = " to ") -> str:
    finite = [value for value in values if not missing(value)]
    if not finite:
        return NOTHING
    return dash.join(dict.fromkeys([write(min(finite)), write(max(finite))]))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('series') else 's'}"


def joined(items: Sequence[str], most: int = 6) -> str:
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def runs(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """Neighbours that agree, folded together."""
    return [list(group) for _, group in groupby(items, key)]


def step_ranges(steps: Iterable[int], most: int = 5) -> str:
    """`1–3, 7` for 1, 2, 3 and 7."""
    groups = runs(enumerate(sorted(set(steps))), lambda pair: pair[1] - pair[0])
    texts = ["–".join(dict.fromkeys([str(run[0][1]), str(run[-1][1])])) for run in groups]
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "")


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", text, maxsplit=1)[0]


def at_steps(steps: Iterable[int], horizon: int) -> str:
    distinct = set(steps)
    if len(distinct) == horizon > 1:
        return "at every step"
    return f"at step{'s' if len(distinct) > 1 else ''} {step_ranges(distinct)}"


def compared(relative: float, baseline: str) -> str:
    """`40% below seasonal naive's` for 0.6."""
    if abs(relative - 1) < 0.005:
        return f"the same as {baseline}'s"
    if relative >= 2:
        return f"{relative:,.1f} times {baseline}'s"
    return f"{abs(relative - 1):.0%} {'below' if relative < 1 else 'above'} {baseline}'s"
