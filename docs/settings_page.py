"""Write docs/settings.md from the schema: `make docs`. A test fails when the page is stale."""

import inspect
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from foresift.criteria.criterion import CRITERIA, Criterion
from foresift.models.family import FAMILIES, Family
from foresift.settings.base import MAX_CANDIDATES, MAX_HORIZON, MAX_LAG
from foresift.settings.pools import PoolKeys
from foresift.settings.production import OperationSettings
from foresift.settings.reading import ReadSettings
from foresift.settings.schema import Settings

PAGE = Path(__file__).with_name("settings.md")
INTRODUCTION = f"""# Settings

The keys of a YAML config, which are also the keywords of `foresift.select`. This page is made from
the schema by `make docs`. An unknown key is refused, with the nearest one.

A range of orders is a number, a list or `a..b`. Where a list is expected, one item may stand for
it, and a family, criterion or step without options may be given by name alone. The limits are
{MAX_HORIZON:,} steps of horizon, {MAX_LAG:,} lags and {MAX_CANDIDATES:,} candidates in a pool."""


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, BaseModel) or value in ((), {}):
        return ""
    if isinstance(value, tuple) and len(value) > 2 and isinstance(value[0], int):
        steps = tuple(range(value[0], value[-1] + 1))
        value = f"{value[0]}..{value[-1]}" if value == steps else value
    return "`" + json.dumps(value).replace('"', "") + "`"


def table(model: type[BaseModel], keys: Iterable[str]) -> str:
    rows = []
    for key in keys:
        field = model.model_fields[key]
        meaning = " ".join((field.description or "").split()).replace("|", "\\|")
        rows.append(f"| `{key}` | {default_of(field)} | {meaning} |")
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""


def own_keys(model: type[BaseModel], *others: type[BaseModel]) -> list[str]:
    return [key for key in model.model_fields if all(key not in o.model_fields for o in others)]


def nested_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, get_args(annotation))), None)


def section(title: str, model: type[BaseModel], keys: list[str]) -> list[str]:
    """A table of these keys, then one for each key that holds a mapping of its own."""
    parts = [title, table(model, keys)]
    for key in keys:
        inner = nested_model(model.model_fields[key].annotation)
        if inner is not None and inner not in (Family, Criterion):
            listed = [base for base in (PoolKeys, ReadSettings) if issubclass(inner, base)]
            parts += section(f"### Under `{key}`", inner, own_keys(inner, *listed))
    return parts


def catalogue(title: str, registry: Any, base: type[BaseModel]) -> list[str]:
    parts = [title]
    for name in registry.built_in:
        entry = registry[name]
        # Keeps the indented formulas of a docstring as they are.
        parts += [f"### `{name}`", inspect.cleandoc(entry.__doc__ or "")]
        parts.append(table(entry, own_keys(entry, base)))
    return parts


def page() -> str:
    groups = (ReadSettings, PoolKeys, OperationSettings)
    parts = [
        INTRODUCTION,
        *section("## The job", Settings, own_keys(Settings, *groups)),
        *section("## A pool", PoolKeys, own_keys(PoolKeys)),
        *section("## Reading the data", ReadSettings, own_keys(ReadSettings)),
        *section("## Running and production", OperationSettings, own_keys(OperationSettings)),
        *catalogue(
            "## Families\n\nEntries under `candidates`, named by `family`.", FAMILIES, Family
        ),
        *catalogue(
            "## Criteria\n\nEntries under `criteria`, named by `name`. Each also takes a `label`,"
            " which names its selector.",
            CRITERIA,
            Criterion,
        ),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
