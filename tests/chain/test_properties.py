"""What must hold for any pool: no leak from the future, and no effect of units or batching."""

import numpy as np
import pandas as pd
import pytest
from samples import dated, monthly, sales

import foresift
from foresift.api import ingest_given
from foresift.chain.batch import run_batch
from foresift.chain.compare import LOSS_SUMS
from foresift.chain.diagnose import diagnose
from foresift.chain.evaluate import evaluate
from foresift.chain.forecast import backtest_forecast, forecast
from foresift.chain.ingest import ingest
from foresift.chain.path import forecast_at
from foresift.chain.pool import pool
from foresift.chain.prepare import prepare
from foresift.settings.loading import parse_settings
from foresift.tables import concatenate, to_frame

DIRECT = {"family": "ar", "order": "0..4", "method": "direct"}
JOBS = {
    "default": {},
    "best": {"decision": "best"},
    "auto transform": {"candidates": DIRECT, "criteria": ["aic", "bic", "mric", "fic"]},
    "ape": {
        "transform": ["boxcox", "classical", "diff"],
        "candidates": {"family": "ar", "order": "1..3", "method": ["direct", "plugin"]},
        "criteria": ["ape"],
    },
    "stl and trend": {"transform": ["log", "stl", "trend"], "candidates": DIRECT},
}
jobs = pytest.mark.parametrize("settings", JOBS.values(), ids=JOBS)


@jobs
@pytest.mark.parametrize("window", ["expanding", 50])
def test_changing_data_after_an_origin_changes_nothing_at_that_origin(settings, window):
    y, changed = sales(0), sales(0)
    changed[85:] *= np.random.default_rng(1).uniform(0.5, 3, 11)
    evaluation = {"origins": 20, "window": window}
    before, after = (
        foresift.select(monthly(a=values), horizon=3, evaluation=evaluation, **settings)
        .backtest.drop(columns="y")
        .set_index(["cutoff", "h", "selector"])
        for values in (y, changed)
    )
    shared = before.index.intersection(after.index)
    early = shared[shared.get_level_values("cutoff") <= "2007-01-01"]
    assert len(early) >= 33
    pd.testing.assert_frame_equal(before.loc[early], after.loc[early], rtol=1e-12)
    assert not np.allclose(before.forecast[shared], after.forecast[shared])


@jobs
def test_the_backtest_at_an_origin_is_the_forecast_from_the_data_up_to_it(settings):
    y = sales(1)
    whole = foresift.select(monthly(a=y), horizon=3, evaluation={"start": 70}, **settings)
    part = foresift.select(monthly(a=y[:88]), horizon=3, evaluation={"start": 70}, **settings)
    then = whole.backtest.set_index(["cutoff", "selector"]).sort_index()
    then = then.loc[pd.Timestamp("2007-04-01"), whole.decision]
    np.testing.assert_allclose(then.forecast, part.forecasts.forecast, rtol=1e-6)


@jobs
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_change_neither_choices_nor_p_values(settings, unit):
    plain, scaled = (
        foresift.select(monthly(a=sales(2) * factor), horizon=3, **settings) for factor in (1, unit)
    )
    assert list(scaled.choices.model) == list(plain.choices.model)
    assert list(scaled.backtest.model) == list(plain.backtest.model)
    bands = plain.forecasts.filter(like="forecast")
    np.testing.assert_allclose(scaled.forecasts[bands.columns] / unit, bands, rtol=1e-5)
    for table in ("comparisons", "diagnostics", "confidence_set"):
        np.testing.assert_allclose(
            getattr(scaled, table).p_value, getattr(plain, table).p_value, atol=1e-4
        )


@jobs
def test_batching_changes_nothing(settings):
    falling = sales(5, 60) - 90
    panel = monthly(a=sales(3, 70), b=sales(4, 4), c=falling, d=np.ones(30), e=sales(6, 110))
    ingested = ingest(parse_settings({"horizon": 3, **settings}), panel)
    plan, series = ingested.plan, ingested.panel
    together, apart = (
        concatenate([run_batch(plan, series.take(batch)) for batch in plan.batches(series, size)])
        for size in (5, 1)
    )
    apart.pop(LOSS_SUMS, None)
    for name, table in apart.items():
        pd.testing.assert_frame_equal(
            to_frame(table), to_frame(together[name]), rtol=1e-9, obj=name
        )


def test_no_later_value_reaches_an_earlier_interval_or_its_coverage():
    """The panel has drivers and trees, and a text driver gains new values in the later part."""

    def stores(changed):
        rng, later, frames = np.random.default_rng(0), np.arange(123) >= 110, []
        for store in range(10):
            offer = rng.choice(["", "tv"], 123, p=[0.8, 0.2]).astype(object)
            y = 100 * np.where(offer == "tv", 1.4, 1) * rng.lognormal(0, 0.1, 123)
            if changed:
                y[later] *= np.random.default_rng(store).lognormal(0, 1, later.sum())
                offer[np.arange(123) >= 114] = "a new kind"
            frames.append(dated(y[:120], offer=offer).assign(unique_id=store))
        return pd.concat(frames)

    def early_bounds(changed):
        keys = {"horizon": 3, "target": "y", "drivers": "offer"}
        ingested = ingest_given(stores(changed), keys | {"evaluation": {"origins": 6, "step": 4}})
        plan = pool(ingested.plan, ingested.panel)
        batch = prepare(plan, ingested.panel)
        backtest = evaluate(batch)
        scored, decision = forecast_at(batch, backtest)
        final = forecast(batch, decision, backtest, diagnose(batch, scored, decision))
        early = backtest.origins.ends <= 110
        assert early.sum() == 40
        return np.array(backtest_forecast(plan, backtest, final).bounds(80))[:, early]

    np.testing.assert_allclose(early_bounds(True), early_bounds(False), rtol=1e-9)
