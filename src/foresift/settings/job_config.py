"""A job's settings, with its plugins found beside its config."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from foresift.environment import allow_plugins_from
from foresift.errors import SettingsError
from foresift.settings.grid import Grid, load_grid
from foresift.settings.loading import CONFIG_SUFFIXES, load_settings
from foresift.settings.schema import Settings
from foresift.settings.yaml_file import read_config


def settings_of(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Settings:
    if Path(source).suffix.lower() in CONFIG_SUFFIXES:
        allow_plugins_from(Path(source).resolve().parent)
        if "grid" in read_config(source):
            raise SettingsError(f"{source} has a grid. Run it with `foresift experiment`.")
    return load_settings(source, overrides)


def grid_of(source: str | Path, overrides: dict[str, Any] | None = None) -> Grid:
    allow_plugins_from(Path(source).resolve().parent)
    return load_grid(source, overrides)
