"""The settings resolved against the data: horizon, pools and selectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.categories import with_categories
from foresift.chain.chunks import chunks
from foresift.chain.recipe import Recipe
from foresift.criteria.criterion import Criterion
from foresift.data.panel import Panel
from foresift.errors import SettingsError
from foresift.evaluation.origins import Origins, at_cutoffs, place_origins
from foresift.hierarchy.origins import on_same_dates
from foresift.models.estimator import CELL_BUDGET, Estimator
from foresift.models.joined import build_estimator
from foresift.models.plugged.settings import RIVAL
from foresift.pooled import Pooled
from foresift.preparation.exclusions import excluded_rows
from foresift.settings.base import MAX_HORIZON
from foresift.settings.frequencies import HORIZON_WITHOUT_SEASON
from foresift.settings.modelling import Bounds
from foresift.settings.pools import Pool
from foresift.settings.schema import RULES, Settings
from foresift.settings.transforms import SEASONAL_STEPS, Step

MOST_SERIES_IN_BATCH = 500
MOST_SERIES_IN_DETAIL = 20
"""Up to this many series, the result also holds the data and the residuals."""


@dataclass(frozen=True)
class Selector:
    name: str
    pool: int
    criterion: Criterion
    weight: float


@dataclass(frozen=True)
class FixedPool:
    """What an earlier decision has settled about one pool. Arrays go by series, then step."""

    pool: Pool
    """Its candidates are the members' own."""
    estimator: Estimator
    labels: Ints
    """Positions in `vocabulary`; 0, the empty label, where the pool makes no forecast."""
    vocabulary: Sequence[str]
    weights: Floats
    powers: Floats
    """By series: of the Box-Cox step, if the pool has one."""
    with_regressors: bool


