"""Sentences and small tables, independent of where they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field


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


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Table] = field(default_factory=list)
    warning: bool = False


@dataclass(frozen=True)
class Story:
    title: str
    subtitle: str
    sections: Sequence[Section]
