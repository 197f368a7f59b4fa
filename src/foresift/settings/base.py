"""Building blocks of the settings schema."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from foresift.errors import suggest

MAX_LAG = 2_000
MAX_HORIZON = 10_000
MAX_CANDIDATES = 70_000


Share = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True)
class Formerly:
    """Annotates a key with the value that gives the behaviour from before it existed. Stored
    settings that lack the key are read with this value, and not with its default."""

    value: Any


class Strict(BaseModel):
    """Immutable settings that reject an unknown key and suggest the nearest."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
    )

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return given


def as_stored(model: type[BaseModel], stored: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, with each key that is newer than they are at its `Formerly`."""
    completed = dict(stored)
    for key, field in model.model_fields.items():
        if key not in stored:
            for note in field.metadata:
                if isinstance(note, Formerly):
                    completed[key] = note.value
        elif isinstance(stored[key], dict):
            for kind in (field.annotation, *get_args(field.annotation)):
                if isinstance(kind, type) and issubclass(kind, Strict):
                    completed[key] = as_stored(kind, stored[key])
    return completed


def as_list(given: Any) -> Any:
    """Let a single item stand for a list of one."""
    return given if given is None or isinstance(given, list | tuple) else [given]


def _expand_range(given: Any) -> tuple[int, ...]:
    numbers: list[int] = []
    for item in given if isinstance(given, list | tuple | range) else [given]:
        span = re.fullmatch(r"\s*(\d+)\s*(?:\.\.\s*(\d+)\s*)?", str(item))
        if span is None:
            raise ValueError(f"{item!r} is not a range. Write a number from 0, a list, or 0..5.")
        first, last = int(span[1]), int(span[2] or span[1])
        if last < first:
            raise ValueError(f"the range {item} is empty. Write {last}..{first}.")
        if last > MAX_LAG:
            raise ValueError(f"{last:,} is above the limit of {MAX_LAG:,} on lags and orders.")
        numbers.extend(range(first, last + 1))
    if not numbers:
        raise ValueError("the range is empty. Write a number from 0, a list, or 0..5.")
    return tuple(sorted(set(numbers)))


Range = Annotated[tuple[int, ...], BeforeValidator(_expand_range)]
"""An integer, a list or `a..b`, as sorted distinct integers."""