@dataclass(frozen=True)
class Plan:
    settings: Settings
    horizon: int
    recipe: Recipe
    regressors: tuple[str, ...]
    series_count: int
    """In the whole panel, of which a batch is a part."""
    fixed: tuple[FixedPool, ...] | None = None
    """For a refit: they take the place of the recipe's pools and their search."""
    pooled: Pooled = Pooled()
    """What the stage `pool` has learned."""
    bounds: Bounds = (None, None)
    """Of the series. They do not bind the totals of a hierarchy."""
    longest: int = 0
    """In a hierarchy: the length of the total, whose origins all nodes share."""
    cutoffs: tuple[int, ...] = ()
    """In a hierarchy: the total's length at each cutoff of a rival's table."""

    @property
    def single(self) -> bool:
        return self.series_count == 1

    @property
    def detailed(self) -> bool:
        return self.series_count <= MOST_SERIES_IN_DETAIL

    @cached_property
    def pools(self) -> tuple[Pool, ...]:
        return self.recipe.pools if self.fixed is None else tuple(one.pool for one in self.fixed)

    @cached_property
    def selectors(self) -> tuple[Selector, ...]:
        return tuple(
            Selector(name, position, criterion, pool.weight / len(pool.scoring()))
            for position, pool in enumerate(self.pools)
            for name, criterion in zip(pool.selector_names(), pool.scoring(), strict=True)
        )

    @cached_property
    def are_rivals(self) -> Flags:
        """By selector."""
        families = [self.pools[selector.pool].entries()[0].family for selector in self.selectors]
        return np.array([family == RIVAL for family in families], dtype=np.bool_)

    @cached_property
    def estimators(self) -> tuple[Estimator, ...]:
        if self.fixed is not None:
            return tuple(pool.estimator for pool in self.fixed)
        names = self.regressors
        return tuple(
            build_estimator([with_categories(entry, names) for entry in pool.entries()], names)
            for pool in self.pools
        )

    @cached_property
    def effects_steps(self) -> tuple[Step, ...]:
        steps = (pool.effects_step() for pool in (*self.recipe.pools, *self.pools))
        return tuple(dict.fromkeys(step for step in steps if step))

    @cached_property
    def always_adjusts(self) -> bool:
        """Whether the regression of the effects is fitted at every origin of every series."""
        return any(pool.effects_step() and pool.suits != ("young",) for pool in self.recipe.pools)

    def adjusts(self, series: Ints) -> Flags:
        found = np.full(len(series), self.always_adjusts)
        for pool, fixed in zip(self.pools, self.fixed or (), strict=False):
            found |= (fixed.labels[series, 0] > 0) & bool(pool.effects_step())
        return found

    @property
    def decision(self) -> str:
        """The name under which the decision's own backtest stands in the tables."""
        single = len(self.selectors) == 1
        return self.selectors[0].name if single else self.settings.decision

    @property
    def names(self) -> list[str]:
        """The selectors, then the rule that decides among them, if there is one."""
        names = [selector.name for selector in self.selectors]
        return [*names, self.decision] if self.decision in RULES else names

    def origins(self, panel: Panel) -> tuple[Origins, Origins]:
        """The backtest's origins, and the final one of each series."""
        evaluation, lost = self.settings.evaluation, 0
        if evaluation and evaluation.scale == "transformed":
            for step in self.pools[0].steps():
                if step.name in ("diff", "seasonal_diff") and not step.if_needed:
                    lost += 1 if step.name == "diff" else step.period or (*panel.seasons, 0)[0]
        lengths = np.array([self.longest]) if self.longest else panel.lengths
        tested, final = place_origins(lengths, self.horizon, evaluation, lost, self.recipe.spacing)
        given = {0: np.array(self.cutoffs)} if self.longest else _cutoffs(self.settings, panel)
        if evaluation and any(map(len, given.values())):
            tested = at_cutoffs(tested, final, given, self.horizon, evaluation)
        if self.longest:
            tested, final = on_same_dates(tested, final, panel.lengths)
        return tested.take(~panel.is_new[tested.series]), final

    def for_batches(self) -> "Plan":
        """A batch of a hierarchy mixes series and totals, so only `bounds` may hold its limits. No
        batch needs a rival's code or table, which a worker might be unable to receive."""
        changes: dict[str, Any] = {"bounds": (None, None)} if self.settings.hierarchy else {}
        changes["rivals"] = {name: one.inert() for name, one in self.settings.rivals.items()}
        return replace(self, settings=self.settings.model_copy(update=changes))

    def batches(self, panel: Panel, size: int | None = None) -> list[Ints]:
        """Consecutive groups of series: of `size`, or as many as comfortably fit in memory."""
        every = np.arange(len(panel))
        if size is not None:
            return np.split(every, range(size, len(panel), size))
        origins, _ = self.origins(panel)
        backtest = np.diff(origins.bounds(len(panel))) * self.horizon * len(self.names)
        fitting = sum(estimator.cells(self.horizon) for estimator in self.estimators)
        cells = 8 * backtest + fitting + 4 * panel.lengths * len(self.pools)
        budget = 2 * CELL_BUDGET
        costs = np.maximum(cells, budget // MOST_SERIES_IN_BATCH)
        return [every[place] for place in chunks(every, costs, budget)]


def _cutoffs(settings: Settings, panel: Panel) -> dict[int, Ints]:
    """By series: how many of its points were known at each cutoff of the rivals' tables."""
    cutoffs: dict[int, Ints] = {}
    for name in (name for name, rival in settings.rivals.items() if rival.model is None):
        for series, one in enumerate(panel.ids):
            if offers := panel.rivals.get(name, {}).get(one):
                stamps = panel.stamps[panel.offsets[series] : panel.offsets[series + 1]]
                ends = stamps.searchsorted(
                    offers.cutoffs[np.isfinite(offers.values[:, 0])], "right"
                )
                cutoffs[series] = np.union1d(cutoffs.get(series, ends), ends)
    return cutoffs


def make_plan(settings: Settings, panel: Panel, recipe: Recipe | None = None) -> Plan:
    """Resolve what the settings leave to the data, unless a stored `recipe` already has, and
    refuse what the data rules out."""
    season = panel.seasons[0] if panel.seasons else None
    usual = min(season or HORIZON_WITHOUT_SEASON, MAX_HORIZON)
    horizon = settings.horizon or max((usual, *settings.totals))
    recipe = recipe or Recipe.resolve(settings, panel, horizon)
    excluded_rows(panel.take(np.arange(1)), settings.exclude)
    for pool in recipe.pools:
        for step in pool.steps():
            required = step.name in SEASONAL_STEPS and not (step.if_needed or pool.optional)
            if required and not (step.period or season):
                raise SettingsError(
                    f"the step '{step.name}' needs a season, and the data has none. Set 'season'."
                )
    for name, regressor in settings.regressors.items():
        if "seasonal_diff" in regressor.transform and not season:
            raise SettingsError(
                f"'seasonal_diff' of the regressor '{name}' needs a season, and the data has none."
                " Set 'season'."
            )
    plan = Plan(
        settings.model_copy(update={"horizon": horizon, "data": None, "future": None}),
        horizon,
        recipe,
        panel.regressor_names,
        len(panel),
        bounds=settings.bounds,
    )
    if settings.hierarchy:
        longest, given = int(panel.lengths.max()), _cutoffs(settings, panel)
        ends = {end + longest - panel.lengths[node] for node in given for end in given[node]}
        plan = replace(plan, longest=longest, cutoffs=tuple(sorted(map(int, ends))))
    try:
        settings.check_decision([selector.name for selector in plan.selectors])
    except ValueError as error:
        raise SettingsError(str(error)) from None
    # Building the estimators also refuses a regressor that the data lacks, before any work starts.
    for selector in plan.selectors:
        selector.criterion.check(plan.estimators[selector.pool].candidates)
    return plan
