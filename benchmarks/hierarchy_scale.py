"""What reconciling a retailer's hierarchy costs: 10 stores × 3,000 items, in twelve levels.

python benchmarks/hierarchy_scale.py [--items N] [--sample N]

The whole selection is not run. It is timed on a seeded sample of nodes, without pooling, and
scaled. The stage `reconcile` gets simulated batches of the real shape, for every node.
"""

import argparse
import resource
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from timing import timed

from foresift.api import ingest_given
from foresift.chain.batch import run_batch
from foresift.chain.plan import Plan, make_plan
from foresift.chain.reconcile import HELD, Reconciliation
from foresift.chain.tables.nodes import FINAL, PAST, packed, unpacked
from foresift.data.panel import Panel
from foresift.environment import one_blas_thread
from foresift.hierarchy.aggregation import with_totals
from foresift.hierarchy.structure import Structure
from foresift.settings.loading import parse_settings
from foresift.tables import Tables, text

HIERARCHY = [["state", "store"], ["category", "department", "item"]]
DAYS, HORIZON, STORES, BATCH = 400, 28, 10, 500
rng = np.random.default_rng(0)


def stores(items: int) -> Panel:
    """Poisson sales with a week. Most items sell less than one a day."""
    dates = pd.date_range("2020-01-01", periods=DAYS)
    one = ingest_given(pd.Series(np.arange(DAYS), dates), {}).panel
    store, item = np.indices((STORES, items)).reshape(2, -1)
    numbers = (store % 3, store, item % 7 % 3, item % 7, item)
    names = [name for group in HIERARCHY for name in group]
    keys = {name: list(map(str, own.tolist())) for name, own in zip(names, numbers, strict=True)}
    rates = rng.lognormal(-0.5, 1.2, items)[item] * rng.lognormal(0, 0.3, len(item))
    values = rng.poisson(np.outer(rates, 1 + 0.2 * np.sin(2 * np.pi * np.arange(DAYS) / 7)))
    return replace(
        one,
        ids=list(map("/".join, zip(*keys.values(), strict=True))),
        offsets=DAYS * np.arange(len(item) + 1),
        stamps=np.tile(one.stamps, len(item)),
        values=values.ravel() * 1.0,
        observed=np.ones(values.size, dtype=np.bool_),
        problems=[""] * len(item),
        warnings=[()] * len(item),
        keys=keys,
    )


def simulated_batches(plan: Plan, panel: Panel, real: Tables) -> Iterator[Tables]:
    """The `real` tables of one node, for every node, with noisy forecasts of its own level."""
    backs = real[PAST]["back"].to_numpy()
    days = DAYS - backs[:, None] + np.arange(HORIZON)
    for nodes in plan.batches(panel, BATCH):
        part, tables = panel.take(nodes), {}
        for name in (*HELD, FINAL, PAST):
            rows = len(real[name])
            ids = text(np.repeat(np.arange(len(part)), rows), part.ids)
            table = real[name].take(np.tile(np.arange(rows), len(part)))
            tables[name] = table.set_column(0, "unique_id", ids)
        values = part.values.reshape(len(part), DAYS)
        for name, origins in ((FINAL, 1), (PAST, len(backs))):
            levels = np.repeat(values.mean(axis=1), origins)[:, None] * np.ones(HORIZON)
            spreads = np.sqrt(levels)
            means = np.maximum(levels + 0.2 * spreads * rng.standard_normal(levels.shape), 0)
            own = {"value": means, "spread": spreads, "raised": 0 * means}
            if name == PAST:
                actuals = np.where(days < DAYS, values.take(days, axis=1, mode="clip"), np.nan)
                own = {"means": means, "points": means, "spreads": spreads}
                own |= {"actuals": actuals.reshape(-1, HORIZON), "scales": spreads[:, :1]}
            tables[name] = packed(tables[name]["unique_id"], unpacked(tables[name]) | own)
        tables[PAST] = tables[PAST].append_column("back", pa.array(np.tile(backs, len(part))))
        yield tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=3_000)
    parser.add_argument("--sample", type=int, default=150, help="nodes to time the selection on")
    arguments = parser.parse_args()
    given = {"hierarchy": HIERARCHY, "horizon": HORIZON, "totals": [7, 28], "pooled": False}
    settings, series = parse_settings(given), stores(arguments.items)
    panel, building = timed(with_totals, series, settings.hierarchy)
    del series
    plan, sample = make_plan(settings, panel), rng.choice(len(panel), arguments.sample, False)
    run_batch(plan, panel.take(np.sort(sample[:10])))
    selecting = timed(run_batch, plan, panel.take(np.sort(sample)))[1] * len(panel) / len(sample)
    real = run_batch(plan, panel.take(np.array([len(panel) - 1])))

    before = psutil.Process().memory_info().rss
    stage, seconds = timed(Reconciliation, plan, panel)
    seconds += sum(timed(stage.add, tables)[1] for tables in simulated_batches(plan, panel, real))
    tables, finishing = timed(stage.finish)
    more = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    seconds += finishing + building

    structure = Structure.of(panel.keys)
    found = tables["forecasts"]["forecast"].to_numpy().reshape(len(panel), HORIZON)
    np.testing.assert_allclose(structure.summed(found[structure.totals :]), found, rtol=1e-9)
    print(f"{len(panel):,} nodes in {len(structure.levels)} levels, {len(real[PAST])} origins")
    print(f"Selection, scaled from {len(sample)} nodes: {selecting:,.0f} CPU s")
    print(f"Totals and reconciliation: {seconds:.0f} CPU s, {seconds / selecting:.1%} of that")
    print(f"Peak memory beyond the data: at most {more / 1e9:.2f} GB")


if __name__ == "__main__":
    with one_blas_thread():
        main()
