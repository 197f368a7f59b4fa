"""Settings that make forecasts add up: over a hierarchy, and over a lead time."""

from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from foresift.settings.base import MAX_HORIZON, Strict, as_list

Groups = tuple[tuple[str, ...], ...]
MOST_LEVELS = 64


def _as_groups(given: Any) -> Any:
    """A flat list is one nested list."""
    items = as_list(given) or ()
    if items and not any(isinstance(item, list | tuple) for item in items):
        items = [items]
    return [[str(name) for name in as_list(group) or ()] for group in items]


def _checked(groups: Groups) -> Groups:
    levels = 1
    for group in groups:
        if not group:
            raise ValueError("a list is empty. Write the columns, as in [[state, region], [item]].")
        levels *= len(group) + 1
    for name, count in Counter(name for group in groups for name in group).items():
        if count > 1:
            raise ValueError(f"'{name}' stands there twice. Name each column once.")
    if levels > MOST_LEVELS:
        raise ValueError(f"it has {levels} levels, of at most {MOST_LEVELS}. Cross fewer lists.")
    return groups


class HierarchySettings(Strict):
    hierarchy: Annotated[Groups, BeforeValidator(_as_groups), AfterValidator(_checked)] = ()
    """Lists of `id` columns to sum over, such as `[[state, region], [purpose]]`. Each list is
    nested, the widest first, and the lists are crossed. Without `id`, these columns are the id."""
    reconcile: Literal["auto", "bottom_up", "ols", "structural", "mint", "none"] = "auto"
    """How a hierarchy's forecasts are made to add up. `auto` weighs the methods by their
    backtest."""
    totals: Annotated[
        tuple[Annotated[int, Field(ge=1, le=MAX_HORIZON)], ...],
        BeforeValidator(lambda given: as_list(given) or ()),
        AfterValidator(lambda steps: tuple(sorted(set(steps)))),
    ] = ()
    """Also forecast the sum of the first so many steps, such as `[7, 28]`."""

    @model_validator(mode="before")
    @classmethod
    def _name_ids(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("hierarchy") and given.get("id") is None:
            names = [name for group in _as_groups(given["hierarchy"]) for name in group]
            return given | {"id": names}
        return given

    @property
    def reconciles(self) -> bool:
        return bool(self.hierarchy) and self.reconcile != "none"
