"""What was judged about one series at one origin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.counts import SPARSE, is_few_units
from foresift.effects.adjusted import Adjusted
from foresift.preparation.regimes import Logit
from foresift.settings.transforms import Step


@dataclass(frozen=True)
class Rules:
    outliers: bool
    regimes: bool
    bounds: tuple[float | None, float | None]
    rare_days: bool = False


class Finding(NamedTuple):
    topic: str
    start: int
    stop: int
    """Rows of the timeline."""
    detail: str = ""
    chance: float = 0.0


class Reading(NamedTuple):
    """What may come instead of the forecast: it, times `factors`, plus `addend`."""

    chances: Floats
    """By step."""
    factors: Floats | float = 1.0
    addend: float = 0.0
    blur: float = 0.0
    """The standard deviation of `addend`."""
    is_scattered: bool = False
    """Whether each step has its own chance of it. Otherwise it comes to all of them together."""


@dataclass
class Prepared:
    """It changes as each judgement is made, and not afterwards."""

    series: int
    stop: int
    """The timeline's row after the origin."""
    values: Floats
    """With what was to be expected in place of each point that is not `usable`."""
    usable: Flags
    """False at gaps, closed periods, pauses, outliers and what is excluded."""
    paused: Flags
    zero: Floats
    """By coming step: the chance that it is closed or paused."""
    lasting_zero: Floats
    """The part of that chance which the steps have in common."""
    findings: list[Finding] = field(default_factory=list)
    closures: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """By cause: the keys of the kinds of period that are closed, and of those that have sales."""
    shared_peaks: Sequence[tuple[float, float]] = ()
    """As in `Lessons.peaks`."""
    factors: Floats | float = 1.0
    addend: float = 0.0
    """With `factors`, it turns a forecast of `values` into one of the series."""
    widening: float = 1.0
    """Of the spread, where the models saw made-up values without any noise."""
    other: Reading | None = None
    ended: bool = False
    """Whether it has been zero for so long that no model is needed."""
    borrows: bool = False
    """Whether it is too young for a season of its own, and has the panel's."""
    logit: Logit | None = None
    """The scale that `values` are on, if not their own."""
    rates: Floats | None = None
    """For a slow seller: the expected demand of the last points, with their effects."""
    rare: Floats | None = None
    """By coming step: the spread that a rarely seen day adds, on the first regression's scale."""
    adjusted: dict[Step, Adjusted] = field(default_factory=dict)

    @property
    def known(self) -> Floats:
        return np.where(self.usable, self.values, np.nan)

    @cached_property
    def is_sparse(self) -> bool:
        usable = self.values[self.usable]
        return bool(len(usable) - np.count_nonzero(usable) >= SPARSE * len(usable))

    @cached_property
    def is_slow(self) -> bool:
        """Whether it is intermittent demand. Like `is_sparse`, ask once its zeros are judged."""
        usable = self.values[self.usable]
        is_demand = len(usable) > 0 and usable.min() == 0 < usable.max()
        return bool(is_demand and (self.is_sparse or is_few_units(usable)))

    def demand(self) -> tuple[Floats, Floats | None]:
        """The usable values, and their `rates` if there are any."""
        if self.rates is None:
            return self.values[self.usable], None
        usable = self.usable[-len(self.rates) :]
        return self.values[-len(usable) :][usable], self.rates[usable]

    def note(self, topic: str, start: int, stop: int, detail: str = "", chance: float = 0) -> None:
        """`start` and `stop` are positions in `values`."""
        first = self.stop - len(self.values)
        self.findings.append(Finding(topic, int(first + start), int(first + stop), detail, chance))

    def keep_last(self, count: int) -> None:
        self.values, self.usable = self.values[-count:], self.usable[-count:]
        self.paused = self.paused[-count:]
