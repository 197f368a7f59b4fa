"""Seasonal ARIMA."""

from itertools import product
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from foresift.models.family import Family
from foresift.settings.base import Range

HIGHEST_ORDER, HIGHEST_SEASONAL_ORDER = 24, 3


class SeasonalArima(Family):
    """ARIMA(p,d,q)(P,D,Q) by the exact likelihood of the differenced series."""

    p: Range = (0, 1, 2)
    """Autoregressive orders."""
    d: Literal[0, 1, 2, "auto"] = "auto"
    """Differences. `auto` takes one if the KPSS test rejects."""
    q: Range = (0, 1, 2)
    """Moving-average orders."""
    P: Range = (0, 1)
    """Seasonal autoregressive orders."""
    D: Literal[0, 1, "auto"] = "auto"
    """Seasonal differences. `auto` takes one if a test finds a strong season."""
    Q: Range = (0, 1)
    """Seasonal moving-average orders."""
    period: Annotated[int, Field(ge=1)] | None = None
    """By default the data's main season."""
    drift: bool = False
    """Estimate a constant after one difference. With no difference there is always one."""

    builder = "foresift.models.sarima.estimator:build"
    models_level = True

    @field_validator("p", "q", "P", "Q")
    @classmethod
    def _within_reach(cls, orders: tuple[int, ...], info: ValidationInfo) -> tuple[int, ...]:
        seasonal = info.field_name in ("P", "Q")
        limit = HIGHEST_SEASONAL_ORDER if seasonal else HIGHEST_ORDER
        if orders[-1] > limit:
            raise ValueError(f"the limit is {limit}. For longer lags use the family 'ar'.")
        return orders

    @property
    def likelihood(self) -> str:  # type: ignore[override]
        """Likelihoods of differently differenced series cannot be compared."""
        return f"sarima {self.d} {self.D} {self.period}"

    def orders(self) -> list[tuple[int, int, int, int]]:
        return list(product(self.p, self.q, self.P, self.Q))

    def count(self) -> int:
        return len(self.orders())
