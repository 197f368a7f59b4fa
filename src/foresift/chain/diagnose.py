"""The stage `diagnose`: the chosen models' parameters, residuals and goodness of fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints, offsets_of, ranges
from foresift.chain.decide import Decision
from foresift.chain.labels import distinct_fits
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored
from foresift.chain.tables.fits import named, selections
from foresift.diagnostics.checks import TESTS, check_fit
from foresift.diagnostics.decision_fit import DECISION_TESTS, judge_fit
from foresift.diagnostics.residuals import Residuals, mix_residuals
from foresift.evaluation.diebold_mariano import holm
from foresift.models.estimator import Model
from foresift.tables import Tables, words

LEAST_SHARE_OF_SCALE = 0.24
"""Members in logs, or in levels, speak for the decision's variance if they have this weight."""


@dataclass(frozen=True)
class Chosen:
    """The distinct fitted models that won somewhere. Arrays other than `index` go by model."""

    models: list[Model]
    specs: list[dict[str, Any]]
    series: Ints
    selector: Ints
    """The first selector that chose it."""
    step: Ints
    label: Ints
    index: Ints
    """Shape (selectors, series, horizon): the model that won, or -1."""


def _describe_winners(batch: Batch, scored: Scored) -> Chosen:
    horizon = batch.plan.horizon
    index = np.full((len(scored.selections), len(batch.panel), horizon), -1)
    models: list[Model] = []
    specs, facts = [], []
    seen: dict[tuple[int, bool, int], int] = {}
    for layer, _, estimator, found in selections(batch, scored):
        candidates, pool = estimator.candidates, batch.plan.selectors[layer].pool
        series, step = (found.winners >= 0).nonzero()
        winner = found.winners[series, step]
        distinct, firsts, inverse = distinct_fits(estimator, found.fits, (series, step, winner))
        numbers = []
        places = zip(*(a[firsts].tolist() for a in (series, step, winner)), strict=True)
        for key, (window, at, candidate) in zip(distinct.tolist(), places, strict=True):
            numbers.append(seen.setdefault((pool, found.own_rows, key), len(models)))
            if numbers[-1] == len(models):
                models.append(found.fits.describe(window, at, candidate))
                specs.append(models[-1].spec or candidates[candidate].spec)
                facts.append((window, layer, at, found.forecasts.model[window, at]))
        index[layer, series, step] = np.array(numbers, dtype=np.int64)[inverse]
    series, selector, step, label = np.array(facts, dtype=np.int64).reshape(-1, 4).T
    return Chosen(models, specs, series, selector, step, label, index)


@dataclass(frozen=True)
class Diagnosis:
    chosen: Chosen
    residuals: Residuals
    """Of the decision, one step ahead."""
    tables: Tables


def diagnose(batch: Batch, scored: Scored, decision: Decision) -> Diagnosis:
    """Check the fit of the chosen models, and of the decision that they make together."""
    chosen, tables = _describe_winners(batch, scored), {}
    weights = decision.weights[:-1, :, 0]
    residuals = _mixed_residuals(batch, chosen, weights)
    if chosen.models:
        tables["parameters"] = _parameters(batch, chosen)
        tables["diagnostics"] = _diagnostics(batch, chosen)
        in_levels = scored.offered.forecasts.power[:-1, :, 0] == 1
        parts = [weights * (in_levels == side) for side in (True, False)]
        parts = [part * (part.sum(axis=0) >= LEAST_SHARE_OF_SCALE) for part in parts]
        by_scale = [_mixed_residuals(batch, chosen, part) for part in parts]
        tables["decision_fit"] = _decision_fit(batch, residuals, by_scale)
        if batch.plan.detailed:
            tables["residuals"] = _residuals(batch, chosen)
    return Diagnosis(chosen, residuals, tables)


def _mixed_residuals(batch: Batch, chosen: Chosen, weights: Floats) -> Residuals:
    """Of the one-step models. `weights` go by selector and series."""
    layer, series = ((weights > 0) & (chosen.index[:, :, 0] >= 0)).nonzero()
    own = [chosen.models[model].residuals for model in chosen.index[layer, series, 0].tolist()]
    mixed = mix_residuals(own, series, weights[layer, series], len(batch.panel))
    windows = batch.training.windows
    observed = windows.observed[ranges(windows.rows - mixed.lengths, mixed.lengths)]
    return Residuals(np.where(observed, mixed.values, np.nan), mixed.offsets)


