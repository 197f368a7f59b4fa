"""Choose a forecasting model for each horizon, with evidence that can be replayed."""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

from foresift.errors import DataError, ForesiftError, SettingsError
from foresift.version import __version__ as __version__

if TYPE_CHECKING:
    from foresift.api import select
    from foresift.comparison import Comparison, compare
    from foresift.data.reading import read
    from foresift.plugins import register_criterion, register_family, register_forecaster
    from foresift.record.loading import load
    from foresift.result import Result
    from foresift.settings.schema import Settings

__all__ = [
    "Comparison",
    "DataError",
    "ForesiftError",
    "Result",
    "Settings",
    "SettingsError",
    "compare",
    "load",
    "read",
    "register_criterion",
    "register_family",
    "register_forecaster",
    "select",
]

# Imported on first use, so that `foresift --help` need not wait for NumPy and pandas.
_HOMES = {
    "Comparison": "foresift.comparison",
    "Result": "foresift.result",
    "Settings": "foresift.settings.schema",
    "compare": "foresift.comparison",
    "load": "foresift.record.loading",
    "read": "foresift.data.reading",
    "register_criterion": "foresift.plugins",
    "register_family": "foresift.plugins",
    "register_forecaster": "foresift.plugins",
    "select": "foresift.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'foresift' has no attribute '{name}'")
    # These imports make a million objects that all live on, so collecting among them is wasted.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return getattr(import_module(_HOMES[name]), name)
    finally:
        if collecting:
            gc.enable()


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
