"""The recipe: all that the settings leave to the defaults, resolved once, as plain data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from foresift.chain import defaults, released
from foresift.chain.traits import Traits
from foresift.data.panel import Panel
from foresift.evaluation.decision import Weighting
from foresift.evaluation.origins import Spacing
from foresift.settings.base import as_stored
from foresift.settings.pools import Pool
from foresift.settings.schema import RULES, Settings
from foresift.settings.transforms import Step


@dataclass(frozen=True)
class Recipe:
    pools: tuple[Pool, ...]
    """With their starting weights."""
    pooling: bool
    """Whether the series share what they show of the effects."""
    spacing: Spacing
    preparation: Mapping[str, Any]
    """The value of each key that is empty by default, such as `outliers`."""
    weighting: Weighting

    @classmethod
    def resolve(cls, settings: Settings, panel: Panel, horizon: int) -> Self:
        given = settings.own_pools()
        pooling = bool(settings.pooled)
        if settings.pooled == "auto":
            pooling = int((~panel.is_new).sum()) >= defaults.FEWEST_SERIES_POOLED and not given
        traits = Traits.of(settings, panel, pooling)
        preparation = _preparation(defaults.PREPARATION, vars(settings), bool(given))
        rivals = [Pool.of_rival(name, rival.weight) for name, rival in settings.rivals.items()]
        if not given:
            added = (*_with_automatic_steps(settings, traits), *rivals)
            pools = (*_renamed(_parsed(defaults.default_pools(traits)), added), *added)
            spacing = defaults.default_spacing(traits, horizon)
            return cls(pools, pooling, spacing, preparation, defaults.WEIGHTING)
        # A config's own pools keep the forecasts with which they were released.
        combines = sum(len(pool.scoring()) for pool in given) > 1 and settings.decision in RULES
        spacing = Spacing() if combines or not settings.effects else released.THINNED
        pools = (*_with_automatic_steps(settings, traits), *rivals)
        return cls(pools, pooling, spacing, preparation, released.WEIGHTING)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        spacing, weighting = Spacing(**stored["spacing"]), Weighting(**stored["weighting"])
        pools = _parsed(stored["pools"])
        return cls(pools, stored["pooling"], spacing, stored["preparation"], weighting)

    @classmethod
    def upgraded(cls, settings: Settings, panel: Panel, pooling: bool) -> Self:
        """For the refit of a champion that was stored with its settings alone."""
        traits = Traits.of(settings, panel, pooling)
        pools = _with_automatic_steps(settings, traits) or _parsed(released.refit_pools(traits))
        preparation = _preparation(released.PREPARATION, vars(settings), bool(settings.own_pools()))
        return cls(pools, pooling, Spacing(), preparation, released.WEIGHTING)

    def to_dict(self) -> dict[str, Any]:
        return {
            "pools": [pool.model_dump(mode="json") for pool in self.pools],
            "pooling": self.pooling,
            "spacing": self.spacing._asdict(),
            "preparation": dict(self.preparation),
            "weighting": self.weighting._asdict(),
        }

    def is_on(self, key: str) -> bool:
        return self.preparation.get(key) in ("auto", "evidence", True)


def recorded_recipe(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A record's recipe for `from_dict`, with what its release did not write down."""
    plan, settings = manifest["plan"], as_stored(Settings, manifest["settings"])
    implied = {
        "pools": [],
        "pooling": False,
        "spacing": {},
        "preparation": _preparation(released.PREPARATION, settings, not plan["automatic"]),
        "weighting": released.WEIGHTING._asdict(),
    }
    return {key: plan.get(key, value) for key, value in implied.items()}


def _preparation(
    table: Mapping[str, tuple[Any, Any]], given: Mapping[str, Any], own_pools: bool
) -> dict[str, Any]:
    return {key: table[key][own_pools] if given.get(key) is None else given[key] for key in table}


def _renamed(automatic: tuple[Pool, ...], added: tuple[Pool, ...]) -> list[Pool]:
    """A user cannot know which names the automatic pools have, so these give way."""
    taken = {pool.name for pool in added}
    return [
        pool.model_copy(update={"name": f"{pool.name} (auto)"}) if pool.name in taken else pool
        for pool in automatic
    ]


def _parsed(entries: list[dict[str, Any]]) -> tuple[Pool, ...]:
    return tuple(_pool(json.dumps(entry)) for entry in entries)


@lru_cache(maxsize=256)
def _pool(written: str) -> Pool:
    return Pool.model_validate(json.loads(written))


def _with_automatic_steps(settings: Settings, traits: Traits) -> tuple[Pool, ...]:
    """A config's own pools. Where one has regressors, `transform: auto` treats them and the
    target alike."""

    def completed(pool: Pool) -> Pool:
        if pool.transform is not None or not (settings.effects and pool.uses_regressors()):
            return pool
        steps = [s.model_copy(update={"regressors": s.name == "diff"}) for s in pool.steps()]
        if traits.drivers and traits.seasons:
            steps = [Step(name="effects", only="season"), *(s for s in steps if s.name == "diff")]
        return pool.model_copy(update={"transform": tuple(steps)})

    return tuple(map(completed, settings.described_pools()))
