"""From keywords or a config file to validated settings."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from foresift.errors import SettingsError
from foresift.settings.rivals import is_model
from foresift.settings.schema import Settings

CONFIG_SUFFIXES = (".yaml", ".yml")
_SQLITE_FILE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:)?+(?!:memory:|\$\{|\?|$)")


def parse_settings(given: Mapping[str, Any]) -> Settings:
    try:
        return Settings.model_validate(dict(given))
    except ValidationError as error:
        raise SettingsError(explain(error)) from None


def explain(error: ValidationError) -> str:
    """Pydantic's findings as one line each, led by the key that they concern."""
    lines = []
    for finding in error.errors():
        # A union adds the name of each member that was tried to the location.
        keys = [key for key in finding["loc"] if isinstance(key, int) or key.isidentifier()]
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        message = finding["msg"].removeprefix("Value error, ")
        if finding["type"] == "missing":
            message = "this key is required."
        elif finding["type"] != "value_error":
            message = f"{message[0].lower()}{message[1:]}, not {finding['input']!r:.60}."
        lines.append(f"{place.lstrip('.')}: {message}" if place else message)
    return "\n".join(dict.fromkeys(lines))


def load_settings(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Settings:
    """The settings of a YAML config, or the defaults for a data file, with absolute paths."""
    path = Path(source)
    if path.suffix.lower() in CONFIG_SUFFIXES:
        from foresift.settings.yaml_file import read_config

        given = {"name": path.stem, **anchored(read_config(path), path.resolve().parent)}
    else:
        given = anchored({"name": source_name(source), "data": str(source)}, Path.cwd())
    given |= anchored(overrides or {}, Path.cwd())
    if given.get("data") is None:
        raise SettingsError(f"{source} names no data. Add a line such as 'data: sales.csv'.")
    return parse_settings(given)


def source_name(source: str | Path) -> str:
    return "query" if "://" in str(source) else Path(source).name.split(".")[0].strip("*") or "data"


def anchored(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Paths made absolute, because a worker runs in some other folder."""
    absolute = dict(given)
    for key in ("data", "future", "events"):
        if key in given:
            absolute[key] = absolute_place(given[key], folder)
    if isinstance(rivals := given.get("rivals"), Mapping):
        absolute["rivals"] = {name: _anchored_rival(one, folder) for name, one in rivals.items()}
    if (output := given.get("output")) is not None:
        options = dict(output) if isinstance(output, Mapping) else {"path": output}
        if isinstance(options.get("path"), str | Path):
            absolute["output"] = options | {"path": absolute_place(options["path"], folder)}
    return absolute


def _anchored_rival(rival: Any, folder: Path) -> Any:
    if isinstance(rival, Mapping):
        return anchored(rival, folder)
    return rival if is_model(rival) else absolute_place(rival, folder)


def absolute_place(place: Any, folder: Path) -> Any:
    """A path, or the path in a SQLite URL, taken from `folder`. Anything else stays as it is."""
    if not isinstance(place, str | Path):
        return place
    scheme = found[0] if (found := _SQLITE_FILE.match(str(place))) else ""
    path = str(place).removeprefix(scheme)
    return place if "://" in path else f"{scheme}{folder / Path(path).expanduser()}"
