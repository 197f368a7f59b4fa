"""Autoregressions, subset autoregressions and ARX models, fitted by least squares."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from foresift.models.family import Family, Method
from foresift.settings.base import MAX_LAG, Range, as_list


def _names_mean_lag_zero(given: Any) -> Any:
    lags = given if isinstance(given, dict) else dict.fromkeys(as_list(given) or (), 0)
    return {str(name): own for name, own in lags.items()}


RegressorLags = Annotated[dict[str, Range], BeforeValidator(_names_mean_lag_zero)]


@dataclass(frozen=True)
class Equation:
    """One candidate. A term is (regressor, lag), with None for the series itself; lag 0 is the
    value at the origin, or at the forecast date for a regressor known in advance."""

    label: str
    terms: tuple[tuple[str | None, int], ...]
    method: Method
    spec: dict[str, Any]
    entry: Linear
    estimate_on: str | None = None


class Linear(Family):
    hold_back: Annotated[int, Field(ge=0, le=MAX_LAG)] = 0
    """Start the common sample after at least this many points."""
    rows_per_coefficient: Annotated[float, Field(ge=1)] = 1
    """Candidates with fewer rows than this for each coefficient are ineligible."""

    builder = "foresift.models.linear.estimator:build"
    likelihood = "least_squares"
    abilities = frozenset({"variability", "focused_risk"})
    estimator_key = "linear"

    def equations(self) -> Iterator[Equation]:
        raise NotImplementedError


class OwnLags(Linear):
    method: Annotated[tuple[Method, ...], BeforeValidator(as_list), Field(min_length=1)] | None = (
        None
    )
    """`plugin` (iterate the one-step model), `direct` (one regression for each horizon) or both.
    By default plug-in, unless the pool has direct candidates."""
    stationary: bool = False
    """Bar plug-in fits that have an explosive root."""
    estimate_on: str | None = None
    """The two-series setting: a regressor that follows the same process. Orders and coefficients
    come from it, and are applied to the latest values of the series itself."""

    def regressor_names(self) -> tuple[str, ...]:
        return (self.estimate_on,) if self.estimate_on else ()

    def methods(self) -> frozenset[Method]:
        return frozenset(self.method or ("plugin",))

    def facing_direct_rivals(self) -> Family:
        return self if self.method else self.model_copy(update={"method": ("direct",)})

    def _equations(self, label: str, lags: Sequence[int], /, **spec: Any) -> Iterator[Equation]:
        twin = f" estimated on {self.estimate_on}" if self.estimate_on else ""
        spec |= {"estimate_on": self.estimate_on} if twin else {}
        for method in dict.fromkeys(self.method or ("plugin",)):
            yield Equation(
                label=(f"{label} direct" if method == "direct" else label) + twin,
                terms=tuple((None, lag - 1) for lag in lags),
                method=method,
                spec={"family": self.family, **spec, "method": method},
                entry=self,
                estimate_on=self.estimate_on,
            )


class Autoregression(OwnLags):
    """y(t+h) = φ₁ y(t) + … + φₚ y(t-p+1) + e, with h = 1 for the plug-in method."""

    order: Range = tuple(range(13))
    """The orders p."""

    def count(self) -> int:
        return len(self.order) * len(self.methods())

    def equations(self) -> Iterator[Equation]:
        for order in self.order:
            yield from self._equations(f"AR({order})", range(1, order + 1), order=order)


class SubsetAutoregression(OwnLags):
    """Autoregressions on every subset of the lags (Ing, 2004, §4), or on one given subset."""

    max_lag: Annotated[int, Field(ge=1, le=MAX_LAG)] | None = None
    """Search the subsets of lags 1 to this."""
    max_size: Annotated[int, Field(ge=1)] | None = None
    """Search only subsets with at most this many lags."""
    lags: Range | None = None
    """In place of a search: one model, with these lags."""

    @model_validator(mode="after")
    def _search_or_subset(self) -> Self:
        if (self.max_lag is None) == (self.lags is None):
            raise ValueError("subset_ar needs 'max_lag' for a search, or 'lags' for one model.")
        _check_own_lags(self.lags)
        return self

    def _sizes(self) -> range:
        return range(min(self.max_lag or 0, self.max_size or MAX_LAG) + 1)

    def count(self) -> int:
        return sum(comb(self.max_lag or 0, size) for size in self._sizes()) * len(self.methods())

    def equations(self) -> Iterator[Equation]:
        every = range(1, (self.max_lag or 0) + 1)
        search = (lags for size in self._sizes() for lags in combinations(every, size))
        for lags in [self.lags] if self.lags else search:
            if lags:
                yield from self._equations(f"AR[{_listed(lags)}]", lags, lags=list(lags))
            else:
                yield from self._equations("AR(0)", lags, family="ar", order=0)


class Arx(Linear):
    """A direct regression on the series' own lags and on lags of regressors."""

    order: Range = (0,)
    """The orders of the autoregressive part."""
    lags: Range | None = None
    """In place of `order`: the series' own lags, from 1."""
    regressors: Annotated[RegressorLags, Field(min_length=1)]
    """Each regressor with its lags. Lag 0 is the value at the origin, or at the forecast date if
    the regressor is known in advance. A list of names means lag 0 of each."""
    subsets: bool = False
    """Also try every subset of the regressors."""

    @model_validator(mode="after")
    def _order_or_lags(self) -> Self:
        if self.lags and self.order != (0,):
            raise ValueError("set 'order' or 'lags', not both.")
        if "all" in self.regressors:
            raise ValueError("arx needs regressors by name. The family 'oga' screens all of them.")
        _check_own_lags(self.lags)
        return self

    def count(self) -> int:
        return len(self.order) * (2 ** len(self.regressors) - 1 if self.subsets else 1)

    def methods(self) -> frozenset[Method]:
        return frozenset({"direct"})

    def regressor_names(self) -> tuple[str, ...]:
        return tuple(self.regressors)

    def equations(self) -> Iterator[Equation]:
        count = len(self.regressors)
        for size in range(1 if self.subsets else count, count + 1):
            for names in combinations(self.regressors, size):
                used = {name: list(self.regressors[name]) for name in names}
                outside = [(name, lag) for name, lags in used.items() for lag in lags]
                for order in self.order:
                    own = self.lags or range(1, order + 1)
                    shown = f"[{_listed(own)}]" if self.lags else order
                    spec = {"lags": list(own)} if self.lags else {"order": order}
                    yield Equation(
                        label=f"ARX({shown}; {listed_terms(used)})",
                        terms=(*outside, *((None, lag - 1) for lag in own)),
                        method="direct",
                        spec={"family": self.family, **spec, "regressors": used},
                        entry=self,
                    )


def listed_terms(regressors: Mapping[str, Sequence[int]]) -> str:
    return ", ".join(f"{name}[{_listed(lags)}]" for name, lags in regressors.items())


def _listed(lags: Sequence[int]) -> str:
    return ",".join(map(str, lags))


def _check_own_lags(lags: tuple[int, ...] | None) -> None:
    if lags and lags[0] == 0:
        raise ValueError("a series' own lags count from 1, as in AR[1,12].")
