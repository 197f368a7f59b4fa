"""The commands, against a real embedded MLflow store."""

import json
import shutil
from contextlib import nullcontext
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from production.simulated import autoregression, frame, head, mixed_panel

import foresift
from foresift.production.champion_changes import approve
from foresift.production.registry import Registry
from foresift.record.layout import file_hash, record_hash
from foresift.tracking.store import Store


def test_a_run_is_all_that_a_forecast_needs_and_a_second_duplicates_nothing(job):
    table = frame(**{name: autoregression(81, seed=len(name)) for name in ("=1+1", "007", "<b>")})
    job.configure(name="shop/a: <b>'x'@1", output={"path": "out/forecasts.csv", "keep": "all"})
    selection = job.select(head(table, 80))
    job.forecast()
    expected = foresift.load(selection["record"]).forecasts
    np.testing.assert_allclose(job.written()["forecast-hi-95"], expected["forecast-hi-95"])
    assert job.written()["unique_id"].str.lstrip("'").tolist() == expected["unique_id"].tolist()

    first = job.forecast(table)
    content = job.output.read_bytes()
    assert (first["scored"], job.forecast()["scored"]) == (3, 0)
    assert job.output.read_bytes() == content and len(job.written()) == 18
    scored = job.artifact(first["run_id"], "scored.csv")
    metrics = Store().client.get_run(first["run_id"]).data.metrics
    assert metrics["issued_mae"] == pytest.approx((scored["y"] - scored["forecast"]).abs().mean())


def test_a_data_file_needs_no_config_and_keeps_its_flags(job):
    frame(a=autoregression(60)).assign(other=1.0).to_csv("plain.csv", index=False)
    job.call("run", "plain.csv", "--target", "y", "--horizon", 2, "--name", job.name, "--direct")
    found = job.forecast()
    assert found["output"] is None and len(pd.read_csv(found["kept"])) == 2
    frame(a=autoregression(61)).assign(other=1.0).to_csv("next.csv", index=False)
    job.call("forecast", job.name, "--direct", "--data", "next.csv", "--out", "f.parquet")
    assert pd.read_parquet("f.parquet")["cutoff"][0] == pd.Timestamp("2005-01-01")


@pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")
def test_a_config_alone_is_enough_and_one_bad_series_stops_nothing(job):
    job.configure(candidates=None, criteria=None, transform=None, max_gap_share=0.15)
    holes = frame(holes=np.where(np.arange(96) % 3 == 2, 1.0, np.nan))
    job.receive(pd.concat([mixed_panel(), holes]))
    found = job.call("forecast", job.config, "--direct", "--strict", status=1)
    assert found["version"] == 1 and job.written()["unique_id"].nunique() == 6
    assert any("cannot be forecast" in alert["message"] for alert in found["first_alerts"])


@pytest.mark.slow
def test_replaying_mauna_loa_month_by_month(job):
    """Each month is forecast, and every sixth is selected. From month 338 the season is gone."""
    table = pd.read_csv(files("foresift.examples") / "co2.csv")[:362]
    walk = np.random.default_rng(0).normal(0.1, 0.3, 24).cumsum()
    table.loc[338:, "co2"] = table["co2"][337] + walk
    job.configure(candidates=None, criteria=None, transform=None, horizon=3)
    job.configure(output={"path": "out/forecasts.csv", "keep": "all"})
    said, alerts = {}, {}
    for month in range(324, 363):
        job.receive(table[:month])
        if month % 6 == 0:
            said[month] = job.select()["champion"]
        alerts[month] = set(job.forecast()["alerts"])

    assert said[324] == "now version 1. Promoted. There was no champion."
    for month in (330, 336):
        assert said[month].startswith("still version 1. Kept. The challenger is no")
    assert any("now version 2. Promoted." in said[month] for month in (342, 348, 354))
    assert min(month for month in alerts if "error" in alerts[month]) in range(339, 349)
    assert len(job.written()) == 3 * 39

    latest, by_latest = job.forecast()["version"], job.written()["forecast"].to_numpy()[-3:]
    change = job.call("rollback", job.name, "--to", 1, "--reason", "the sensor was faulty")
    assert job.forecast()["version"] == change["version"] == latest + 1
    assert len(job.written()) == 3 * 39 and (job.written()["forecast"][-3:] != by_latest).all()
    assert job.select()["champion"].startswith(f"still version {latest + 1}.")
    log = job.call("champion", job.name)["decisions"]
    assert len(log) == 9 and log[1]["summary"].endswith("the sensor was faulty.")
    print(*said.values(), sep="\n")


def test_approval_and_rollback_by_series_are_on_the_record(job):
    job.configure(promotion="manual")
    first = job.select(frame(**{"007": autoregression(80), "7": autoregression(80, seed=1)}))
    assert "foresift promote" in job.forecast(status=2)
    job.call("promote", job.name)
    job.configure(candidates="mean", criteria=None)
    second = job.select()

    def origins():
        return {s["unique_id"]: s["selection"] for s in job.call("champion", job.config)["series"]}

    change = job.call("promote", job.name, "--series", "007", "--reason", "Simpler")
    assert origins() == {"007": second["run_id"], "7": first["run_id"]}
    assert job.decisions(change["run_id"])["reason"]["007"].endswith(": Simpler.")
    folder = Path(Store().client.download_artifacts(change["run_id"], "promotion", job.folder))
    index = json.loads((folder / "decision.json").read_text())
    assert index["record_sha256"] == record_hash(second["record"])
    assert index["decisions_sha256"] == file_hash(folder / "decisions.csv")

    job.call("promote", job.name)
    job.call("rollback", job.name, "--to", 1, "--series", "007")
    assert origins() == {"007": first["run_id"], "7": second["run_id"]}
    for restored in (3, 2, 1):
        assert f"to version {restored} " in job.call("rollback", job.name)["summary"]
    assert set(origins().values()) == {first["run_id"]}
    assert "no other version" in job.call("rollback", job.name, status=2)
    assert "no version 99" in job.call("rollback", job.name, "--to", 99, status=2)
    assert "Did you mean '007'" in job.call("promote", job.name, "--series", "0007", status=2)


