"""Tables about the final fits: scores, choices, parameters, goodness of fit and residuals."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints, offsets_of, ranges
from foresift.chain.labels import distinct_fits
from foresift.chain.selection import PoolRun, Selection
from foresift.diagnostics.checks import TESTS, check_fit
from foresift.models.estimator import Model
from foresift.models.status import INELIGIBLE, REASONS, Status
from foresift.tables import text, words

if TYPE_CHECKING:
    from foresift.chain.job import Job

_REASONS = [REASONS.get(code, "") for code in range(max(Status) + 1)]
Columns = dict[str, Any]


def _selections(job: Job) -> Iterator[tuple[int, PoolRun, Selection]]:
    for layer, (selector, found) in enumerate(zip(job.plan.selectors, job.selections, strict=True)):
        if found is not None:
            yield layer, job.runs[selector.pool], found


def _by_series(parts: list[Columns]) -> Columns:
    """The parts' rows together, ordered by series so that batching cannot change the order."""
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(joined["unique_id"], kind="stable")
    return {name: column[order] for name, column in joined.items()}


def _named(job: Job, columns: Columns, **vocabularies: Any) -> pa.Table:
    """A table in which the usual columns of numbers become the names that they stand for."""
    models = job.labels.vocabulary()
    known = {"unique_id": job.panel.ids, "selector": job.plan.names, "model": models}
    known |= {"runner_up": models, **vocabularies}
    return pa.table({k: text(v, known[k]) if k in known else v for k, v in columns.items()})


def transform_texts(job: Job) -> tuple[Ints, list[str]]:
    """By pool and series: the steps that were applied, as positions in a list of JSON texts."""
    numbers = np.zeros((len(job.runs), len(job.panel)), dtype=np.int64)
    texts = {"[]": 0}
    for position, run in enumerate(job.runs):
        if not run.idle and run.pool.steps():
            kinds, examples = run.detrended.kinds()
            written = [json.dumps(run.detrended.applied(window)) for window in examples]
            numbers[position] = np.array([texts.setdefault(t, len(texts)) for t in written])[kinds]
    return numbers, list(texts)


def score_tables(job: Job) -> dict[str, pa.Table]:
    scores, choices, curves = [], [], []
    transforms, transform_names = transform_texts(job)
    for layer, run, found in _selections(job):
        shown = (run.status != Status.NOT_SUITED) & (job.panel.lengths > 0)
        values = np.where(found.status < INELIGIBLE, found.scores.values, np.nan)
        places = np.broadcast_to(shown[:, None, None], values.shape).nonzero()
        series, step, candidate = places
        status, parts = found.status[shown].ravel(), found.scores.parts
        scores.append(
            {
                "unique_id": series,
                "h": step + 1,
                "selector": np.full(len(series), layer),
                "model": job.labels.of_candidates(run.estimator, found.fits, places),
                "value": values[shown].ravel(),
                "chosen": found.winners[series, step] == candidate,
                "status": status >= INELIGIBLE,
                "reason": status,
            }
            | {
                name: np.where(found.status < INELIGIBLE, parts.get(name, np.nan), np.nan)[
                    shown
                ].ravel()
                for name in ("fit", "penalty")
            }
        )
        series, step = (found.winners >= 0).nonzero()
        rivals, rows = np.nan_to_num(values[series, step], nan=np.inf), np.arange(len(series))
        won = rivals[rows, found.winners[series, step]]
        rivals[rows, found.winners[series, step]] = np.inf
        second = rivals.argmin(axis=1)
        opposed = np.isfinite(rivals[rows, second])
        runners_up = job.labels.of_candidates(run.estimator, found.fits, (series, step, second))
        choices.append(
            {
                "unique_id": series,
                "h": step + 1,
                "selector": np.full(len(series), layer),
                "model": found.forecasts.model[series, step],
                "value": won,
                "runner_up": runners_up * opposed,
                "margin": np.where(opposed, rivals[rows, second] - won, np.nan),
                "transform": transforms[job.plan.selectors[layer].pool, series],
            }
        )
        curves += [
            {
                "unique_id": np.full(len(curve.x), curve.window),
                "selector": np.full(len(curve.x), layer),
                "name": np.full(len(curve.x), job.labels.number(curve.name)),
                "x": np.asarray(curve.x, dtype=np.float64),
                "y": np.asarray(curve.y, dtype=np.float64),
            }
            for curve in found.scores.curves
        ]
    vocabularies = {
        "status": ["ok", "ineligible"],
        "reason": _REASONS,
        "transform": transform_names,
        "name": job.labels.vocabulary(),
    }
    tables = {"scores": scores, "choices": choices, "curves": curves}
    return {k: _named(job, _by_series(v), **vocabularies) for k, v in tables.items() if v}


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


def describe_winners(job: Job) -> Chosen:
    horizon = job.plan.horizon
    index = np.full((len(job.selections), len(job.panel), horizon), -1)
    models: list[Model] = []
    specs, facts = [], []
    seen: dict[tuple[int, bool, int], int] = {}
    for layer, run, found in _selections(job):
        candidates, pool = run.estimator.candidates, job.plan.selectors[layer].pool
        series, step = (found.winners >= 0).nonzero()
        winner = found.winners[series, step]
        distinct, firsts, inverse = distinct_fits(run.estimator, found.fits, (series, step, winner))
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


def model_tables(job: Job) -> dict[str, pa.Table]:
    if not job.chosen.models:
        return {}
    tables = {"parameters": _parameters(job), "diagnostics": _diagnostics(job)}
    return tables | ({"residuals": _residuals(job)} if job.plan.detailed else {})


def _parameters(job: Job) -> pa.Table:
    chosen, horizon = job.chosen, job.plan.horizon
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
    return _named(job, columns)


def _diagnostics(job: Job) -> pa.Table:
    from scipy.special import chdtrc

    chosen, season = job.chosen, job.training.windows.season
    order = np.lexsort((chosen.step, chosen.selector, chosen.series))
    with np.errstate(all="ignore"):
        checks = [check for i in order for check in check_fit(chosen.models[i], season)]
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
        "rejected": p_value < job.plan.settings.significance,
        "selector": chosen.selector[model],
        "h": chosen.step[model] + 1,
    }
    return _named(job, columns, test=TESTS)


def _residuals(job: Job) -> pa.Table:
    """Those of each selector's one-step model."""
    chosen, panel = job.chosen, job.panel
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
    return _named(job, columns)
