"""Sentences, tables and other parts of a story, independent of where they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from foresift.report.wording import shorten


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    alignment: str
    """One letter for each column: `l` for text, `n` for a name that is never wrapped, or `r`."""

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.headings)) if any(r[i] not in "–" for r in self.rows)]
        return Table(
            [self.headings[i] for i in kept],
            [[row[i] for i in kept] for row in self.rows],
            "".join(self.alignment[i] for i in kept),
        )


class Flag(NamedTuple):
    """A row of `attention`. In a panel's report, the name opens the series."""

    series: str
    message: str

    @property
    def noun(self) -> str:
        """What stands before a name that would not be taken for one."""
        return "Series " if self.series.isdigit() else ""

    def __str__(self) -> str:
        name = f"{self.noun}{shorten(self.series)}: " if self.series else ""
        return name + self.message


class Cell(NamedTuple):
    text: str
    style: str = ""
    """Its classes in the style sheet."""
    tip: str = ""


@dataclass(frozen=True)
class Grid:
    """A table of shaded cells."""

    title: str
    note: str
    headings: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]

    @property
    def narrow(self) -> bool:
        """Whether it fits half the page."""
        return len(self.headings) <= 7


class Bar(NamedTuple):
    label: str
    share: float
    text: str
    marked: bool = False


@dataclass(frozen=True)
class Bars:
    title: str
    note: str
    rows: Sequence[Bar]


@dataclass(frozen=True)
class Facts:
    title: str
    rows: Sequence[tuple[str, str]]
    wide: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Fold:
    """Parts that open on a click, and in print."""

    title: str
    aside: str
    parts: Sequence[Any]
    opened: bool = False


@dataclass(frozen=True)
class Switch:
    """Parts of which one is shown at a time."""

    label: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Any] = field(default_factory=list)
    """Sentences, flags and tables; in the HTML report, any block or chart."""
    warning: bool = False


@dataclass(frozen=True)
class Story:
    title: str
    subtitle: str
    sections: Sequence[Section]
