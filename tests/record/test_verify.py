import json
import shutil
import stat
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from record.samples import (
    POOL,
    command,
    command_json,
    edit_table,
    manifest_of,
    panel_of,
    reseal,
    simulated,
)

import foresift
from foresift.chain import plan as planning
from foresift.chain.run import run_chain
from foresift.data.storage import panel_to_arrow
from foresift.record import replay
from foresift.record.loading import StoredResult
from foresift.record.signing import signing_key
from foresift.report.page import render_report
from foresift.results.overview import summarise
from foresift.settings.record import RecordSettings


def forge(folder, change=None):
    """Make the summary, the report and the hashes agree with edited tables."""

    def agree(manifest):
        if change:
            change(manifest)
        edited = StoredResult(folder)
        edited.provenance = manifest
        manifest["summary"] = summarise(edited)
        (folder / "report.html").write_text(render_report(edited), encoding="utf-8")

    reseal(folder, agree)


def from_older_code(manifest):
    manifest["environment"] |= {"foresift": "0.0.9", "code_sha256": "0" * 64}


def choose_otherwise(folder, was, now, selector="aic", tables=("choices", "members", "forecasts")):
    def rename(table):
        own = table.get("selector", selector) == selector
        table.loc[own & (table.model == was), "model"] = now

    def mark(table):
        own = table.selector == selector
        table.loc[own, "chosen"] = np.where(table.model[own] == now, "true", "false")

    for name in tables:
        edit_table(folder, name, rename)
    if "choices" in tables:
        edit_table(folder, "scores", mark)


def failed(answer):
    return {c["name"]: " ".join(c["details"]) for c in answer["checks"] if c["status"] == "failed"}


def test_a_record_verifies_after_it_is_moved_and_its_source_deleted(tmp_path, capsys):
    simulated().to_csv("sales.csv", index=False)
    foresift.select("sales.csv", horizon=4).save("out")
    (tmp_path / "sales.csv").unlink()
    shutil.move("out", tmp_path / "archive")
    status, said = command(capsys, "verify", "archive")
    assert status == 0
    assert "every choice is the same" in said and "Verdict: verified" in said


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "spoil",
    [
        flip,
        lambda path: path.write_bytes(path.read_bytes() + b"\n"),
        lambda path: path.write_bytes(b""),
        lambda path: path.unlink(),
    ],
    ids=["one bit", "appended", "emptied", "deleted"],
)
def test_changing_any_file_gives_status_1_and_names_it(
    result, tmp_path, capsys, monkeypatch, spoil
):
    command(capsys, "keygen")
    monkeypatch.setenv("FORESIFT_SIGNING_KEY", "foresift.key")
    folder = result.save(tmp_path / "signed")
    paths = sorted(folder.iterdir())
    assert {"manifest.json", "manifest.sig", "SHA256SUMS", "report.html"} < {p.name for p in paths}
    for path in paths:
        content = path.read_bytes()
        spoil(path)
        status, said = command(capsys, "verify", folder)
        assert status == 1 and path.name in said and "Verdict: edited" in said, said
        assert not [
            p for p in paths if p != path and p.suffix == ".csv" and f" {p.name} was" in said
        ]
        path.write_bytes(content)
    assert command(capsys, "verify", folder)[0] == 0


def test_a_changed_choice_with_recomputed_hashes_is_caught_by_the_replay(record, result, capsys):
    was = result.forecasts.model[0]
    choose_otherwise(record, was, "AR(0)")
    forge(record)
    assert command(capsys, "verify", record, "--no-replay")[0] == 0
    status, answer = command_json(capsys, "verify", record)
    assert (status, answer["verdict"], list(failed(answer))) == (1, "edited", ["replay"])
    assert f"aic choose AR(0), and the replay chooses {was}" in failed(answer)["replay"]
    assert "forecasts.csv" in failed(answer)["replay"]


@pytest.mark.parametrize("factor, verdict", [(1 + 1e-8, "verified"), (1 + 1e-4, "edited")])
def test_numbers_are_compared_within_the_stated_tolerance(record, capsys, factor, verdict):
    def scale(table):
        table.loc[4, "forecast"] = repr(float(table.forecast[4]) * factor)

    edit_table(record, "backtest", scale)
    forge(record)
    _, answer = command_json(capsys, "verify", record)
    assert answer["verdict"] == verdict
    assert ("backtest.csv" in str(failed(answer))) == (verdict == "edited")
    assert command(capsys, "verify", record, "--tolerance", "1e-3")[0] == 0


def test_a_removed_rejection_is_caught(record, capsys):
    edit_table(record, "diagnostics", lambda table: table[1:])
    forge(record)
    status, said = command(capsys, "verify", record)
    assert status == 1 and "diagnostics.csv" in said and "rows, and the replay" in said


