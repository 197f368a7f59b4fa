"""A table from names to classes that imports each class only when it is asked for."""

from importlib import import_module
from typing import Any, Generic, TypeVar

from foresift.errors import SettingsError, suggest

Entry = TypeVar("Entry")


class Registry(Generic[Entry]):
    def __init__(self, kind: str, built_in: dict[str, str]) -> None:
        self.kind = kind
        self._entries: dict[str, str | type[Entry]] = dict(built_in)
        self.built_in = tuple(built_in)

    def names(self) -> list[str]:
        return list(self._entries)

    def register(self, name: str, entry: type[Entry]) -> None:
        if name in self.built_in:
            raise SettingsError(f"'{name}' is a built-in {self.kind}. Choose another name.")
        self._entries[name] = entry

    def __getitem__(self, name: str) -> type[Entry]:
        if name not in self._entries:
            raise SettingsError(f"unknown {self.kind} '{name}'. {suggest(name, self._entries)}")
        entry = self._entries[name]
        return imported(entry) if isinstance(entry, str) else entry


def imported(path: str) -> Any:
    """What `module:attribute` names."""
    module, _, attribute = path.partition(":")
    return getattr(import_module(module), attribute)
