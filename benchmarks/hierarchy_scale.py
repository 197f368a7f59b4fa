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
from foresift.chain.issued import UNRECONCILED, Issued
from foresift.chain.plan import Plan, make_plan
from foresift.chain.reconcile import reconcile
from foresift.data.panel import Panel
from foresift.environment import one_blas_thread
from foresift.evaluation.backtest import Backtest
from foresift.evaluation.forecasts import Forecasts
from foresift.hierarchy.aggregation import with_totals
from foresift.hierarchy.structure import Structure
from foresift.packing import packed, unpacked
from foresift.settings.loading import parse_settings
from foresift.tables import Tables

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


def simulated_batches(plan: Plan, panel: Panel, real: Issued) -> Iterator[Tables]:
    """The `real` forecasts of one node, for every node, with noisy ones of its own level."""
    assert real.backtest is not None
    days = real.backtest.origins.ends[:, None] + np.arange(HORIZON)

    def noisy(forecasts: Forecasts, levels: np.ndarray) -> None:
        forecasts.spread[:], forecasts.raised[:] = np.sqrt(levels)[:, None], 0
        noise = 0.2 * forecasts.spread * rng.standard_normal(forecasts.spread.shape)
        forecasts.value[:] = np.maximum(levels[:, None] + noise, 0)

    for nodes in plan.batches(panel, BATCH):
        part, every = panel.take(nodes), np.zeros(len(nodes), dtype=np.int64)
        values = part.values.reshape(len(part), DAYS)
        final, past = real.final.take(every), Backtest.joined([real.backtest] * len(part))
        actuals = np.where(days < DAYS, values.take(days, axis=1, mode="clip"), np.nan)
        past = replace(past, origins=plan.origins(part)[0], actuals=actuals.reshape(-1, HORIZON))
        noisy(final.forecasts, values.mean(axis=1))
        noisy(past.forecasts, np.repeat(values.mean(axis=1), len(days)))
        arrays = {"live": real.live[every], "effects": real.effects[every]}
        arrays["contenders"] = real.contenders[:, every]
        yield {
            UNRECONCILED: packed(replace(real, ids=part.ids, final=final, backtest=past, **arrays))
        }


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
    last = run_batch(plan, panel.take(np.array([len(panel) - 1])))
    (real,) = unpacked(Issued, last[UNRECONCILED])

    def reconciled() -> list[pa.Table]:
        pieces = reconcile(plan, panel, simulated_batches(plan, panel, real))
        return [tables["forecasts"] for tables in pieces if "forecasts" in tables]

    before = psutil.Process().memory_info().rss
    forecasts, seconds = timed(reconciled)
    more = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    seconds += building

    structure = Structure.of(panel.keys)
    found = pa.concat_tables(forecasts)["forecast"].to_numpy().reshape(len(panel), HORIZON)
    np.testing.assert_allclose(structure.summed(found[structure.totals :]), found, rtol=1e-9)
    origins = len(real.backtest.origins)
    print(f"{len(panel):,} nodes in {len(structure.levels)} levels, {origins} origins")
    print(f"Selection, scaled from {len(sample)} nodes: {selecting:,.0f} CPU s")
    print(f"Reconciliation with its tables: {seconds:.0f} CPU s, {seconds / selecting:.1%} of that")
    print(f"Peak memory beyond the data: at most {more / 1e9:.2f} GB")


if __name__ == "__main__":
    with one_blas_thread():
        main()