def _parameters(batch: Batch, chosen: Chosen) -> pa.Table:
    horizon = batch.plan.horizon
    layer, series, step = (chosen.index >= 0).nonzero()
    pairs = np.unique(chosen.index[layer, series, step] * horizon + step)
    model, step = np.divmod(pairs, horizon)
    order = np.lexsort((step, chosen.selector[model], chosen.series[model]))
    model, step = model[order], step[order]
    sizes = np.array([len(fitted.names) for fitted in chosen.models], dtype=np.int64)
    rows = ranges(offsets_of(sizes)[model], sizes[model])
    model, step = np.repeat(model, sizes[model]), np.repeat(step, sizes[model])
    names = words([name for fitted in chosen.models for name in fitted.names])
    columns = {
        "unique_id": chosen.series[model],
        "h": step + 1,
        "model": chosen.label[model],
        "name": names.take(rows),
        "estimate": np.concatenate([fitted.estimates for fitted in chosen.models])[rows],
        "std_error": np.concatenate([fitted.std_errors for fitted in chosen.models])[rows],
        "selector": chosen.selector[model],
    }
    return named(batch, columns)


def _diagnostics(batch: Batch, chosen: Chosen) -> pa.Table:
    from scipy.special import chdtrc

    options = batch.training.windows.season, batch.plan.settings.portmanteau_lags
    order = np.lexsort((chosen.step, chosen.selector, chosen.series))
    with np.errstate(all="ignore"):
        checks = [check for i in order for check in check_fit(chosen.models[i], *options)]
    lags, freedom, statistic = np.array(checks).T
    model, p_value = np.repeat(order, len(TESTS)), chdtrc(freedom, statistic)
    columns = {
        "unique_id": chosen.series[model],
        "model": chosen.label[model],
        "test": np.arange(len(model)) % len(TESTS),
        "lags": lags.astype(np.int64),
        "statistic": np.ascontiguousarray(statistic),
        "p_value": p_value,
        "df": freedom.astype(np.int64),
        "rejected": p_value < batch.plan.settings.significance,
        "selector": chosen.selector[model],
        "h": chosen.step[model] + 1,
    }
    return named(batch, columns, test=TESTS)


def _decision_fit(batch: Batch, residuals: Residuals, by_scale: list[Residuals]) -> pa.Table:
    """Holm's adjustment makes the tests of a series one, at the stated level."""
    live, own = np.flatnonzero(residuals.lengths), list(residuals.by_series())
    parts = list(zip(*(part.by_series() for part in by_scale), strict=True))
    with np.errstate(all="ignore"):
        found = [judge_fit(own[i], parts[i], batch.panel.seasons) for i in live.tolist()]
    statistic, p_value, size, lag = np.array(found).reshape(-1, 4).T.copy()
    count = len(DECISION_TESTS)
    adjusted = holm(p_value.reshape(-1, count)).ravel()
    sizes = np.array([np.count_nonzero(~np.isnan(own[series])) for series in live], np.int64)
    columns = {
        "unique_id": np.repeat(live, count),
        "test": np.arange(len(p_value)) % count,
        "n": np.repeat(sizes, count),
        "statistic": statistic,
        "p_value": p_value,
        "p_adjusted": adjusted,
        "rejected": adjusted < batch.plan.settings.significance,
        "size": size,
        "lag": lag.astype(np.int64),
    }
    return named(batch, columns, test=DECISION_TESTS)


def _residuals(batch: Batch, chosen: Chosen) -> pa.Table:
    """Those of each selector's one-step model."""
    panel = batch.panel
    first = np.flatnonzero(chosen.step == 0)
    first = first[np.argsort(chosen.series[first], kind="stable")]
    residuals = [chosen.models[i].residuals for i in first]
    sizes = np.array([len(values) for values in residuals], dtype=np.int64)
    model = np.repeat(first, sizes)
    rows = ranges(panel.offsets[chosen.series[first] + 1] - sizes, sizes)
    columns = {
        "unique_id": chosen.series[model],
        "selector": chosen.selector[model],
        "h": np.ones(len(model), dtype=np.int64),
        "model": chosen.label[model],
        "ds": panel.dates(panel.stamps[rows]),
        "residual": np.concatenate(residuals),
    }
    return named(batch, columns)
