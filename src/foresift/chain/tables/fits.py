"""Tables about the final fits: every candidate's score, and each selector's choice."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.prepare import Batch
from foresift.chain.score import Scored, Selection
from foresift.models.estimator import Estimator
from foresift.status import INELIGIBLE, REASONS, Status
from foresift.tables import text
from foresift.transforms.detrend import Detrended

_REASONS = [REASONS.get(code, "") for code in range(max(Status) + 1)]
Columns = dict[str, Any]


def selections(
    batch: Batch, scored: Scored
) -> Iterator[tuple[int, Detrended, Estimator, Selection]]:
    for layer, (selector, found) in enumerate(
        zip(batch.plan.selectors, scored.selections, strict=True)
    ):
        if found is not None and (detrended := scored.detrended[selector.pool]):
            yield layer, detrended, batch.plan.estimators[selector.pool], found


def _by_series(parts: list[Columns]) -> Columns:
    """The parts' rows together, ordered by series so that batching cannot change the order."""
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(joined["unique_id"], kind="stable")
    return {name: column[order] for name, column in joined.items()}


def named(batch: Batch, columns: Columns, **vocabularies: Any) -> pa.Table:
    """A table in which the usual columns of numbers become the names that they stand for."""
    models = batch.labels.vocabulary()
    known = {"unique_id": batch.panel.ids, "selector": batch.plan.names, "model": models}
    known |= {"runner_up": models, **vocabularies}
    return pa.table({k: text(v, known[k]) if k in known else v for k, v in columns.items()})


def transform_texts(batch: Batch, scored: Scored) -> tuple[Ints, list[str]]:
    """By pool and series: the steps that were applied, as positions in a list of JSON texts."""
    numbers = np.zeros((len(scored.detrended), len(batch.panel)), dtype=np.int64)
    texts = {"[]": 0}
    for position, run in enumerate(scored.detrended):
        if run and batch.plan.pools[position].steps():
            kinds, examples = run.kinds()
            written = [json.dumps(run.applied(window)) for window in examples]
            numbers[position] = np.array([texts.setdefault(t, len(texts)) for t in written])[kinds]
    return numbers, list(texts)


def score_tables(batch: Batch, scored: Scored) -> dict[str, pa.Table]:
    scores, choices, curves = [], [], []
    transforms, transform_names = transform_texts(batch, scored)
    for layer, run, estimator, found in selections(batch, scored):
        shown = (run.status != Status.NOT_SUITED) & (batch.panel.lengths > 0)
        values = np.where(found.status < INELIGIBLE, found.scores.values, np.nan)
        places = np.broadcast_to(shown[:, None, None], values.shape).nonzero()
        series, step, candidate = places
        status, parts = found.status[shown].ravel(), found.scores.parts
        scores.append(
            {
                "unique_id": series,
                "h": step + 1,
                "selector": np.full(len(series), layer),
                "model": batch.labels.of_candidates(estimator, found.fits, places),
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
        runners_up = batch.labels.of_candidates(estimator, found.fits, (series, step, second))
        choices.append(
            {
                "unique_id": series,
                "h": step + 1,
                "selector": np.full(len(series), layer),
                "model": found.forecasts.model[series, step],
                "value": won,
                "runner_up": runners_up * opposed,
                "margin": np.where(opposed, rivals[rows, second] - won, np.nan),
                "transform": transforms[batch.plan.selectors[layer].pool, series],
            }
        )
        curves += [
            {
                "unique_id": np.full(len(curve.x), curve.window),
                "selector": np.full(len(curve.x), layer),
                "name": np.full(len(curve.x), batch.labels.number(curve.name)),
                "x": np.asarray(curve.x, dtype=np.float64),
                "y": np.asarray(curve.y, dtype=np.float64),
            }
            for curve in found.scores.curves
        ]
    vocabularies = {
        "status": ["ok", "ineligible"],
        "reason": _REASONS,
        "transform": transform_names,
        "name": batch.labels.vocabulary(),
    }
    tables = {"scores": scores, "choices": choices, "curves": curves}
    return {k: named(batch, _by_series(v), **vocabularies) for k, v in tables.items() if v}
