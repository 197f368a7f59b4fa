"""Fit the members of an earlier decision to new data: one model each, with no search."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.chain.guards import implausible
from foresift.chain.labels import Labels
from foresift.chain.plan import make_plan
from foresift.chain.selection import prepare_windows
from foresift.chain.training import Training
from foresift.data.panel import Panel
from foresift.diagnostics.checks import check_fit
from foresift.errors import ForesiftError
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import Origins
from foresift.models.estimator import Estimator, Fits, Model
from foresift.models.family import FAMILIES
from foresift.models.pool import build_estimator
from foresift.models.status import INELIGIBLE, Status
from foresift.settings.schema import Settings
from foresift.settings.transforms import Step
from foresift.transforms.detrend import Detrended
from foresift.transforms.power import boxcox
from foresift.windows import Windows, window_bounds


class Rows(NamedTuple):
    """The members table as numbers, in order of series."""

    series: Ints
    step: Ints
    layer: Ints
    recipe: Ints
    estimator: Ints
    label: Ints
    weight: Floats
    power: Floats
    """Of a Box-Cox step, else NaN. Each series has its own, so it is no part of the recipe."""

    def take(self, index: Any) -> Rows:
        return Rows(*(column[index] for column in self))


class Recipe(NamedTuple):
    """How the training data of some members is prepared."""

    steps: tuple[Step, ...]
    center: bool
    history: int
    with_regressors: bool


@dataclass(frozen=True)
class Layers:
    """One layer for each selector, and a spare one."""

    forecasts: Forecasts
    """Shape (layers, origins, horizon). NaN where the member could not be fitted."""
    weights: Floats
    p_values: Floats
    """Shape (layers, origins): the residual check of the one-step model."""


def positions(ids: list[str], column: pd.Series) -> Ints:
    """Where each name in the column stands among `ids`, or -1."""
    codes, names = pd.factorize(column)
    return pd.Index(ids).get_indexer(np.asarray(names, dtype=object))[codes]


class Members:
    def __init__(self, settings: Settings, panel: Panel, table: pd.DataFrame, labels: Labels):
        self._guard = settings.guard
        series = positions(panel.ids, table["unique_id"])
        order = np.argsort(series, kind="stable")[np.count_nonzero(series < 0) :]
        table, series = table.iloc[order], series[order]
        layer, selectors = _numbered(table["selector"])
        estimator, specs = _numbered(table["spec"])
        label, models = _numbered(table["model"])
        transform, transforms = _numbered(table["transform"])
        entries = [FAMILIES[s["family"]].model_validate(s) for s in map(json.loads, specs)]
        self._estimators = [build_estimator([entry], panel.regressor_names) for entry in entries]
        self._layers = len(selectors) + 1

        # A pool with regressors fits all its candidates on the rows that have them.
        regressing = np.isin(selectors, _regressing_selectors(settings, panel))[layer]
        own = np.array([bool(entry.regressor_names()) for entry in entries], dtype=np.bool_)
        member = series * self._layers + layer
        regressing |= np.isin(member, member[own[estimator]])

        parsed = [_without_power(json.loads(written)) for written in transforms]
        kind, kinds = _numbered(pd.Series([steps for _, steps in parsed], dtype=object))
        columns = (kind[transform], table["center"], table["history"], regressing)
        facts = [np.asarray(column, dtype=np.int64) for column in columns]
        keys = np.ravel_multi_index(facts, [fact.max(initial=0) + 1 for fact in facts])
        _, firsts, recipe = np.unique(keys, return_index=True, return_inverse=True)
        self._recipes = [
            Recipe(tuple(map(Step.model_validate, json.loads(kinds[k]))), bool(c), h, bool(r))
            for k, c, h, r in zip(*(fact[firsts].tolist() for fact in facts), strict=True)
        ]
        self._rows = Rows(
            series,
            table["h"].to_numpy(np.int64) - 1,
            layer,
            recipe,
            estimator,
            np.array([labels.number(model) for model in models], dtype=np.int64)[label],
            table["weight"].to_numpy(np.float64),
            np.array([power for power, _ in parsed])[transform],
        )

    def cells(self, horizon: int) -> int:
        """Roughly how many values `fit` holds for each origin."""
        return 8 * self._layers * horizon

    def fit(self, origins: Origins, training: Training, horizon: int, checked: Flags) -> Layers:
        """Residuals are tested at the origins that are `checked`."""
        shape = (self._layers, len(origins), horizon)
        layers = Layers(Forecasts.missing(*shape), np.zeros(shape), np.full(shape[:2], np.nan))
        span = np.searchsorted(self._rows.series, [origins.series[0], origins.series[-1] + 1])
        rows = self._rows.take(slice(*span))
        rows = rows.take(np.isin(rows.series, origins.series) & (rows.step < horizon))
        for index in _groups(rows.layer * len(self._recipes) + rows.recipe):
            with np.errstate(all="ignore"):
                self._fit_group(rows.take(index), origins, training, checked, layers)
        return layers

    def _fit_group(
        self, rows: Rows, origins: Origins, training: Training, checked: Flags, layers: Layers
    ) -> None:
        """Fill in one layer for the members that share a recipe."""
        layer, horizon = rows.layer[0], layers.weights.shape[2]
        places = np.flatnonzero(np.isin(origins.series, rows.series))
        series, training = origins.series[places], _compact(training, places)
        powers = rows.power[np.searchsorted(rows.series, series)]
        found = _prepare(self._recipes[rows.recipe[0]], training, powers, horizon)
        # From here on, a row is one step at one origin.
        firsts = np.searchsorted(series, rows.series)
        counts = np.searchsorted(series, rows.series, "right") - firsts
        windows, rows = ranges(firsts, counts), rows.take(np.repeat(np.arange(len(counts)), counts))
        layers.forecasts.model[layer, places[windows], rows.step] = rows.label
        layers.weights[layer, places[windows], rows.step] = rows.weight

        path, variance, response = np.zeros((3, len(places), horizon))
        failed = np.zeros(path.shape, dtype=np.bool_)
        failed[windows, rows.step] = True
        usable = np.flatnonzero(found.status[windows] == Status.OK)
        for index in _groups(rows.estimator[usable]):
            index = usable[index]
            estimator = self._estimators[rows.estimator[index[0]]]
            for used, fits in _fits(estimator, found.windows, np.unique(windows[index]), horizon):
                own = index[np.isin(windows[index], used)]
                window, step = windows[own], rows.step[own]
                at = np.searchsorted(used, window)
                path[window, step] = fits.forecast[at, step, 0]
                variance[window, step] = fits.variance[at, step, 0]
                response[window, step] = fits.response[at, step, 0]
                failed[window, step] = bad = fits.status[at, step, 0] >= INELIGIBLE
                tested = (step == 0) & (rows.weight[own] > 0) & checked[places[window]] & ~bad
                models = (fits.describe(position, 0, 0) for position in at[tested].tolist())
                p_values = _residual_p_values(models, training.windows.season)
                layers.p_values[layer, places[window[tested]]] = p_values

        value = found.invert(path)
        # Steps after a member's last are not its forecasts, and the guard should not judge them.
        judged = np.where(layers.forecasts.model[layer, places] > 0, value, training.lows[:, None])
        lost = np.asarray((failed | ~np.isfinite(judged)).any(axis=1))
        if self._guard:
            lost |= implausible(judged, training) & (training.highs > training.lows)
        layers.forecasts.value[layer, places] = np.where(lost[:, None], np.nan, value)
        layers.forecasts.spread[layer, places] = found.spread(value, variance, response)
        layers.forecasts.power[layer, places] = np.nan_to_num(found.powers, nan=1)[:, None]


def _numbered(column: pd.Series) -> tuple[Ints, list[str]]:
    """Positions in the sorted distinct values, so that other series cannot change their order."""
    codes, found = pd.factorize(column)
    names, ranks = np.unique(np.asarray(found, dtype=object), return_inverse=True)
    return ranks[codes], names.tolist()


def _groups(keys: Ints) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def _regressing_selectors(settings: Settings, panel: Panel) -> list[str]:
    pools = make_plan(settings, panel).pools if panel.regressor_names else ()
    regressing = [p for p in pools if any(entry.regressor_names() for entry in p.entries())]
    return [name for pool in regressing for name in pool.selector_names()]


def _without_power(steps: list[Any]) -> tuple[float, str]:
    if steps and isinstance(steps[0], dict) and steps[0]["name"] == "boxcox":
        return steps[0]["power"], json.dumps(steps[1:])
    return np.nan, json.dumps(steps)


def _compact(training: Training, places: Ints) -> Training:
    """Some origins over a buffer of their series alone, because transforms work on all of it."""
    windows = training.windows.take(places)
    _, firsts, owner = np.unique(windows.series, return_index=True, return_inverse=True)
    lows = np.minimum.reduceat(windows.starts, firsts)
    lengths = np.maximum.reduceat(windows.stops, firsts) - lows
    shift = (np.cumsum(lengths) - lengths - lows)[owner]
    values = windows.values[ranges(lows, lengths)]
    moved = replace(windows, values=values, starts=windows.starts + shift)
    facts = {name: fact[places] for name, fact in vars(training).items() if name != "windows"}
    return Training(replace(moved, stops=windows.stops + shift), **facts)


def _prepare(recipe: Recipe, training: Training, powers: Floats, horizon: int) -> Detrended:
    """A pool's preparation, after a Box-Cox step with each series' own fixed power."""
    windows, bent = training.windows, ~np.isnan(powers)
    status = np.zeros(len(windows), dtype=np.int8)
    if bent.any():
        starts = np.maximum(windows.starts, windows.stops - (recipe.history or windows.stops))
        lows, _ = window_bounds(windows.values, starts, windows.stops)
        status[bent & (lows <= 0)] = Status.NOT_POSITIVE
        by_row = np.append(powers, np.nan)[
            np.searchsorted(windows.stops, np.arange(len(windows.values)), "right")
        ]
        safe = np.where(np.isnan(by_row) | (windows.values > 0), windows.values, 1.0)
        training = replace(training, windows=replace(windows, values=boxcox(safe, by_row)))
    steps, center, history, with_regressors = recipe
    found = prepare_windows(training, status, steps, history, center, with_regressors, horizon)
    return replace(found, powers=np.where(bent, powers, found.powers))


def _fits(
    estimator: Estimator, windows: Windows, used: Ints, horizon: int
) -> Iterator[tuple[Ints, Fits]]:
    """The fits in the `used` windows. Those in which the estimator raises are left out."""
    part = windows.take(used)
    try:
        fits = estimator.fit(part, horizon, estimator.presample(part, horizon))
    except (ForesiftError, MemoryError):
        raise
    except Exception:
        for half in np.array_split(used, 2) if len(used) > 1 else ():
            yield from _fits(estimator, windows, half, horizon)
    else:
        yield used, fits


def _residual_p_values(models: Iterator[Model], season: int) -> Floats:
    """Ljung-Box; for a model of the variance, with the portmanteau test by Bonferroni's rule."""
    from scipy.special import chdtrc

    rows = []
    for model in models:
        level, square = check_fit(model, season)
        rows.append((*level[1:], square.freedom, square.statistic if model.portmanteau else np.nan))
    table = np.array(rows).reshape(-1, 2, 2)
    p_values = chdtrc(table[:, :, 0], table[:, :, 1])
    return np.minimum(np.fmin.reduce(p_values, axis=1) * np.isfinite(p_values).sum(axis=1), 1)
