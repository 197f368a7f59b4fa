"""The chain of a job's records, in a real embedded MLflow store and in folders."""

import json
import shutil

import pytest
from record.samples import POOL, command, command_json, reseal, simulated

import foresift
from foresift.record.layout import record_hash
from foresift.tracking.store import Store


@pytest.fixture(scope="module")
def store_with_runs(tmp_path_factory):
    from foresift.chain.ingest import ingest
    from foresift.jobs.selection import select_directly
    from foresift.settings.loading import parse_settings

    folder = tmp_path_factory.mktemp("store")
    uri = f"sqlite:///{folder}/mlflow.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", uri)
        patch.delenv("FORESIFT_SIGNING_KEY", raising=False)

        def run(name, points=60):
            settings = parse_settings(POOL | {"name": name, "record": {"report": False}})
            return select_directly(ingest(settings, simulated(points)))

        yield uri, run


@pytest.fixture
def run(store_with_runs, monkeypatch):
    """Runs a job. Each test names its own, since the store is slow to create."""
    uri, run = store_with_runs
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    return run


def breaks(capsys, *words):
    status, answer = command_json(capsys, "history", *words)
    assert status == (0 if answer["unbroken"] else 1)
    return [" ".join(entry["breaks"]) for entry in answer["records"]]


def test_history_lists_a_jobs_choices_along_an_unbroken_chain(run, capsys):
    name = "it's <b>=1</b>/.."
    outcomes = [run(name, 60), run("another job"), run(name, 61), run(name, 62)]
    del outcomes[1]
    status, answer = command_json(capsys, "history", name)
    entries, hashes = answer["records"], [record_hash(outcome.kept) for outcome in outcomes]
    assert status == 0
    assert [entry["record"] for entry in entries] == [outcome.run_id for outcome in outcomes]
    assert [entry["previous"] for entry in entries] == [None, *hashes[:2]]
    assert entries[2]["models"] == list(outcomes[2].result.forecasts.model)
    status, said = command(capsys, "history", name, "--last", "2")
    assert status == 0 and outcomes[0].run_id not in said and hashes[2] in said


def test_a_rewritten_record_breaks_the_chain_at_itself_and_its_successor(run, capsys):
    outcomes = [run("rewritten") for _ in range(3)]
    reseal(outcomes[1].kept, lambda manifest: manifest["plan"].update(seed=1))
    first, second, third = breaks(capsys, "rewritten")
    assert not first and "not the one that the run logged" in second
    assert outcomes[1].run_id in third and "missing or was changed" in third
    assert "BREAK" in command(capsys, "history", "rewritten")[1]


def test_a_deleted_run_a_lost_record_and_a_changed_file_are_breaks(run, capsys):
    outcomes = [run("thinned") for _ in range(3)]
    Store().client.delete_run(outcomes[0].run_id)
    shutil.rmtree(outcomes[1].kept)
    (outcomes[2].kept / "scores.csv").write_text("")
    first, second, third = breaks(capsys, "thinned")
    assert "deleted" in first and "missing" in second and "scores.csv was changed" in third


def test_verify_checks_a_runs_metrics_and_tags_against_its_record(run, capsys):
    outcome = run("audited")
    status, said = command(capsys, "verify", outcome.run_id)
    assert status == 0 and "metric values agree" in said
    Store().client.log_metric(outcome.run_id, "by_step/mae", 0.001, step=2)
    Store().client.set_tag(outcome.run_id, "model.h01", "AR(9)")
    status, said = command(capsys, "verify", outcome.run_id)
    assert status == 1 and "by_step/mae at step 2 is 0.001" in said and "AR(9)" in said
    assert command(capsys, "verify", outcome.kept)[0] == 0


def test_an_unknown_job_or_run_is_bad_input(run, capsys):
    run("known")
    assert command(capsys, "history", "unknown")[0] == 2
    assert command(capsys, "verify", "0" * 32)[0] == 2


def test_archived_folders_show_the_chain_and_a_gap_in_it(capsys):
    result = foresift.select(simulated(), name="kept", record={"report": False}, **POOL)
    for name in "cab":
        shutil.copytree(result.save("latest"), name)
    status, answer = command_json(capsys, "history", "kept", "--records", *"abc")
    assert status == 0 and [entry["record"] for entry in answer["records"]] == list("cab")
    assert json.dumps(breaks(capsys, "kept", "--records", "b", "c")).count("missing") == 1
