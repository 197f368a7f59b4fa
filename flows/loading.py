"""A job's settings, with its plugins found beside its config."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from foresift.environment import allow_plugins_from
from foresift.settings.loading import CONFIG_SUFFIXES, load_settings
from foresift.settings.schema import Settings


def settings_of(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Settings:
    if Path(source).suffix.lower() in CONFIG_SUFFIXES:
        allow_plugins_from(Path(source).resolve().parent)
    return load_settings(source, overrides)
