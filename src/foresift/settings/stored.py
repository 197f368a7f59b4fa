"""Settings as a record or a champion stored them."""

from typing import Any

from foresift.settings.base import as_stored
from foresift.settings.loading import parse_settings
from foresift.settings.production import OperationSettings
from foresift.settings.schema import Settings


def recorded_settings(recorded: dict[str, Any], plugins: bool = False) -> Settings:
    """The settings that decide the result. Plugins are imported only if that is asked for."""
    left_out = {*OperationSettings.model_fields, *(() if plugins else ("plugins",))}
    stored = as_stored(Settings, recorded)
    return parse_settings({key: value for key, value in stored.items() if key not in left_out})
