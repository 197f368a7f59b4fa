"""Settings of a pool: a transform, the candidates fitted after it, and their criteria."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
    field_validator,
    model_validator,
)

from foresift.criteria.criterion import CRITERIA, Criterion
from foresift.errors import SettingsError
from foresift.models.family import FAMILIES, Family
from foresift.models.plugged.settings import RIVAL
from foresift.registry import Registry
from foresift.settings.base import MAX_CANDIDATES, Strict, as_list
from foresift.settings.transforms import POWER_STEPS, Step, automatic_steps

Behaviour = Literal[
    "ordinary",
    "stationary",
    "short",
    "intermittent",
    "returns",
    "straight",
    "periodic",
    "young",
    "ended",
]


def _parse_entry(given: Any, key: str, registry: Registry[Any]) -> Any:
    if isinstance(given, Family | Criterion):
        return given
    options = given if isinstance(given, dict) else {key: given}
    if not isinstance(options.get(key), str):
        raise ValueError(f"each entry needs a '{key}': one of {', '.join(registry.names())}.")
    try:
        return registry[options[key]].model_validate(options)
    except SettingsError as error:
        raise ValueError(str(error)) from None


def _parse_family(given: Any) -> Any:
    return _parse_entry(given, "family", FAMILIES)


def _parse_criterion(given: Any) -> Any:
    if isinstance(given, int | float) and not isinstance(given, bool):
        given = {"name": "penalty", "value": given}
    return _parse_entry(given, "name", CRITERIA)


FamilyEntry = Annotated[SerializeAsAny[Family], BeforeValidator(_parse_family)]
CriterionEntry = Annotated[SerializeAsAny[Criterion], BeforeValidator(_parse_criterion)]


class PoolKeys(Strict):
    """The keys that describe a pool, at the top of a config or under `pools`."""

    transform: tuple[Step, ...] | None = None
    """Detrending steps, in order. `[]` is none. The default, `auto`, picks them by tests."""
    center: bool = True
    """Subtract the training mean after the transform."""
    candidates: Annotated[tuple[FamilyEntry, ...] | None, BeforeValidator(as_list)] = None
    """Model families with their orders."""
    criteria: Annotated[tuple[CriterionEntry, ...] | None, BeforeValidator(as_list)] = None
    """Criteria that choose among the candidates. Each makes one selector."""
    refit: bool = False
    """Refit each winner on all its rows, in place of the common sample that it was scored on."""

    @field_validator("transform", mode="before")
    @classmethod
    def _read_auto(cls, given: Any) -> Any:
        return None if given == "auto" else () if given == "none" else as_list(given)

    @field_validator("transform")
    @classmethod
    def _power_comes_first(cls, steps: tuple[Step, ...] | None) -> tuple[Step, ...] | None:
        after_drivers = bool(steps and steps[0].only == "drivers")
        for place, step in enumerate(steps or ()):
            if place > (after_drivers if step.name in POWER_STEPS else 0) and step.name in (
                *POWER_STEPS,
                "effects",
            ):
                raise ValueError(f"'{step.name}' needs the raw values. List it first, and once.")
        return steps

    @field_validator("candidates", "criteria")
    @classmethod
    def _not_empty(cls, entries: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        if entries == ():
            raise ValueError("the list is empty. Add an entry, or leave the key out.")
        return entries

    @model_validator(mode="after")
    def _check_search(self) -> Self:
        if self.candidates is None and self.criteria is None:
            return self
        entries = self.entries()
        if self.cutoffs() and (len(entries) > 1 or [c.name for c in self.scoring()] != ["fixed"]):
            raise ValueError(
                "a candidate that is fitted to the whole panel needs a pool of its own, with no"
                " 'criteria'."
            )
        count = sum(entry.count() for entry in entries)
        if count > MAX_CANDIDATES:
            raise ValueError(
                f"the search has {count:,} candidates, and the limit is {MAX_CANDIDATES:,}. Use"
                " fewer lags, 'max_size' for subset_ar, or the greedy screening of 'oga'."
            )
        for criterion in self.scoring():
            objection = criterion.objection(entries)
            if objection:
                raise ValueError(
                    f"the criterion '{criterion.name}' cannot score these candidates: {objection}."
                    f" These can: {', '.join(_able_criteria(entries))}."
                )
        return self

    def entries(self) -> tuple[Family, ...]:
        """The candidates, with autoregressions made direct where they face direct rivals."""
        given = self.candidates or (_parse_family("ar"),)
        if not any(entry.methods() == {"direct"} for entry in given):
            return given
        return tuple(entry.facing_direct_rivals() for entry in given)

    def cutoffs(self) -> int:
        return max(entry.cutoffs for entry in self.entries())

    def effects_step(self) -> Step | None:
        return next((step for step in self.steps() if step.name == "effects"), None)

    def uses_regressors(self) -> bool:
        return any(entry.regressor_names() for entry in self.entries())

    def steps(self) -> tuple[Step, ...]:
        if self.transform is not None:
            return self.transform
        return () if all(entry.models_level for entry in self.entries()) else automatic_steps()

    def scoring(self) -> tuple[Criterion, ...]:
        """The criteria, or the first of the usual ones that can score the candidates."""
        if self.criteria is not None:
            return self.criteria
        entries = self.entries()
        usual = ("fixed", entries[0].default_criterion, {"name": "ape", "start": 0.5})
        parsed = [_parse_criterion(criterion) for criterion in usual]
        return (next(criterion for criterion in parsed if not criterion.objection(entries)),)


def _able_criteria(entries: Sequence[Family]) -> list[str]:
    classes = {name: CRITERIA[name] for name in CRITERIA.names()}
    return [
        name
        for name, criterion in classes.items()
        if not criterion.model_construct(name=name).objection(entries)
    ]


class Pool(PoolKeys):
    name: str
    """Names the pool's selectors: `name` with one criterion, `name/criterion` with several."""
    weight: Annotated[float, Field(ge=0)] = 1.0
    """Its share in `combine`, before the backtest adjusts it. 0 makes it a benchmark only."""
    history: Annotated[int, Field(ge=3)] | None = None
    """Train on at most this many of the latest points."""
    fewest_points: Annotated[int, Field(ge=0)] = 0
    """Take part only where the training data is at least this long."""
    optional: bool = False
    """Drop out, with the reason, where the data rules the pool out (a zero under `log`)."""
    suits: Annotated[tuple[Behaviour, ...] | None, BeforeValidator(as_list)] = None
    """Take part only where the training data behaves in one of these ways."""

    @classmethod
    def of_rival(cls, name: str, weight: float) -> Self:
        keys = {"transform": (), "center": False, "candidates": {"family": RIVAL, "name": name}}
        return cls.model_validate({"name": name, "weight": weight, **keys})

    def selector_names(self) -> list[str]:
        criteria = self.scoring()
        if self.name and len(criteria) == 1:
            return [self.name]
        own = self.entries()[0].family
        names = [c.label or (own if c.name == "fixed" else c.name) for c in criteria]
        return [f"{self.name}/{name}" if self.name else name for name in names]


AUTOMATIC = "auto"
"""Among `pools`, it stands for the automatic ones."""


def _parse_pool(given: Any, as_pool: ValidatorFunctionWrapHandler) -> Any:
    if given in (AUTOMATIC, {"name": AUTOMATIC}):
        return AUTOMATIC
    is_named_so = isinstance(given, dict) and given.get("name") == AUTOMATIC
    if is_named_so and given.keys().isdisjoint(PoolKeys.model_fields):
        raise ValueError("'auto' takes no other key. Give a pool of your own its 'candidates'.")
    return as_pool(given)


PoolEntry = Annotated[
    Pool,
    WrapValidator(_parse_pool),
    WrapSerializer(lambda pool, as_pool: pool if pool == AUTOMATIC else as_pool(pool)),
]
