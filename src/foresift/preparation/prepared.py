"""What was judged about one series at one origin."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foresift.arrays import Codes, Flags, Floats
from foresift.effects.adjusted import Adjusted
from foresift.preparation.outliers import UNFINISHED, clear_small_change, runs
from foresift.preparation.regimes import Logit
from foresift.settings.transforms import Step

SPARSE = 0.3
"""With this share of zeros, a large value is no outlier."""


@dataclass(frozen=True)
class Rules:
    outliers: bool
    regimes: bool
    bounds: tuple[float | None, float | None]


class Finding(NamedTuple):
    kind: str
    start: int
    stop: int
    """Rows of the timeline."""
    detail: str = ""


@dataclass
class Prepared:
    """It changes as each judgement is made, and not afterwards."""

    series: int
    stop: int
    """The timeline's row after the origin."""
    values: Floats
    """With what was to be expected in place of each point that is not `usable`."""
    usable: Flags
    """False at gaps, closed periods, outliers and what is excluded."""
    closed: Flags
    """By coming step."""
    findings: list[Finding] = field(default_factory=list)
    doubt: float = 0.0
    """How far the last values, which were set aside, lie below what was expected."""
    ended: bool = False
    borrows: bool = False
    """Whether it is too young for a season of its own, and has the panel's."""
    logit: Logit | None = None
    """The scale that `values` are on, if not their own."""
    adjusted: dict[Step, Adjusted] = field(default_factory=dict)

    @property
    def known(self) -> Floats:
        return np.where(self.usable, self.values, np.nan)

    @property
    def is_sparse(self) -> bool:
        usable = self.values[self.usable]
        return bool(len(usable) - np.count_nonzero(usable) >= SPARSE * len(usable))

    def note(self, kind: str, start: int, stop: int, detail: str = "") -> None:
        """`start` and `stop` are positions in `values`."""
        first = self.stop - len(self.values)
        self.findings.append(Finding(kind, int(first + start), int(first + stop), detail))

    def keep_last(self, count: int) -> None:
        self.values, self.usable = self.values[-count:], self.usable[-count:]

    def set_aside(self, marks: Codes, expected: Floats) -> None:
        """The arrays are of the last points."""
        first, size = len(self.values) - len(marks), len(marks)
        clear_small_change(marks, self.values[first:], expected)
        for start, stop in runs(marks) if marks.any() else ():
            is_last = marks[stop - 1] == UNFINISHED
            self.note("unfinished" if is_last else "outlier", first + start, first + stop)
            if is_last:
                self.doubt = float(expected[stop - 1] - self.values[first + stop - 1])
        self.values[-size:] = np.where(marks, expected, self.values[-size:])
        self.usable[-size:] &= marks == 0