def test_a_changed_summary_report_or_data_is_caught_without_a_replay(original_record, capsys):
    def summary(folder):
        reseal(folder, lambda manifest: manifest["summary"]["accuracy"].update(mase=0.01))

    def report(folder):
        page = folder / "report.html"
        page.write_bytes(page.read_bytes().replace(b"AIC", b"BIC", 1))
        reseal(folder)

    def data(folder):
        panel = foresift.load(folder).panel
        edited = panel_to_arrow(replace(panel, values=panel.values + 1))
        pq.write_table(edited, folder / "cleaned-data.parquet")
        reseal(folder)

    named = {summary: "summary.accuracy.mase", report: "report.html", data: "cleaned-data.parquet"}
    for edit, name in named.items():
        edit(folder := shutil.copytree(original_record, Path(edit.__name__)))
        status, answer = command_json(capsys, "verify", folder, "--no-replay")
        assert status == 1 and name in failed(answer)["contents"]


def test_a_changed_plan_or_a_malformed_manifest_is_caught(record, capsys):
    forge(record, lambda manifest: manifest["plan"]["selectors"][0].update(criterion="hqic"))
    status, said = command(capsys, "verify", record)
    assert status == 1 and "does not follow from its settings" in said
    reseal(record, lambda manifest: manifest["plan"].pop("horizon"))
    status, said = command(capsys, "verify", record)
    assert status == 1 and "manifest.json breaks its schema at $.plan" in said


def test_other_code_that_gives_the_same_results_verifies_and_is_mentioned(record, capsys):
    reseal(record, from_older_code)
    status, said = command(capsys, "verify", record)
    assert status == 0 and f"foresift 0.0.9 → {foresift.__version__}" in said


def test_other_results_from_other_code_are_a_version_change(record, capsys, monkeypatch):
    def wider_intervals(plan, panel, only):
        settings = plan.settings.model_copy(update={"calibrate": False})
        return run_chain(replace(plan, settings=settings), panel)

    reseal(record, from_older_code)
    monkeypatch.setattr(replay, "run_chain", wider_intervals)
    status, answer = command_json(capsys, "verify", record)
    assert (status, answer["verdict"]) == (1, "version change")
    assert "forecast-lo-80" in failed(answer)["replay"]


def test_an_edit_that_contradicts_the_record_is_not_blamed_on_the_version(record, result, capsys):
    choose_otherwise(record, result.forecasts.model[0], "AR(0)", tables=["forecasts"])
    forge(record, from_older_code)
    status, said = command(capsys, "verify", record)
    assert status == 1 and "contradicts itself" in said and "Verdict: edited" in said


def test_a_choice_that_rounding_can_turn_is_a_near_tie(tmp_path, capsys):
    """With the penalty at which two orders break even, the last digits decide between them."""

    def select(penalty):
        keys = {"criteria": [{"name": "penalty", "value": penalty, "label": "p"}], "decision": "p"}
        pool = {"candidates": [{"family": "ar", "order": [1, 2]}], "evaluation": False}
        return foresift.select(simulated(), **POOL | keys | pool)

    first, second = select(2.0).scores.value[:2]
    even = 2.0 + first - second
    below, above = select(even - 1e-7), select(even + 1e-7)
    assert (below.forecasts.model[0], above.forecasts.model[0]) == ("AR(2)", "AR(1)")
    folder = below.save(tmp_path / "out")

    def tipped_on_another_processor(manifest):
        manifest["settings"] = above.settings.to_dict()
        manifest["environment"]["processor"] = "another"

    forge(folder, tipped_on_another_processor)
    status, said = command(capsys, "verify", folder)
    assert status == 1 and "Verdict: near-tie" in said
    assert (
        command_json(capsys, "verify", folder, "--tolerance", "1e-12")[1]["verdict"] != "near-tie"
    )


def test_an_edit_in_a_panel_names_its_series_across_batches(capsys, monkeypatch):
    def raise_forecast(table):
        """By too little to change what needs attention."""
        rows = table.unique_id == "d"
        table.loc[rows, "forecast"] = (table.forecast[rows].astype(float) + 0.01).astype(str)

    folder = foresift.select(panel_of("abcde"), record={"details": 0}, **POOL).save("out")
    monkeypatch.setattr(planning, "MOST_SERIES_IN_BATCH", 2)
    assert command(capsys, "verify", folder)[0] == 0
    edit_table(folder, "forecasts", raise_forecast)
    forge(folder)
    status, said = command(capsys, "verify", folder)
    assert status == 1 and "differs in 1 series" in said and "series 'd'" in said
    status, said = command(capsys, "verify", folder, "--series", "b", "--series", "e")
    assert status == 0 and "2 of 5 series" in said


def test_a_record_without_data_asks_for_the_source_and_checks_its_hash(capsys):
    simulated().to_csv("sales.csv", index=False)
    simulated(seed=1).to_csv("other.csv", index=False)
    folder = foresift.select("sales.csv", record={"data": False}, **POOL).save("out")
    digest = manifest_of(folder)["source"]["source_sha256"]
    status, said = command(capsys, "verify", folder)
    assert status == 2 and "--data" in said and digest in said
    status, said = command(capsys, "verify", folder, "--data", "other.csv")
    assert status == 1 and "other.csv" in said and "Verdict: other data" in said
    status, said = command(capsys, "verify", folder, "--data", "sales.csv")
    assert status == 0 and "has the recorded hash" in said and "Verdict: verified" in said


