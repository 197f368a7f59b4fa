import json
from pathlib import Path

import pandas as pd
import pytest
import yaml
from scipy import stats

import foresift
from foresift.settings.grid import load_grid
from foresift.tracking.ranking import cautions, ranked

ORDERS = {
    "zero": {"candidates": [{"family": "ar", "order": 0}], "center": False, "guard": False},
    "lags": {"candidates": [{"family": "ar", "order": "1..3"}]},
}


def rows(**scores):
    return [
        {"variant": variant, "data": f"set {i}", "mase": score, "sample": "same", "status": "ok"}
        for variant, by_data in scores.items()
        for i, score in enumerate(by_data)
    ]


def test_variants_are_ranked_by_mean_rank_so_that_one_data_set_cannot_dominate():
    found = ranked(rows(a=[2, 2, 1], b=[1, 1, 900], c=[None] * 3, d=[3, None, 950]), "mase")[::3]
    assert [(row["variant"], row["rank"]) for row in found] == [
        ("b", 1),
        ("a", 2),
        ("d", 3),
        ("c", None),
    ]
    assert [row["mean_rank"] for row in found[:3]] == pytest.approx([4 / 3, 5 / 3, 9.5 / 3])


def test_equal_variants_share_a_rank_and_need_no_caution():
    found = ranked(rows(a=[1], b=[1], c=[2]), "mase")
    assert [row["rank"] for row in found] == [1, 1, 3] and not cautions(found, "mase")


def test_a_dotted_key_changes_one_setting_and_paths_are_the_configs(empty, monkeypatch):
    config = Path(
        empty.job(grid={"evaluation.window": ["expanding", 20], "seed": [1, 2]})
    ).resolve()
    monkeypatch.chdir(config.parent.parent)
    variants = load_grid(config).variants
    last = variants[-1].settings
    assert len(variants) == 4 and variants[-1].label == "evaluation.window=20, seed=2"
    assert (last.evaluation.window, last.evaluation.origins, last.seed) == (20, 8, 2)
    assert Path(last.data) == config.with_name("data.csv")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"grid": {"criteria": ["aic", "bicc"]}}, "with criteria=bicc: .*Did you mean 'bic'"),
        ({"grid": {"horizn": [1]}}, "Did you mean 'horizon'"),
        ({"grid": {"horizon": 3}}, "give a list"),
        ({"grid": {"horizon": [3, 3]}}, "would both be called '3'"),
        ({"grid": {"name": ["a"]}}, "cannot vary"),
        ({"grid": {"sets": {"a": {"data": "a.csv"}}}}, "call the axis"),
        ({"grid": {"evaluation": [False]}}, "ranked by their backtests"),
        ({"grid": {"seed": list(range(1001))}}, "the limit is 1,000"),
        ({"grid": {"seed": [1]}, "rank_by": "masee"}, "Did you mean 'mase'"),
    ],
)
def test_a_wrong_grid_is_refused(empty, settings, complaint):
    with pytest.raises(foresift.SettingsError, match=complaint):
        load_grid(empty.job(**settings))


def test_the_example_is_a_valid_grid():
    assert len(load_grid(Path(__file__).parents[2] / "configs/experiment.yaml").variants) == 12


def test_each_point_is_a_child_run_with_the_score_of_its_own_backtest(workspace):
    sets = [workspace.data(2, f"{seed}.csv", seed) for seed in (1, 2)]
    grid = {"order": ORDERS, "data": sets}
    config = workspace.job(horizon=1, grid=grid, rank_by="mse")
    said = workspace.call_json("experiment", config, "--out", "out")

    base = yaml.safe_load(Path(config).read_text())
    base = {key: value for key, value in base.items() if key not in ("grid", "rank_by", "data")}
    (parent,) = workspace.runs(kind="experiment")
    for row in said["ranking"]:
        result = foresift.select(row["data"], **base | ORDERS[row["variant"][len("order=") :]])
        own = result.backtest[result.backtest.selector == result.decision]
        assert row["mse"] == pytest.approx(((own.y - own.forecast) ** 2).mean())
        (child,) = workspace.runs(f"job: {row['variant']}, data={row['data']}")
        assert child.info.run_id == row["run_id"]
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert [row["variant"] for row in said["ranking"]] == ["order=lags"] * 2 + ["order=zero"] * 2
    assert parent.data.tags["foresift.best"] == "order=lags" and not said["warnings"]
    assert list(pd.read_csv("out/ranking.csv")["rank"]) == [1, 1, 2, 2]
    assert not workspace.runs()
    for row in said["ranking"][2:]:
        assert (row["against"], row["shared"]) == ("order=lags", 16) and row["p_adjusted"] < 0.001


def test_runs_are_tested_on_the_forecasts_that_they_share(workspace):
    cases = {
        "lags": {"evaluation": {"origins": 30}},
        "same": {"evaluation": {"origins": 30}, "seed": 1},
        "zero": {"evaluation": {"origins": 20}, **ORDERS["zero"]},
        "logs": {"evaluation": {"scale": "transformed"}, "transform": ["log"], **ORDERS["zero"]},
    }
    config = workspace.job(horizon=1, grid={"case": cases}, rank_by="mse")
    rows = {row["variant"][5:]: row for row in workspace.call_json("experiment", config)["ranking"]}

    base = yaml.safe_load(Path(config).read_text())
    base = {key: value for key, value in base.items() if key not in ("grid", "rank_by")}
    best, zero = (
        foresift.select(**base | cases[name]).backtest.query("selector == 'combine'").tail(20)
        for name in ("lags", "zero")
    )
    plain = stats.ttest_rel(*((run.y - run.forecast) ** 2 for run in (zero, best)))
    assert rows["zero"]["shared"] == 20
    assert rows["zero"]["p_adjusted"] == pytest.approx(5 * plain.pvalue, rel=1e-3)
    assert (rows["same"]["verdict"], rows["same"]["p_adjusted"]) == ("no difference", 1)
    assert rows["logs"]["verdict"].startswith("not testable") and not rows["lags"]["against"]


def test_an_unfair_ranking_and_a_failed_run_are_said_and_the_rest_goes_on(workspace):
    cases = {"near": {"horizon": 1}, "far": {"horizon": 3}, "bad": {"transform": ["seasonal_diff"]}}
    done = workspace.call("experiment", workspace.job(season=1, grid={"case": cases}), "--direct")
    assert done.returncode == 1
    assert "not scored on the same forecasts" in done.stdout and "case=bad failed" in done.stdout
    assert "against the best" in done.stdout
    assert workspace.runs("job: case=bad")[0].info.status == "FAILED"
    assert workspace.runs(kind="experiment")[0].data.metrics["runs_failed"] == 1


@pytest.mark.slow
def test_in_prefect_each_point_is_a_subflow(workspace):
    sets = [workspace.data(1, f"{seed}.csv", seed) for seed in (1, 2)]
    said = json.loads(
        workspace.run("experiment", workspace.job(grid={"data": sets}), "--json").stdout
    )
    first, second = said["ranking"]
    assert first["mase"] < second["mase"] and (first["rank"], second["rank"]) == (1, 2)
    query = "SELECT parent_task_run_id IS NOT NULL, state_type FROM flow_run ORDER BY created"
    assert workspace.prefect(query) == [(0, "COMPLETED"), (1, "COMPLETED"), (1, "COMPLETED")]
