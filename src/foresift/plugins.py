"""Your own models and criteria, under names that a config can use."""

from __future__ import annotations

from typing import Any

from foresift.criteria.criterion import CRITERIA, Criterion
from foresift.criteria.penalised import Penalised
from foresift.errors import SettingsError
from foresift.models.family import FAMILIES, Family
from foresift.models.plugged.settings import FORECASTERS, PluggedFunction, PluggedRegressor

__all__ = [
    "Criterion",
    "Family",
    "Penalised",
    "register_criterion",
    "register_family",
    "register_forecaster",
]


def register_forecaster(name: str, forecaster: Any) -> None:
    """Make `{family: name}` stand for a function, or for a regressor in scikit-learn's style.

    A function is called as `forecaster(history, horizon, **options)`, and returns one forecast for
    each step. A regressor has `fit(X, y)` and `predict(X)`; a copy of it is fitted on lags.
    """
    if isinstance(forecaster, type):
        raise SettingsError(f"'{name}' is given a class. Pass {forecaster.__name__}() instead.")
    regresses = hasattr(forecaster, "fit") and hasattr(forecaster, "predict")
    if not regresses and not callable(forecaster):
        raise SettingsError(
            f"'{name}' is neither a function of (history, horizon) nor an object with `fit` and"
            " `predict`. Pass one of the two."
        )
    FAMILIES.register(name, PluggedRegressor if regresses else PluggedFunction)
    FORECASTERS[name] = forecaster


def register_family(name: str, family: type[Family]) -> None:
    """Make `{family: name}` stand for a subclass of `Family`, whose fields are its settings."""
    _require_subclass(name, family, Family)
    FAMILIES.register(name, family)


def register_criterion(name: str, criterion: type[Criterion]) -> None:
    """Make `name` stand for a subclass of `Criterion`, whose fields are its settings."""
    _require_subclass(name, criterion, Criterion)
    CRITERIA.register(name, criterion)


def _require_subclass(name: str, given: Any, base: type) -> None:
    if not (isinstance(given, type) and issubclass(given, base)):
        raise SettingsError(
            f"'{name}' is given {given!r:.60}. Pass a subclass of foresift.plugins.{base.__name__}."
        )