def test_modules_that_a_record_names_are_imported_only_on_request(record, tmp_path, capsys):
    (tmp_path / "named_by_a_record.py").write_text("")
    forge(record, lambda manifest: manifest["settings"].update(plugins=["named_by_a_record"]))
    assert foresift.load(record).settings.plugins == ("named_by_a_record",)
    status, said = command(capsys, "verify", record)
    assert status == 2 and "--allow-plugins" in said
    assert "named_by_a_record" not in sys.modules
    assert command(capsys, "verify", record, "--allow-plugins")[0] == 0
    assert sys.modules.pop("named_by_a_record")


@pytest.mark.parametrize("words", [["nowhere"], ["."], ["record", "--public-key", "absent.pub"]])
def test_what_is_no_record_or_no_key_is_bad_input(record, capsys, words):
    status, said = command(capsys, "verify", *words)
    assert status == 2 and said.startswith("error:")


@pytest.fixture
def signed(result, tmp_path, capsys, monkeypatch):
    assert command(capsys, "keygen", "ours")[0] == command(capsys, "keygen", "theirs")[0] == 0
    monkeypatch.setenv("FORESIFT_SIGNING_KEY", "ours")
    return result.save(tmp_path / "signed")


def test_a_signature_is_trusted_only_against_the_signers_key(signed, capsys):
    def signature(*words):
        status, answer = command_json(capsys, "verify", signed, "--no-replay", *words)
        return status, answer["checks"][1]["status"]

    assert signature("--public-key", "ours.pub") == (0, "ok")
    assert signature("--public-key", "theirs.pub") == (1, "failed")
    assert signature() == (0, "skipped")


def test_a_signed_record_that_was_altered_fails_its_signature(signed, capsys):
    forge(signed, lambda manifest: manifest.update(created="2001-01-01T00:00:00+00:00"))
    for words in ([], ["--public-key", "ours.pub"]):
        status, answer = command_json(capsys, "verify", signed, *words)
        assert (status, list(failed(answer))) == (1, ["signature"])


def test_missing_data_does_not_hide_a_failed_signature(signed, capsys):
    folder = foresift.select(simulated(), record={"data": False}, **POOL).save("out")
    assert command(capsys, "verify", folder, "--public-key", "theirs.pub")[0] == 1


def test_a_signature_that_was_replaced_or_removed_fails_against_the_key(signed, capsys):
    theirs = signing_key(RecordSettings(), "theirs")
    named = theirs.public_key().public_bytes_raw().hex()
    reseal(signed, lambda manifest: manifest["signature"].update(public_key=named), theirs)
    status, said = command(capsys, "verify", signed, "--public-key", "ours.pub")
    assert status == 1 and "not by the key given" in said
    (signed / "manifest.sig").unlink()
    forge(signed, lambda manifest: manifest.update(signature=None))
    status, said = command(capsys, "verify", signed, "--public-key", "ours.pub")
    assert status == 1 and "Verdict: untrusted" in said


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_openssl_accepts_the_signature(signed):
    words = "openssl pkeyutl -verify -pubin -inkey ours.pub -rawin"
    words += " -in signed/manifest.json -sigfile signed/manifest.sig"
    assert subprocess.run(words.split(), capture_output=True).returncode == 0


def test_a_private_key_is_for_its_owner_alone_and_never_overwritten(signed, tmp_path, capsys):
    secret = (tmp_path / "ours").read_text()
    assert stat.S_IMODE((tmp_path / "ours").stat().st_mode) == 0o600
    assert command(capsys, "keygen", "ours")[0] == 2
    assert (tmp_path / "ours").read_text() == secret
    assert secret.splitlines()[1] not in json.dumps(manifest_of(signed))


def test_a_record_that_must_be_signed_is_refused_without_a_usable_key(capsys, monkeypatch):
    result = foresift.select(simulated(), record={"sign": True}, **POOL)
    with pytest.raises(foresift.ForesiftError, match="FORESIFT_SIGNING_KEY is not set"):
        result.save("out")
    monkeypatch.setenv("FORESIFT_SIGNING_KEY", "locked")
    with monkeypatch.context() as patch:
        patch.setenv("FORESIFT_SIGNING_PASSPHRASE", "open sesame")
        command(capsys, "keygen", "locked")
        assert manifest_of(result.save("out"))["signature"]
    with pytest.raises(foresift.ForesiftError, match="passphrase"):
        result.save("out")


def test_the_tests_of_a_whole_panel_are_replayed_with_it(capsys):
    record = foresift.select(panel_of("abc"), **POOL).save("panel")
    assert len(foresift.load(record).panel_comparisons) == 4
    edit_table(record, "panel_comparisons", lambda table: table.assign(statistic="9"))
    forge(record)
    status, said = command(capsys, "verify", record)
    assert status == 1 and "panel_comparisons.csv at h 0" in said
    assert command(capsys, "verify", record, "--series", "b")[0] == 0
