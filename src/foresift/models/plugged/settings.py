"""The families behind `register_forecaster`."""

import inspect
from copy import deepcopy
from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, model_validator

from foresift.models.family import FAMILIES, Family, Method
from foresift.models.linear.settings import RegressorLags, listed_terms
from foresift.settings.base import Range

FORECASTERS: dict[str, Any] = {}
"""By family name. Settings hold only the name, so that they can be stored and sent to workers."""


class Plugged(Family):
    options: dict[str, JsonValue] = {}
    """Keywords for a function, or for a regressor's `set_params`."""
    fewest_points: Annotated[int, Field(ge=1)] = 3
    """The shortest history that a function is given, or the fewest rows that a regressor is."""

    def label(self, *details: str) -> str:
        options = ", ".join(f"{key}={value}" for key, value in self.options.items())
        inside = "; ".join(filter(None, [*details, options]))
        return f"{self.family}({inside})" if inside else self.family


class PluggedFunction(Plugged):
    """A function of the transformed history and the horizon."""

    @model_validator(mode="after")
    def _takes_the_options(self) -> Self:
        try:
            inspect.signature(FORECASTERS[self.family]).bind(None, 1, **self.options)
        except TypeError as error:
            raise ValueError(
                f"'{self.family}' cannot be called with (history, horizon) and these 'options':"
                f" {error}."
            ) from None
        return self

    builder = "foresift.models.plugged.estimator:build_function"


class PluggedRegressor(Plugged):
    """A regressor with `fit` and `predict`, on lags of the series and of its regressors."""

    order: Range = (1,)
    """How many of the series' own lags it is given."""
    regressors: RegressorLags = {}
    """Each regressor with its lags, as for `arx`."""
    method: Method | None = None
    """`plugin` feeds one-step forecasts back in; `direct` fits one copy for each horizon. By
    default plug-in, unless there are regressors."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.regressors and self.method == "plugin":
            raise ValueError("plug-in forecasts cannot use regressors. Set 'method: direct'.")
        if self.order[0] == 0 and not self.regressors:
            raise ValueError("order 0 leaves nothing to fit on. Start at 1, or add 'regressors'.")
        self.unfitted()
        return self

    def unfitted(self) -> Any:
        regressor = deepcopy(FORECASTERS[self.family])
        if self.options and not hasattr(regressor, "set_params"):
            raise ValueError(f"'{self.family}' has no `set_params`. Leave 'options' out.")
        if self.options:
            regressor.set_params(**self.options)
        return regressor

    def count(self) -> int:
        return len(self.order)

    def methods(self) -> frozenset[Method]:
        return frozenset({"direct" if self.regressors else self.method or "plugin"})

    def regressor_names(self) -> tuple[str, ...]:
        return tuple(self.regressors)

    def label_at(self, order: int) -> str:
        suffix = " direct" if self.method == "direct" and not self.regressors else ""
        return self.label(str(order), listed_terms(self.regressors)) + suffix

    builder = "foresift.models.plugged.estimator:build_regressor"


RIVAL = "(rival)"


class RivalEntry(Family):
    """The one candidate of the pool that stands for an entry of `rivals`."""

    name: str
    spread: float | None = None
    """In a refit: its error at this step, in units of the series' mean change."""

    builder = "foresift.models.plugged.rival:build"
    median = True


FAMILIES.register(RIVAL, RivalEntry)
