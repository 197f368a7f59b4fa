import numpy as np
import pandas as pd
import pytest
from judging.contests import SCHEDULES, contest
from scipy import stats
from utilsforecast import losses

import foresift
from foresift.judging import cubes
from foresift.judging import judge as judging
from foresift.judging.judge import TABLES
from foresift.record.verification import verify
from foresift.tables import COLUMNS

NOISE = {"erp": 2.0, "new": 1.0}


def sentence(comparison):
    return " ".join(comparison.summary().split())


def assert_same(first, second):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))


def test_the_published_errors_of_lago_and_others_and_a_plain_test(shared):
    table = pd.read_parquet(shared / "panels" / "epf_forecasts.parquet")
    result = foresift.compare(table, baseline="LEAR Ensemble")

    maes = result.accuracy.groupby(["selector", "unique_id"]).mae.mean().round(3)
    assert maes["DNN Ensemble"].to_dict() == {"NP": 1.683, "PJM": 2.862, "BE": 5.870}
    assert maes["LEAR Ensemble"].to_dict() == {"NP": 1.738, "PJM": 3.013, "BE": 6.140}
    groups = dict(list(table.groupby(["unique_id", table.ds.dt.hour + 1])))
    assert len(result.comparisons) == 3 * 24 * 45
    for test in result.comparisons.itertuples():
        rows = groups[test.unique_id, test.h]
        first, second = ((rows.y - rows[name]).to_numpy() ** 2 for name in test[3:5])
        statistic = (first - second).mean() / stats.sem(first - second)
        assert test.statistic == pytest.approx(statistic, rel=1e-9)
        assert test.p_value == pytest.approx(2 * stats.t.sf(abs(statistic), 727), rel=1e-6)


def test_the_errors_are_those_of_utilsforecast():
    table, history = contest(NOISE, cutoffs=[60], horizon=8)
    for name in NOISE:
        table[f"{name}-lo-80"], table[f"{name}-hi-80"] = table[name] - 2, table[name] + 3
    result, names = foresift.compare(table, "erp", actuals=history), list(NOISE)

    train, table = history[history.ds <= table.cutoff[0]], table.drop(columns="cutoff")
    low, high = ({name: f"{name}-{side}-80" for name in names} for side in ("lo", "hi"))
    sides = losses.quantile_loss(table, low, 0.1), losses.quantile_loss(table, high, 0.9)
    expected = {
        **{name: getattr(losses, name)(table, names) for name in ("mae", "mse", "bias")},
        "mase": losses.mase(table, names, 7, train),
        "coverage-80": losses.coverage(table, names, 80),
        "pinball": (sides[0][names] + sides[1][names]) / 2,
    }
    for measure, values in expected.items():
        ours = result.accuracy.pivot_table(measure, "unique_id", "selector")
        np.testing.assert_allclose(ours[names], values[names], err_msg=measure)
    overall = result.overall_accuracy.query("h == 0").set_index("selector")
    assert overall.wape["new"] == pytest.approx((table.new - table.y).abs().sum() / table.y.sum())
    assert overall.baseline_mae["new"] == overall.mae["erp"]
    for name in TABLES:
        assert list(getattr(result, name))[: len(COLUMNS.get(name, ()))] == COLUMNS.get(name, [])


def test_the_summary_says_who_is_better_and_where_not():
    table, _ = contest(NOISE, series=12, cutoffs=range(200))
    turned = table.unique_id == "s7"
    table.loc[turned, ["erp", "new"]] = table.loc[turned, ["new", "erp"]].to_numpy()

    said = sentence(foresift.compare(table, baseline="erp"))
    assert "new is better than erp: its MSE is 6" in said and "(adjusted p <0.001)" in said
    assert "erp is ahead of new in 1 of the 12 series: s7. That is significant in s7." in said
    assert "each cutoff, beats them all" in said


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda table: table.assign(new=table.erp), "equally accurate"),
        (lambda table: table[table.cutoff == table.cutoff[0]], "cannot be tested: too few cutoffs"),
        (lambda table: table.drop(columns="new"), "erp is the only forecaster"),
        (lambda table: table.assign(new=table.y), "new is better than erp"),
        (lambda table: table.assign(y=0.0, new=0.0, erp=0.0), "equally accurate"),
        (lambda table: table.head(1), "cannot be tested"),
    ],
)
def test_odd_contests_are_told_and_recorded(change, expected, tmp_path):
    result = foresift.compare(change(contest(NOISE)[0]))
    assert expected in sentence(result)
    assert foresift.load(result.save(tmp_path)).summary() == result.summary()
    assert verify(tmp_path).verdict == "verified"


def test_the_leader_is_behind_no_other():
    """`exact` gains much against the poor ones at the first step, and loses to `even` overall."""
    table, _ = contest({"even": 1, "exact": 1, "poor": 1, "worse": 1}, cutoffs=range(200))
    errors, first = table.even - table.y, (table.ds - table.cutoff).dt.days == 1
    table["exact"] = table.y + errors * np.where(first, 0.5, 1.5)
    for name in ("poor", "worse"):
        table[name] = table.y + errors * np.where(first, 1.1, 20)
    assert foresift.compare(table).provenance["summary"]["leader"] == "even"


