"""ARMA, GARCH, APARCH and their combinations, fitted by Gaussian quasi-maximum likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from foresift.models.family import Family
from foresift.models.quasi_likelihood.structure import POWER_LIMITS, Lags, Structure, first_lags
from foresift.settings.base import Range

MAX_ORDER = 60


def _within_limit(orders: tuple[int, ...]) -> tuple[int, ...]:
    if orders[-1] > MAX_ORDER:
        raise ValueError(
            f"an order of {orders[-1]} is above the limit of {MAX_ORDER} for this family. "
            "List the few long lags that matter instead, as in ar_lags: [1, 168]."
        )
    return orders


def _counted_from_one(lags: tuple[int, ...]) -> tuple[int, ...]:
    if lags[0] == 0:
        raise ValueError("lags count from 1. For no terms at all, set the order to 0.")
    if len(lags) > MAX_ORDER:
        raise ValueError(f"{len(lags)} lags are above the limit of {MAX_ORDER}. List fewer.")
    return lags


Orders = Annotated[Range, AfterValidator(_within_limit)]
ListedLags = Annotated[Range, AfterValidator(_counted_from_one)]
Power = Annotated[float, Field(ge=POWER_LIMITS[0], le=POWER_LIMITS[1])]


@dataclass(frozen=True)
class _Terms:
    """The sets of lags that one kind of term may take."""

    orders: tuple[int, ...] = (0,)
    listed: Lags | None = None
    subsets: bool = False
    required: bool = False
    """Whether `subsets` leaves out the empty set unless order 0 is asked for."""

    def may_be_empty(self) -> bool:
        return not self.listed and (0 in self.orders or (self.subsets and not self.required))

    def count(self) -> int:
        if self.listed:
            return 1
        return (
            2 ** self.orders[-1] - (not self.may_be_empty()) if self.subsets else len(self.orders)
        )

    def __iter__(self) -> Iterator[Lags]:
        if self.listed:
            yield self.listed
        elif self.subsets:
            for size in range(not self.may_be_empty(), self.orders[-1] + 1):
                yield from combinations(first_lags(self.orders[-1]), size)
        else:
            yield from map(first_lags, self.orders)


class QuasiLikelihood(Family):
    """What the four families share. Each is a choice of terms for the mean and the variance."""

    mean: bool = False
    """Estimate a constant mean jointly with the other parameters."""
    subsets: bool = False
    """Try every subset of the lags up to the largest order, not only lags 1 to each order."""

    builder = "foresift.models.quasi_likelihood.estimator:build"
    likelihood: ClassVar[str | None] = "quasi_likelihood"
    estimator_key: ClassVar[str | None] = "quasi_likelihood"
    # Under a penalty of 2, cancelling AR and MA roots that follow the noise often win.
    default_criterion: ClassVar[str] = "bic"

    def _mean_terms(self) -> tuple[_Terms, _Terms]:
        return _Terms(), _Terms()

    def _variance_terms(self) -> tuple[_Terms, _Terms]:
        return _Terms(), _Terms()

    def _variance_form(self) -> tuple[bool, float | None]:
        """Whether rises and falls act differently, and the power (None to estimate it)."""
        return False, 2.0

    @model_validator(mode="after")
    def _has_candidates(self) -> Self:
        if self.count() == 0:
            raise ValueError("GARCH terms need at least one ARCH term. Raise the ARCH order to 1.")
        return self

    def count(self) -> int:
        (ar, ma), (arch, garch) = self._mean_terms(), self._variance_terms()
        # With no ARCH term the variance is constant, and GARCH terms have nothing to act on.
        idle = arch.may_be_empty() * (garch.count() - garch.may_be_empty())
        return ar.count() * ma.count() * (arch.count() * garch.count() - idle)

    def structures(self) -> Iterator[Structure]:
        for ar, ma, arch, garch in product(*self._mean_terms(), *self._variance_terms()):
            if arch:
                yield Structure(self.mean, ar, ma, arch, garch, *self._variance_form())
            elif not garch:
                yield Structure(self.mean, ar, ma)


class Arma(QuasiLikelihood):
    """ARMA(p,q) with a constant variance. An autoregression is ARMA(p,0)."""

    family: str = "arma"
    p: Orders = (0, 1, 2)
    """Autoregressive orders."""
    q: Orders = (0, 1, 2)
    """Moving-average orders."""
    ar_lags: ListedLags | None = None
    """Exactly these autoregressive lags, in place of `p`."""
    ma_lags: ListedLags | None = None
    """Exactly these moving-average lags, in place of `q`."""

    def _mean_terms(self) -> tuple[_Terms, _Terms]:
        return (
            _Terms(self.p, self.ar_lags, self.subsets),
            _Terms(self.q, self.ma_lags, self.subsets),
        )


class Garch(QuasiLikelihood):
    """GARCH(p,q): a variance that follows past squared shocks. ARCH(p) is GARCH(p,0)."""

    family: str = "garch"
    p: Orders = (1,)
    """Numbers of ARCH terms (lagged shocks)."""
    q: Orders = (1,)
    """Numbers of GARCH terms (lagged variances)."""
    arch_lags: ListedLags | None = None
    """Exactly these lags of the shock, in place of `p`."""
    garch_lags: ListedLags | None = None
    """Exactly these lags of the variance, in place of `q`."""

    def _variance_terms(self) -> tuple[_Terms, _Terms]:
        return (
            _Terms(self.p, self.arch_lags, self.subsets, required=True),
            _Terms(self.q, self.garch_lags, self.subsets),
        )


class Aparch(Garch):
    """APARCH(p,q): GARCH in a power of the volatility, where falls and rises act differently."""

    family: str = "aparch"
    power: Power | None = None
    """The power δ, from 0.05 to 4; 2 gives GJR-GARCH. Omitted: it is estimated."""

    def _variance_form(self) -> tuple[bool, float | None]:
        return True, self.power


class ArmaGarch(Arma):
    """An ARMA(p,q) mean whose shocks have a GARCH or APARCH variance."""

    family: str = "arma_garch"
    p: Orders = (0, 1)
    """Autoregressive orders."""
    q: Orders = (0, 1)
    """Moving-average orders."""
    garch_p: Orders = (1,)
    """Numbers of ARCH terms (lagged shocks)."""
    garch_q: Orders = (1,)
    """Numbers of GARCH terms (lagged variances)."""
    arch_lags: ListedLags | None = None
    """Exactly these lags of the shock, in place of `garch_p`."""
    garch_lags: ListedLags | None = None
    """Exactly these lags of the variance, in place of `garch_q`."""
    variance: Literal["garch", "aparch"] = "garch"
    """The equation of the variance."""
    power: Power | None = None
    """With `variance: aparch`, the power δ. Omitted: it is estimated."""

    @model_validator(mode="after")
    def _power_needs_aparch(self) -> Self:
        if self.power is not None and self.variance != "aparch":
            raise ValueError("GARCH has no power to set. Add variance: aparch, or remove power.")
        return self

    def _variance_terms(self) -> tuple[_Terms, _Terms]:
        return (
            _Terms(self.garch_p, self.arch_lags, self.subsets, required=True),
            _Terms(self.garch_q, self.garch_lags, self.subsets),
        )

    def _variance_form(self) -> tuple[bool, float | None]:
        return (True, self.power) if self.variance == "aparch" else (False, 2.0)
