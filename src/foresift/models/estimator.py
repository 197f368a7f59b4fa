"""The model contract: an estimator fits all its candidates in many windows at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.status import Status
from foresift.windows import Windows

CELL_BUDGET = 4_000_000
"""Values to hold at once while fitting: 32 MB."""


@dataclass(frozen=True)
class Candidate:
    label: str
    size: int
    """Number of parameters; ties go to the smaller."""
    spec: dict[str, Any]
    """An entry for `candidates` that describes this candidate alone."""
    method: Literal["plugin", "direct"] = "plugin"
    terms: frozenset[object] | None = None
    """Its lags, for an autoregression: Ing's procedure asks which candidates contain which."""


@dataclass(frozen=True)
class Model:
    """One fitted candidate in full, for the parameter table and the goodness-of-fit tests."""

    names: Sequence[str]
    estimates: Floats
    std_errors: Floats
    """NaN where the family has none."""
    residuals: Floats
    """In time order, ending at the window's last point; standardised if the variance moves."""
    mean_parameters: int = 0
    """Degrees of freedom that Ljung-Box must give up."""
    overlap: int = 0
    """Lags at which the residuals are correlated by construction: h - 1 for a direct fit."""
    portmanteau: Callable[[int], float] | None = None
    """The statistic at K lags, where estimating the variance changes it."""
    spec: dict[str, Any] | None = None
    """Replaces the candidate's spec where the fit itself chose part of the model."""
    notes: Sequence[str] = ()
    """Anything that belongs on the record, in plain sentences."""


@dataclass
class Fits:
    """Every array has shape (windows, horizon, candidates), and may be a broadcast view.

    All values refer to the centred window, in its own units. Where `status` is ineligible the
    other arrays may hold anything.
    """

    forecast: Floats
    variance: Floats
    """Of the h-step forecast error."""
    response: Floats
    """ψ_h: how far a unit shock at the origin moves the h-step forecast."""
    deviance: Floats
    """-2 log-likelihood, up to a constant shared by all families of that likelihood."""
    rows: Floats
    """Observations behind the deviance."""
    size: Floats
    """Estimated parameters that a criterion penalises."""
    status: Codes
    describe: Callable[[int, int, int], Model] = field(repr=False)
    """Takes (window, step, candidate), all from zero. Called for chosen candidates only."""
    label: Callable[[int, int, int], str] | None = field(default=None, repr=False)
    """Replaces the candidate's label where the fit itself chose part of the model."""
    powers: Floats | None = None
    """By window, where the forecast is the median of skewed errors: the Box-Cox power on whose
    scale they are symmetric. The mean follows from it."""

    @classmethod
    def empty(cls, shape: tuple[int, int, int], describe: Callable[[int, int, int], Model]) -> Fits:
        """Arrays to fill in, with every candidate marked as too short."""
        forecast, variance, response, deviance, rows, size = np.zeros((6, *shape))
        status = np.full(shape, Status.TOO_SHORT, dtype=np.int8)
        return cls(forecast, variance, response, deviance, rows, size, status, describe)


class Estimator(ABC):
    candidates: Sequence[Candidate]

    def cells(self, horizon: int) -> int:
        """Roughly how many values `fit` holds for each window. Callers size their chunks by it."""
        return 8 * horizon * len(self.candidates)

    def presample(self, windows: Windows, horizon: int) -> Ints | None:
        """Leading points that the largest usable candidate needs, shape (windows, horizon).

        Only least-squares estimators answer. The pool passes the largest answer to `fit`, which
        puts all its candidates on one common sample.
        """
        return None

    @abstractmethod
    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        """Fit and forecast. Bad data in a window sets a status; it never raises.

        With `presample` None each candidate uses all the rows that it can, and needs only as
        many rows as it has coefficients.
        """

    def train(self, windows: Windows, horizon: int) -> str | None:
        """For a family with `cutoffs`: the model of a whole panel, as text, or None if there is too
        little data. `fit` finds it in `windows.learned`."""
        raise NotImplementedError

    def variability(self, windows: Windows, horizon: int, presample: Ints | None) -> Floats:
        """Hsu, Ing and Tong's L̂, shaped like `Fits`. Ability `variability`."""
        raise NotImplementedError

    def focused_risk(
        self, windows: Windows, horizon: int, presample: Ints | None, impulse: bool
    ) -> Floats:
        """FIC for the forecast or the impulse response, like `Fits`. Ability `focused_risk`."""
        raise NotImplementedError