def test_an_alert_starts_one_selection_and_the_new_champion_forecasts(job):
    y = autoregression(80)
    job.configure(monitoring={"reselect_on": ["no_champion", "stale"]})
    job.select(frame(a=y, b=y))
    found = job.forecast(frame(a=y, b=y, c=y))
    assert found["version"] == 2 and found["alerts"]["no_champion"] == 1
    assert job.written()["model"].str.startswith("AR(").all()
    assert job.forecast()["alerts"] == {"stale": 3}
    assert len(Store().runs(job.name)) == 2


def test_a_selection_that_was_never_judged_is_judged_by_the_next_forecast(job, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    job.receive(frame(a=autoregression(80)))
    with monkeypatch.context() as patch:
        # The version is registered, and the alias not yet set.
        patch.setattr(type(Store().client), "set_registered_model_alias", killed)
        job.call("run", job.config, "--direct", status=130)
    assert job.registry.champion() is None
    number = job.forecast()["version"]
    versions = Store().client.search_model_versions(f"name = '{job.name}'")
    assert [int(version.version) for version in versions] == [number]


def test_an_alias_moved_in_mlflow_is_obeyed(job):
    job.select(frame(a=autoregression(80)))
    job.call("promote", job.name)
    Store().client.set_registered_model_alias(job.name, "champion", "1")
    assert job.forecast()["version"] == 1


def test_a_writer_that_loses_the_race_decides_again(job, monkeypatch):
    y = autoregression(80)
    job.select(frame(a=y, b=y))
    job.configure(candidates="mean", criteria=None, promotion="manual")
    challenger, upload = job.select()["run_id"], Registry._upload

    def overtaken(self, *arguments):
        monkeypatch.setattr(Registry, "_upload", upload)
        approve(elsewhere, series=["b"])
        return upload(self, *arguments)

    elsewhere = job.registry
    elsewhere.changing = nullcontext  # another machine shares no lock
    monkeypatch.setattr(Registry, "_upload", overtaken)
    approve(job.registry, series=["a"])
    assert set(job.registry.fetch()[1].series["selection"].to_pylist()) == {challenger}


def test_a_failed_write_is_a_failed_run_that_loses_no_score(job):
    table = frame(a=autoregression(81))
    job.select(head(table, 80))
    job.forecast()
    job.configure(output="data.csv/out.csv")
    assert "cannot write the forecasts" in job.forecast(table, status=1)
    failed = Store().runs(job.name, "forecast", "FAILED")
    assert "cannot write the forecasts" in failed[0].data.tags["foresift.reason"]
    job.configure(output="out/forecasts.csv")
    assert job.forecast()["scored"] == 1


def test_what_cannot_be_forecast_is_refused_with_its_remedy(job):
    job.select(frame(a=autoregression(80)))
    assert f"Did you mean '{job.name}'" in job.call("forecast", f"{job.name}x", status=2)
    assert "chosen for monthly" in job.forecast(frame(a=autoregression(80), freq="D"), status=2)
    name = job.name
    job.configure(name="renamed")
    assert "now names the job 'renamed'" in job.call("forecast", name, "--direct", status=2)
    job.configure(name=name)
    job.config.unlink()
    assert "is not there now" in job.forecast(status=2)


def test_a_changed_model_file_is_refused_and_can_be_replaced(job):
    job.select(frame(a=autoregression(80)))
    source = Store().client.get_model_version(job.name, "1").source.removeprefix("file://")
    Path(source, "artifacts/models/members.parquet").write_bytes(b"other")
    shutil.rmtree(Store().home / "champions")
    assert "members.parquet has been changed" in job.forecast(status=2)
    job.call("promote", job.name)
    assert job.forecast()["version"] == 2


def test_promotion_can_be_turned_off(job):
    job.configure(promotion=False)
    assert job.select(frame(a=autoregression(80)))["champion"] is None
    assert job.registry.champion() is None


@pytest.mark.slow
def test_a_plugin_beside_the_config_is_found_by_the_jobs_name(job, tmp_path_factory):
    Path("own_models.py").write_text(
        "import foresift\n"
        "foresift.register_forecaster('highest', lambda history, horizon: [max(history)] * horizon)"
    )
    job.configure(plugins="own_models", candidates="highest", criteria=None, center=False)
    y, folder, job.folder = autoregression(80), job.folder, tmp_path_factory.mktemp("elsewhere")
    for words in (("run", job.config), ("forecast", job.name)):
        frame(a=y).to_csv(folder / "data.csv", index=False)
        process = job.start(*words, "--direct")
        assert process.communicate() and process.returncode == 0
        y = np.append(y, 54.0)
    assert job.written()["forecast"].tolist() == [54.0] * 3
