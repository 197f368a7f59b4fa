"""What a rolling-origin evaluation leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from foresift.arrays import Flags, Floats, Index, Ints, joined
from foresift.evaluation.calibration import Prior
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import Origins
from foresift.evaluation.support import Support


@dataclass(frozen=True)
class BacktestErrors:
    """Shape (selectors, origins, horizon); NaN where not scored."""

    origins: Origins
    errors: Floats
    losses: Floats
    combined: Floats
    """Shape (origins, horizon). With rivals: the errors of the combination without them."""

    def take(self, index: Index) -> BacktestErrors:
        layered = self.errors[:, index], self.losses[:, index]
        return BacktestErrors(self.origins.take(index), *layered, self.combined[index])

    @classmethod
    def joined(cls, parts: Sequence[BacktestErrors]) -> BacktestErrors:
        return joined(parts, layered=("errors", "losses"))


@dataclass(frozen=True)
class Outcomes:
    """What followed some origins. The fields are those of `Backtest`."""

    rows: Ints
    actuals: Floats
    baseline: Floats
    naive_errors: Floats
    errors: BacktestErrors


@dataclass(frozen=True)
class Backtest:
    origins: Origins
    rows: Ints
    """Shape (origins, horizon): the panel's row that each forecast is for."""
    actuals: Floats
    """NaN past the end of the series, and where a gap was filled."""
    forecasts: Forecasts
    """One layer for each of the plan's `names`."""
    substituted: Flags
    """Shape (names, origins): where the baseline stood in."""
    guarded: Flags
    """Shape (selectors, origins): where a guard barred an explosive forecast."""
    baseline: Floats
    naive_errors: Floats
    """By origin: MASE's scale, from the data known there."""
    support: Support
    losses: Floats
    selectors: BacktestErrors
    prior: Prior
    standardised: Floats
    """The decision's errors, in units of its own spread. NaN where it had none."""

    @classmethod
    def joined(cls, parts: Sequence[Backtest]) -> Backtest:
        return joined(parts, layered=("forecasts", "substituted", "guarded", "losses", "errors"))
