"""The rule, in memory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from production.simulated import AR_POOL, autoregression, frame, head

import foresift
from foresift.evaluation.diebold_mariano import diebold_mariano
from foresift.production.challenger_test import Rules
from foresift.production.models import Models
from foresift.production.promotion import Case, judge, verdict
from foresift.settings.lifecycle import Monitoring
from foresift.settings.promotion import Promotion
from foresift.tables import to_frame

MEAN = {"candidates": "mean", "transform": []}


def rules(**promotion):
    return Rules(Promotion(**promotion), Monitoring())


def chosen(table, name="old", horizon=1, **search):
    result = foresift.select(table, horizon=horizon, **(search or AR_POOL))
    return Models.of(result, name), result


def challenged(champion, table, promotion=None, **search):
    challenger, result = chosen(table, "new", **search)
    decision = judge(champion, challenger, result, result.panel, rules(**promotion or {}))
    return decision, to_frame(decision.table).set_index("unique_id")


def test_the_evidence_is_that_of_a_plain_loop_over_origins_after_the_champions_choice():
    y = autoregression(160, (0.8,))
    champion, _ = chosen(frame(a=y[:140]), **MEAN)
    _, found = challenged(champion, frame(a=y), evaluation={"origins": 40}, **AR_POOL)

    def afresh(end):
        return foresift.select(y[:end], horizon=1, evaluation=False, **AR_POOL).forecasts

    kept = np.array([(y[end] - y[:end].mean()) ** 2 for end in range(140, 160)])
    new = np.array([(y[end] - afresh(end)["forecast"][0]) ** 2 for end in range(140, 160)])
    test = diebold_mariano(kept, new)
    assert test.statistic > 0
    assert found.loc["a", ["origins", "champion_loss", "challenger_loss", "p_value"]].tolist() == (
        pytest.approx([20, kept.mean(), new.mean(), test.p_value / 2])
    )


def test_each_series_is_decided_alone_and_the_others_keep_their_models():
    noise = autoregression(200, (0.0,), seed=5)
    table = frame(persistent=autoregression(200, (0.9,)), noise=noise, gone=noise)
    champion, _ = chosen(head(table, 150), **MEAN)
    later = pd.concat([table.query("unique_id != 'gone'"), frame(new=noise)])
    decision, found = challenged(champion, later)
    assert found["action"].to_dict() == {
        "persistent": "promoted",
        "noise": "kept",
        "new": "promoted",
    }
    origins = to_frame(decision.models.series).set_index("unique_id")["selection"].to_dict()
    assert origins == {"noise": "old", "gone": "old", "persistent": "new", "new": "new"}
    members = to_frame(decision.models.members).set_index("unique_id")["model"]
    assert members["noise"] == "Mean" and members["persistent"].startswith("AR(")


@pytest.mark.parametrize("evaluation", [False, {"scale": "transformed"}])
def test_a_selection_without_a_backtest_in_the_users_units_is_given_one(evaluation):
    table, search = frame(a=autoregression(200, (0.9,))), AR_POOL | {"transform": ["log"]}
    champion, _ = chosen(head(table, 150), **MEAN)
    _, expected = challenged(champion, table, **search)
    _, found = challenged(champion, table, evaluation=evaluation, **search)
    assert found.loc["a", "origins"] == 25
    pd.testing.assert_frame_equal(found, expected)


def test_a_small_gain_that_no_series_shows_alone_is_found_over_the_panel():
    table = frame(**{f"s{i}": autoregression(132, (0.3,), seed=i) for i in range(100)})
    champion, _ = chosen(head(table, 120), **MEAN)
    search = {"candidates": {"family": "ar", "order": 1}, "transform": []}
    _, alone = challenged(champion, table, **search)
    _, together = challenged(champion, table, {"test": "panel"}, **search)
    assert (alone["action"] == "promoted").mean() < 0.3
    assert (
        set(together["action"]) == {"promoted"} and "over the panel" in together["reason"].iloc[-1]
    )


def test_an_old_champion_and_a_new_challenger_mix_and_each_keeps_its_intervals():
    table = frame(a=autoregression(100), b=autoregression(100, seed=1))
    new, result = chosen(table)
    old = replace(new, intervals=new.intervals.drop_columns(["tails", "skew"]))
    expected = [models.refit(result.panel).bounds(95)[1] for models in (old, new)]
    assert (expected[0] != expected[1]).all()
    mixed = old.adopting(new, ["b"]).refit(result.panel).bounds(95)[1]
    np.testing.assert_array_equal(mixed, [expected[0][0], expected[1][1]])


def test_on_the_same_data_there_is_no_fair_origin_and_the_champion_stays():
    table = frame(a=autoregression(100, (0.0,)))
    decision, found = challenged(chosen(table, **MEAN)[0], table)
    assert decision.models is None and "0 fair origins" in found.loc["a", "reason"]


def test_a_champion_that_cannot_be_refitted_is_replaced_at_once():
    y = autoregression(100)
    champion, _ = chosen(frame(a=y[:99]), **AR_POOL | {"transform": ["log"]})
    y[-1] = -1
    _, found = challenged(champion, frame(a=y))
    assert found.loc["a", "action"] == "promoted" and "cannot be fitted" in found.loc["a", "reason"]


def test_a_champion_for_another_horizon_is_replaced_unless_the_rule_is_manual():
    table = frame(a=autoregression(100))
    champion, _ = chosen(table)
    decision, _ = challenged(champion, table, horizon=2)
    assert decision.models.task["horizon"] == 2 and "'horizon' was 1" in decision.summary
    decision, _ = challenged(champion, table, {"rule": "manual"}, horizon=2)
    assert decision.models is None and "foresift promote" in decision.summary


SLIGHTLY_BETTER = Case(True, True, False, False, 0.0, 0.5, 0.5, 12, 1.0, 0.9, 0.2, 0.5)


@pytest.mark.parametrize(
    ("promotion", "facts", "promoted"),
    [
        ({}, {}, False),
        ({}, {"p_value": 0.01}, True),
        ({}, {"p_value": 0.01, "origins": 5}, False),
        ({"margin": 0.2}, {"p_value": 0.01}, False),
        ({"significance": 0.25}, {}, True),
        ({"rule": "better"}, {}, True),
        ({"rule": "better"}, {"challenger_loss": 1.1}, False),
        ({"rule": "always"}, {"challenger_loss": 1.1}, True),
        ({"rule": "always"}, {"same": True}, False),
        ({}, {"panel_p": 0.01, "panel_gain": 0.05, "challenger_loss": 1.1}, True),
        ({}, {"panel_p": 0.2, "panel_gain": 0.05, "p_value": 0.01}, False),
        ({"margin": 0.08}, {"panel_p": 0.01, "panel_gain": 0.05}, False),
        ({}, {"outgrew_baseline": True}, True),
        ({}, {"error_p": 1e-5}, True),
        ({}, {"error_p": 1e-5, "challenger_loss": 3.0, "p_value": 0.99}, False),
        ({}, {"champion_fit_p": 1e-5}, True),
        ({}, {"champion_fit_p": 1e-5, "challenger_fit_p": 1e-3}, False),
    ],
)
def test_the_rule_follows_its_settings(promotion, facts, promoted):
    assert verdict(SLIGHTLY_BETTER._replace(**facts), rules(**promotion))[0] == promoted


def share_of_changes(series, horizon, every, reselections, **search):
    table = frame(**{f"s{i}": autoregression(400, (0.5, 0.2), seed=i) for i in range(series)})
    champion, _ = chosen(head(table, 120), horizon=horizon, **search)
    changes = differing = 0
    for length in range(120 + every, 121 + every * reselections, every):
        decision, found = challenged(champion, head(table, length), horizon=horizon, **search)
        champion = decision.models or champion
        changes += (found["action"] == "promoted").sum()
        differing += (~found["reason"].str.contains("models again")).sum()
    return changes / (series * reselections), differing / (series * reselections)


@pytest.mark.parametrize(("horizon", "every"), [(1, 1), (6, 1), (12, 12)])
def test_on_a_stable_process_the_champion_changes_in_under_a_tenth_of_reselections(horizon, every):
    search = AR_POOL | {"criteria": ["aic", "bic"], "candidates": {"family": "ar", "order": "0..8"}}
    changes, differing = share_of_changes(40, horizon, every, 24 // every + 2, **search)
    print(f"changes {changes:.3f}, differing {differing:.3f}")
    assert changes < 0.1 < differing


@pytest.mark.slow
def test_with_automatic_pools_too_the_champion_seldom_changes():
    changes, differing = share_of_changes(20, 6, 3, 8, seed=0)
    print(f"changes {changes:.3f}, differing {differing:.3f}")
    assert changes < 0.1 < differing


def test_a_champion_of_means_issues_means_and_replaces_one_of_medians():
    table, search = frame(a=autoregression(100)), AR_POOL | {"transform": ["log"]}
    medians, _ = chosen(table, **search)
    means, result = chosen(table, point="mean", **search)
    for name, column in means.refit(result.panel).columns((80,)).items():
        np.testing.assert_allclose(column.ravel(), result.forecasts[name])
    assert "'point' was median" in challenged(medians, table, point="mean", **search)[0].summary
