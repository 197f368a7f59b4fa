import lightgbm
import numpy as np
import pandas as pd
import pytest
from samples import ahead, autoregression, dated, monthly

import foresift
from foresift.chain.batch import run_batch
from foresift.chain.ingest import ingest
from foresift.chain.prepare import Preparer
from foresift.chain.run import run_chain
from foresift.production.models import Models
from foresift.production.pyfunc import forecast_history
from foresift.record.verification import verify
from foresift.settings.loading import parse_settings
from foresift.tables import concatenate, to_frame

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")

TREES = {"name": "trees", "candidates": {"family": "trees", "trees": 25, "rows": 3_000}}
POOLS = [
    TREES | {"center": False},
    {"name": "global", "candidates": "global_ar"},
    {"name": "regression", "transform": "effects", "candidates": "level"},
]
KEYS = {"horizon": 4, "pools": POOLS, "pooled": True, "static": "kind", **ahead("sale")}
SEASON = 1 + 0.4 * np.sin(2 * np.pi * np.arange(200) / 12)


def chain(count=12, days=130, seed=0):
    """Stores with a common week and promotion. Every fourth stops early."""
    rng, frames = np.random.default_rng(seed), []
    for i in range(count):
        length = days - 11 * (i % 4 == 3)
        sale = 1.0 * (rng.random(length + 4) < 0.2)
        mean = (50 + 20 * i) * (1 + 0.3 * (np.arange(length + 4) % 7 == 1)) * (1 + 0.5 * sale)
        y = (mean * np.exp(rng.normal(0, 0.08, length + 4)))[:length]
        frames.append(dated(y, sale=sale).assign(unique_id=f"s{i:02}", kind="ab"[i % 2]))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def result():
    return foresift.select(chain(), **KEYS)


def test_each_pooled_model_is_a_selector_that_is_backtested_and_explained(result):
    errors = result.accuracy.groupby("selector")[["mae", "baseline_mae"]].mean()
    assert (errors.mae / errors.baseline_mae)[["trees", "regression"]].max() < 0.75
    assert {"trees", "global"} <= set(result.comparisons["first"]) & set(result.members.selector)
    gains = result.parameters.query("selector == 'trees'").groupby("name").estimate.mean()
    assert gains["share of gain: sale"] > 0.2
    assert "learn from each other" in " ".join(result.summary().split())
    alone = foresift.select(chain(), horizon=4, pooled=False, target="y", evaluation=False)
    assert "modelled alone" in " ".join(alone.summary().split())


def test_no_series_later_values_reach_an_earlier_forecast(result):
    table, date = chain(), pd.Timestamp("2021-04-30")
    table.loc[table.ds > date, "y"] *= np.random.default_rng(1).uniform(
        0.2, 3, (table.ds > date).sum()
    )
    changed = foresift.select(table, **KEYS)
    before, after = (
        r.backtest[r.backtest.cutoff <= date].drop(columns="y") for r in (result, changed)
    )
    assert not before.query("selector == 'trees'").fallback.all()
    pd.testing.assert_frame_equal(before.reset_index(drop=True), after.reset_index(drop=True))
    # The series that stopped before that date are forecast from then, whatever came later.
    early = [r.forecasts.query("unique_id == 's03'") for r in (result, changed)]
    pd.testing.assert_frame_equal(*early)
    assert not result.forecasts.equals(changed.forecasts)


def test_neither_batches_nor_the_order_of_rows_matter(result):
    ingested = ingest(parse_settings(KEYS), chain().sample(frac=1, random_state=0))

    def in_fives(plan, panel):
        return (run_batch(plan, panel.take(batch)) for batch in plan.batches(panel, 5))

    tables = concatenate(list(run_chain(ingested.plan, ingested.panel, in_fives)))
    for name in ("forecasts", "backtest", "effects", "pooled"):
        pd.testing.assert_frame_equal(
            to_frame(tables[name]), getattr(result, name), check_exact=True
        )


def test_the_record_replays_whole_and_for_one_series(result, tmp_path):
    folder = result.save(tmp_path / "record")
    assert verify(folder).verdict == verify(folder, series=["s05"]).verdict == "verified"


def test_the_champion_keeps_its_trees_as_text_and_lends_them_to_a_new_series(result, tmp_path):
    Models.of(result, "first").save(tmp_path / "models")
    texts = [path.read_text() for path in (tmp_path / "models").glob("pooled-*.txt")]
    trees = [lightgbm.Booster(model_str=text) for text in texts if text.startswith("tree")]
    assert trees and all(booster.num_trees() == 25 for booster in trees)
    sale = np.array([0.0] * 20 + [1, 0, 0, 0])
    new = dated(np.full(20, 70.0) + np.arange(20) % 2, "2021-04-21", sale=sale)
    table = pd.concat([chain(), new.assign(unique_id="zz", kind="a")])
    served = forecast_history(Models.load(tmp_path / "models"), table)
    pd.testing.assert_frame_equal(served.head(48), result.forecasts, rtol=1e-9)
    assert served.forecast[48] > 1.25 * served.forecast[49:].min(), "it has never had a sale"


