"""The table `driver_effects`: how large each driver and holiday has been in each series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.chain.prepare import Batch
from foresift.effects.design import FEWEST_ROWS
from foresift.effects.rates import RateRegression
from foresift.effects.regression import scales_of, started
from foresift.effects.sizes import Size, questions, sizes
from foresift.preparation.lessons import Lessons
from foresift.tables import Tables, text, words

MEASURES = ("absolute", "relative", "elasticity")


def driver_effect_tables(batch: Batch) -> Tables:
    given, panel = batch.history.regressors, batch.panel
    if not (batch.plan.settings.effects and (panel.holidays or given and given.known_ahead.any())):
        return {}
    with np.errstate(all="ignore"):
        rows = [
            (series, size)
            for series in np.flatnonzero(~panel.is_new).tolist()
            for size in _sizes(batch, series)
        ]
    columns = {
        "unique_id": text([series for series, _ in rows], panel.ids),
        "driver": words([size.driver for _, size in rows]),
        "kind": words([size.kind for _, size in rows]),
        "n": np.array([size.n for _, size in rows], dtype=np.int64),
    }
    for name in MEASURES:
        triples = np.reshape([getattr(size, name) for _, size in rows], (-1, 3)).T.copy()
        columns |= dict(zip((name, f"{name}_lo", f"{name}_hi"), triples, strict=True))
    return {"driver_effects": pa.table(columns)}


def _sizes(batch: Batch, series: int) -> Iterator[Size]:
    preparer, raw, history = batch.preparer, batch.training.raw, batch.history
    prepared = batch.training.prepared.get(series) or preparer.observe(
        raw, series, preparer.cleaner, Lessons()
    )
    if prepared is None:
        return
    if prepared.logit:
        prepared = replace(prepared, values=prepared.logit.invert(prepared.values))
    design = replace(preparer.adjuster.design(prepared, pooled=False), half_life=np.inf, dates=None)
    known = design.values[~np.isnan(design.values)]
    if len(known) < 2 * FEWEST_ROWS or np.ptp(known) == 0:
        return
    rows = design.rows[: len(design.values)]
    if not prepared.is_slow:
        may_be_wild = ~history.timeline.at_occasion(series, design.rows)
        regression = started(design, scales_of(known), {}, may_be_wild)[0]
        regression.improve()
    else:
        regression = RateRegression(design, None)
    values = raw.sample(series)[rows - prepared.stop]
    closed = np.isnan(design.values) & (values == 0) & raw.observed[rows]
    asked = list(questions(design, history.timeline, history.regressors, series))
    yield from sizes(regression, asked, closed)
