"""The gate over many days: random bad deliveries, and real sales that must pass.

FORESIFT_LONG_WALKS=1 gives 200 deliveries and 120 days, and -rP shows the figures.
"""

import copy
import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from production.operating import Operator
from production.simulated import Stores

from foresift.errors import DataError

IS_LONG = bool(os.environ.get("FORESIFT_LONG_WALKS"))
FAULTS = ("late", "partial", "rescaled", "zeroed", "repeated")


def spoiled(stores, day, rng):
    """A day's sales and plan, with one fault in one of them, for one store or for many."""
    tables = dict(zip(("sales", "plan"), stores.on(day), strict=True))
    fault, source = rng.choice(FAULTS), rng.choice(list(tables))
    table, names = tables[source], stores.table["store"].unique()
    count = rng.choice([1, len(names) // 3, len(names) - 1, len(names)])
    is_hit = table["store"].isin(rng.choice(names, count, replace=False))
    days = rng.choice([1, 2, 3, 7])
    is_last = is_hit & (table["ds"] > table["ds"].max() - pd.Timedelta(days=days))
    column = "y" if source == "sales" else "price"
    if fault == "late":
        old = stores.on(day - days)[source == "plan"]
        table = pd.concat([table[~is_hit], old[old["store"].isin(table["store"][is_hit])]])
    elif fault == "partial":
        table = table[~(is_hit if rng.random() < 0.5 else is_last)]
    elif fault == "repeated":
        before = table.groupby("store")[column].shift().fillna(table[column])
        copied = table.assign(**{column: table[column].mask(is_last, before)})
        table = copied if rng.random() < 0.5 else pd.concat([table, table[is_last]])
    else:
        factor = 0 if fault == "zeroed" else rng.choice([0.001, 0.1, 0.5, 0.7, 1.4, 2, 10, 100])
        table = table.assign(**{column: table[column].mask(is_last, factor * table[column])})
    tables[source] = table
    return tables["sales"], tables["plan"], f"{fault} {source}, {count} stores, {days} days"


@pytest.mark.parametrize("linked", [False, True], ids=["flat", "hierarchy"])
def test_no_bad_delivery_loses_a_forecast_or_publishes_a_wrong_one_unflagged(linked):
    """The long walk has the automatic pools."""
    stores = Stores(count=30 if IS_LONG else 6, days=460, seed=1)
    job = Stores.JOB | (Stores.HIERARCHY if linked else {})
    if IS_LONG:
        job = {k: v for k, v in job.items() if k not in ("transform", "candidates", "criteria")}
    operator, rng = Operator(*stores.on(400), **job), np.random.default_rng([27, linked])
    operator.deliver(*stores.on(400))
    counts, wrong, day = Counter(), [], 400
    for _ in range(20 if IS_LONG else 2):
        day += rng.choice([1, 1, 3])
        yesterday, now = copy.copy(operator), stores.dates[day] + pd.Timedelta("30h")
        operator.deliver(*stores.on(day))
        clean = operator.published.set_index(["unique_id", "ds"])["forecast"]
        assert not operator.held
        counts.update(clean=len(operator.flags()), noted=sum(map(bool, operator.flags().values())))
        for _ in range(5):
            spoilt, (sales, plan, fault) = copy.copy(yesterday), spoiled(stores, day, rng)
            try:
                spoilt.deliver(sales, plan, now)
            except DataError:
                counts["refused"] += 1
                continue
            assert set(spoilt.output["unique_id"]) == set(operator.output["unique_id"]), fault
            rows = spoilt.published.join(clean.rename("clean"), on=["unique_id", "ds"])
            rows = rows.dropna(subset="clean")
            is_off = (rows["forecast"] / rows["clean"] - 1).abs() > 0.25
            unflagged = rows[rows["flag"] == ""]
            sums = unflagged.groupby("unique_id")[["forecast", "clean"]].sum()
            wrong += [(fault, n) for n in sums.query("abs(forecast / clean - 1) > 0.25").index]
            # Nothing shows that an ordinary price is wrong on a date that no plan has had before.
            missed = rows[is_off & (rows["flag"] == "")]
            is_unseen = missed["ds"] > yesterday.published["ds"].max()
            wrong += [(fault, n) for n in missed["unique_id"][~is_unseen | ("plan" not in fault)]]
            counts.update(run=1, held=bool(spoilt.held), rows=len(rows), off=int(is_off.sum()))
            counts.update(unflagged=len(missed))
    print(dict(counts), wrong)
    assert not wrong
    assert counts["held"] and counts["noted"] < 0.1 * counts["clean"]


@pytest.mark.parametrize(
    ("file", "drivers", "start"),
    [
        ("rossmann_daily", ["Open", "Promo", "SchoolHoliday"], "2014-10-15"),
        ("rossmann_daily", [], "2014-10-15"),
        ("pasta_daily", ["promotion"], "2018-08-19"),
        ("pasta_daily", [], "2018-08-19"),
    ][:: 1 if IS_LONG else 4],
)
def test_real_sales_pass(shared, file, drivers, start):
    """The short walk takes eight stores through Christmas."""
    count, days = (30, 120) if IS_LONG else (8, 12)
    start = pd.Timestamp(start if IS_LONG else "2014-12-18")
    table = pd.read_parquet(shared / "panels" / f"{file}.parquet")
    present = table.loc[(table["ds"] == start) & table["y"].notna(), "unique_id"]
    chosen = np.random.default_rng(27).choice(present, count, replace=False)
    table = table.loc[table["unique_id"].isin(chosen), ["unique_id", "ds", "y", *drivers]]
    table = table[table["ds"] > start - pd.Timedelta(days=730)]

    def on(day):
        ahead = (table["ds"] - start).dt.days - day
        plan = table[ahead.between(1, 14)].drop(columns="y") if drivers else None
        return table[ahead <= 0], plan

    operator, counts = Operator(*on(0), horizon=14, drivers=drivers), Counter()
    for day in range(1, days + 1):
        alerts, news = operator.deliver(*on(day)), operator.news
        counts.update(held=len(operator.held), messages=bool(news.alerts or news.failure))
        counts.update(alerting=bool(alerts), flagged=sum(map(bool, operator.flags().values())))
        if news.alerts or news.failure:
            print(f"{start + pd.Timedelta(days=day):%Y-%m-%d}", news.failure or news.alerts[0])
    print(f"{count} series, {days} days: {dict(counts)}")
    assert counts["held"] < 0.005 * count * days
    assert counts["messages"] < (0.1 * days if IS_LONG else 4)