def test_a_dormant_series_does_not_sway_the_panel():
    table, _ = contest(NOISE)
    dormant = table[table.unique_id == "s0"].assign(unique_id="z", y=0.0, erp=0.0, new=0.001)
    result = foresift.compare(pd.concat([table, dormant]))
    pd.testing.assert_frame_equal(
        result.panel_comparisons, foresift.compare(table).panel_comparisons
    )
    assert "all zero in 1 series" in sentence(result) and "z" in set(result.accuracy.unique_id)


def test_the_summary_says_when_a_large_series_turns_the_totals():
    table, _ = contest(NOISE, series=8)
    large = table.unique_id == "s7"
    table.loc[large, ["y", "erp", "new"]] = 1e3 * table.loc[large, ["y", "new", "erp"]].to_numpy()
    said = sentence(foresift.compare(table))
    assert "new is better than erp" in said and "though, erp has the lower MSE" in said


@pytest.mark.filterwarnings("ignore:erp-lo-80 is above")
def test_twins_swapped_bounds_and_a_price_are_seen_through():
    table, _ = contest(NOISE)
    odd = {"twin": table.new, "price": 2.5, "erp-lo-80": table.erp + 1, "erp-hi-80": table.erp - 1}
    said = sentence(foresift.compare(table.assign(**odd)))
    assert "new is better than erp" in said and "The MAE of price is over 10 times" in said
    assert "erp-lo-80 is above erp-hi-80 in 360 rows" in said


def test_only_shared_rows_count():
    table, _ = contest(NOISE)
    holed = table.copy()
    holed.loc[holed.unique_id == "s1", "erp"] = np.nan
    holed.loc[[0, 5], "new"] = np.inf, np.nan
    holed.loc[holed.ds == holed.ds.max(), "y"] = np.nan
    result = foresift.compare(holed)

    assert_same(result, foresift.compare(table[np.isfinite(holed.y + holed.erp + holed.new)]))
    said = sentence(result)
    assert "Left out 124 of 360 rows: 3 without an actual, 119 without a forecast of erp" in said
    assert "No row is left of 1 series: s1." in said


def test_neither_the_order_of_rows_nor_the_batches_matter(monkeypatch):
    table, _ = contest(NOISE, series=11, cutoffs=SCHEDULES["in bursts"](None))
    whole = foresift.compare(table)
    monkeypatch.setattr(cubes, "CELLS_IN_BATCH", 700)
    assert_same(whole, foresift.compare(table.sample(frac=1, random_state=1)))


def test_a_large_table_keeps_the_baselines_pairs_and_the_panels_verdict(monkeypatch):
    table, _ = contest(NOISE | {"other": 3.0}, cutoffs=range(300))
    monkeypatch.setattr(judging, "MOST_TESTS", 1)
    monkeypatch.setattr(judging, "MOST_PANEL_SUMS", 1000)
    result = foresift.compare(table, "erp")
    assert set(result.comparisons["first"]) == {"erp"}
    overall = result.panel_comparisons.query("h == 0")
    assert list(overall.origins) == [50] * 3 and (overall.p_adjusted < 0.05).all()


def test_the_combination_uses_only_errors_that_were_known():
    table, _ = contest(NOISE, series=1, cutoffs=[0, 1, 2, 5, 6, 12, 13, 20], horizon=4)
    mixed = []
    for row in table.itertuples():
        known = table[table.ds <= row.cutoff]
        weights = [1 / ((known.y - known[n]) ** 2).sum() if len(known) else 1 for n in NOISE]
        mixed.append(np.average([row.erp, row.new], weights=weights))

    plain = foresift.compare(table.assign(mixed=mixed)).panel_comparisons
    expected = -plain.query("second == 'mixed'").difference
    np.testing.assert_allclose(foresift.compare(table).combination.difference, expected, atol=1e-7)


def test_the_pinball_loss_finds_the_better_interval():
    table, _ = contest({"wide": 1.0}, cutoffs=range(200), horizon=1)
    table["apt"] = table.wide
    for name, width in (("wide", 9), ("apt", 1.28)):
        table[f"{name}-q-10"], table[f"{name}-hi-80"] = table[name] - width, table[name] + width
    result = foresift.compare(table, loss="pinball")
    assert "apt is better than wide: its pinball loss" in sentence(result)
    covered = result.overall_accuracy.query("h == 0")["coverage-80"]
    assert list(covered) == pytest.approx([1, 0.8], abs=0.04)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_equals_are_seldom_told_apart_whatever_the_cutoffs(schedule):
    cutoffs = SCHEDULES[schedule](np.random.default_rng(0))
    result = foresift.compare(contest({"a": 1, "b": 1}, 1500, cutoffs, horizon=6)[0])
    assert (result.comparisons.verdict == "tested").all()
    assert (result.comparisons.p_value < 0.05).mean() <= 0.06
    assert (result.overall_comparisons.p_value < 0.05).mean() <= 0.06
    assert (~result.confidence_set.included).mean() * 2 <= 0.06