def test_series_that_were_promoted_apart_keep_their_own_pooled_fits(result):
    other = foresift.select(chain(seed=1), **KEYS)
    first, second = Models.of(result, "first"), Models.of(other, "second")
    mixed = first.adopting(second, ["s01"])
    paths = [models.refit(result.panel).forecasts.value for models in (first, second, mixed)]
    np.testing.assert_allclose(paths[2], np.where(np.arange(12)[:, None] == 1, paths[1], paths[0]))
    assert mixed.adopting(first, ["s01"]).pooled == first.pooled


def test_a_six_month_old_series_gets_the_panels_season():
    rng = np.random.default_rng(2)
    table = monthly(
        **{f"s{i}": 10 * (i + 5) * SEASON[:60] * rng.lognormal(0, 0.04, 60) for i in range(15)}
    )
    young = monthly(young=700 * SEASON[:60] * rng.lognormal(0, 0.04, 60)).tail(6)
    result = foresift.select(pd.concat([table, young]), horizon=12)
    own = result.forecasts.query("unique_id == 'young'").forecast
    np.testing.assert_allclose(own, 700 * SEASON[60:72], rtol=0.08)


def test_pooling_costs_under_one_percent_where_the_series_are_unrelated():
    rng, t, series = np.random.default_rng(3), np.arange(84), {}
    for i in range(300):
        season = rng.uniform(0, 6) * rng.normal(size=12)[t % 12]
        noise = 2 * autoregression(i, 84, [rng.uniform(-0.3, 0.98)])
        series[f"s{i:03}"] = 100 + rng.normal(0, 0.15) * t + season + noise
    table = monthly(**{name: y[:72] for name, y in series.items()})
    actuals = np.concatenate([y[72:] for y in series.values()])
    pooled, alone = (
        (foresift.select(table, horizon=12, pooled=choice).forecasts.forecast - actuals)
        .abs()
        .mean()
        for choice in (True, False)
    )
    assert pooled < 1.01 * alone


def test_the_global_autoregression_finds_what_no_short_series_shows():
    series = {f"s{i}": 50 + autoregression(i, 14, [0.7]).cumsum() for i in range(400)}
    result = foresift.select(monthly(**series), horizon=1, season=1, candidates="global_ar")
    assert result.parameters.query("name == 'change1'").estimate.iloc[0] == pytest.approx(
        0.7, abs=0.1
    )


def test_a_pooled_family_cannot_be_kept_independent_or_share_a_pool():
    with pytest.raises(foresift.SettingsError, match="pooled: false"):
        parse_settings({"candidates": "trees", "pooled": False})
    with pytest.raises(foresift.SettingsError, match="pool of its own"):
        parse_settings({"candidates": ["trees", "naive"]})


def test_a_series_that_breaks_the_shared_fits_fails_alone(monkeypatch, caplog):
    observe = Preparer.observe

    def faulty(self, raw, window, *others):
        if raw.sample(window).sum() > 1e7:
            raise IndexError("a fault that one series brings out")
        return observe(self, raw, window, *others)

    monkeypatch.setattr(Preparer, "observe", faulty)
    table = chain()
    table.loc[table.unique_id == "s05", "y"] *= 1e6
    result = foresift.select(table, **KEYS)
    assert list(result.series.query("status == 'failed'").unique_id) == ["s05"]
    assert "trees" in set(result.members.selector)
    assert "does not learn from s05" in caplog.text


def test_the_trees_mean_of_skewed_sales_is_their_mean_and_not_their_median():
    rng = np.random.default_rng(4)
    table = pd.concat(
        dated(50 * rng.lognormal(0, 0.6, 200)).assign(unique_id=store) for store in range(12)
    )
    keys = {"horizon": 7, "pools": [TREES | {"center": False}], "evaluation": False, "totals": 7}
    median, mean = (foresift.select(table, point=point, **keys) for point in ("median", "mean"))
    expected = 50 * np.exp(0.6**2 / 2)
    assert median.forecasts.forecast.mean() < 0.9 * expected
    assert mean.forecasts.forecast.mean() == pytest.approx(expected, rel=0.06)
    assert median.totals.forecast.mean() == pytest.approx(7 * expected, rel=0.06)
    pd.testing.assert_frame_equal(mean.predict(), mean.forecasts.astype({"unique_id": int}))
