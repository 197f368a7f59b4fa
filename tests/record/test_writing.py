import csv
import hashlib
import json
import os
import shutil
import subprocess

import jsonschema
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from record.samples import ODD_NAMES, POOL, manifest_of, panel_of, simulated, troubled_panel

import foresift
from foresift.chain.batch import run_batch
from foresift.chain.conclude import conclude
from foresift.chain.ingest import ingest
from foresift.record import staging, writing
from foresift.record.integrity import SCHEMA
from foresift.record.layout import RecordError, record_hash
from foresift.record.verification import verify
from foresift.record.writing import RecordWriter
from foresift.results import table_files
from foresift.results.scans import rows_of
from foresift.settings.loading import parse_settings
from foresift.tables import COLUMNS, words

MAIN = {"forecasts", "scores", "parameters", "backtest"}
MAIN |= {"accuracy", "comparisons", "diagnostics", "series"}


def assert_same_tables(first, second):
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def write_in_batches(folder, data, size, exported=True, **keys):
    ingested = ingest(parse_settings(POOL | keys), data)
    with RecordWriter(folder, ingested, exported=exported) as writer:
        plan, panel = ingested.plan, ingested.panel
        batches = (run_batch(plan, panel.take(batch)) for batch in plan.batches(panel, size))
        for tables in conclude(plan, panel, batches):
            writer.add(tables)
        writer.finish()
    return foresift.load(folder)


@pytest.mark.parametrize("tables", ["csv", "parquet"])
@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2015-01-01", periods=60, freq="MS"),
        pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Zurich"),
        pd.date_range("2024-01-01", periods=60, freq="250ms"),
        pd.RangeIndex(60),
    ],
    ids=["months", "clock change", "milliseconds", "counter"],
)
def test_a_loaded_record_has_exactly_the_results_tables(dates, tables):
    data = pd.Series(simulated(60).y.to_numpy(), dates)
    result = foresift.select(data, record={"tables": tables, "report": False}, **POOL)
    loaded = foresift.load(result.save("out"))
    assert_same_tables(result, loaded)
    assert loaded.settings == result.settings
    np.testing.assert_array_equal(loaded.panel.values, result.panel.values)


def test_the_manifest_follows_the_published_schema(record):
    schema = json.loads(SCHEMA.read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    jsonschema.validate(manifest_of(record), schema)
    assert manifest_of(record).keys() == schema["properties"].keys()


def test_the_manifest_names_the_source_and_each_winning_margin(tmp_path):
    simulated().to_csv("sales.csv", index=False)
    result = foresift.select("sales.csv", seed=7, **POOL)
    manifest = manifest_of(result.save(tmp_path / "out"))
    digest = hashlib.sha256((tmp_path / "sales.csv").read_bytes()).hexdigest()
    assert manifest["source"]["source_sha256"] == digest
    assert (manifest["plan"]["seed"], manifest["environment"]["numpy"]) == (7, np.__version__)
    best, second = result.scores.query("h == 1 and selector == 'aic'").nsmallest(2, "value").iloc
    (member,) = manifest["summary"]["steps"][0]["members"]
    assert (member["model"], member["runner_up"]) == (best.model, second.model)
    assert member["margin"] == pytest.approx(second.value - best.value)


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="sha256sum is not installed")
def test_sha256sum_checks_a_record_without_foresift(record):
    done = subprocess.run(["sha256sum", "--check", "SHA256SUMS"], cwd=record, capture_output=True)
    assert done.returncode == 0
    assert done.stdout.count(b"OK") == len(list(record.iterdir())) - 1


def test_batches_of_any_size_give_the_same_record():
    whole = foresift.select(troubled_panel(), **POOL)
    batched = write_in_batches("out", troubled_panel(), 3, record={"details": 0})
    assert_same_tables(whole, batched)
    assert verify("out").verdict == "verified"


def test_the_summary_equals_plain_sums_over_the_tables():
    loaded = write_in_batches("out", troubled_panel(), 4, record={"report": False})
    summary = loaded.provenance["summary"]
    means = loaded.accuracy.query("selector == 'aic'").groupby("unique_id").mean(numeric_only=True)
    ratios = (means.mae / means.baseline_mae).fillna(1)
    assert summary["series"] == {"total": 10, "ok": 8, "fallback": 1, "failed": 1}
    assert summary["accuracy"]["mase"] == pytest.approx(means.mase.mean())
    assert summary["accuracy"]["relative_mae"] == pytest.approx(np.exp(np.log(ratios).mean()))
    assert summary["accuracy"]["better"] == (ratios < 1).sum()


@pytest.mark.parametrize("exported", [True, False])
def test_a_large_panel_keeps_the_main_tables_as_csv_in_an_exported_folder(monkeypatch, exported):
    monkeypatch.setattr(writing, "MOST_SERIES_IN_CSV", 2)
    loaded = write_in_batches("out", panel_of("abc"), 2, exported, record={"report": False})
    as_csv = {name for name in COLUMNS if os.path.exists(f"out/{name}.csv")}
    assert as_csv == (MAIN if exported else {"forecasts", "series"})
    assert set(rows_of(loaded.tables, ["c"])["backtest"]["unique_id"].to_pylist()) == {"c"}


def test_the_writer_holds_no_batch_after_writing_it():
    ingested = ingest(parse_settings(POOL), panel_of(map(str, range(40))))
    held = []
    with RecordWriter("out", ingested) as writer:
        for batch in ingested.plan.batches(ingested.panel, 4):
            writer.add(run_batch(ingested.plan, ingested.panel.take(batch)))
            held.append(pa.total_allocated_bytes())
    assert held[-1] <= held[1]


def test_a_record_without_its_data_has_no_copy_of_the_early_values(tmp_path):
    data = simulated()
    data.loc[5, "y"] = 21.987654
    folder = foresift.select(data, record={"data": False}, **POOL).save(tmp_path / "out")
    assert not (folder / "cleaned-data.parquet").exists()
    assert not any(b"21.987654" in path.read_bytes() for path in folder.iterdir())
    loaded = foresift.load(folder)
    assert loaded.panel is None and loaded.history.empty and loaded.residuals.empty


def test_a_database_password_is_nowhere_in_the_record(tmp_path, monkeypatch):
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", "hunter2-secret")
    output = "postgresql://writer:${FORESIFT_DB_PASSWORD}@localhost/sales"
    folder = foresift.select(simulated(), output=output, **POOL).save(tmp_path / "out")
    assert manifest_of(folder)["settings"]["output"]["path"] == "postgresql://localhost/sales"
    assert not any(b"hunter2" in path.read_bytes() for path in folder.iterdir())


def test_a_failed_write_leaves_the_earlier_record_whole(record, result, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = sorted(record.iterdir()), record_hash(record)
    monkeypatch.setattr(writing, "seal", full_disk)
    with pytest.raises(RecordError, match="No space left"):
        result.save(record)
    assert (sorted(record.iterdir()), record_hash(record)) == before
    assert verify(record, replay=False).passed


def test_a_write_cut_short_after_its_commit_reads_as_the_new_record(record, monkeypatch):
    def move_one_file(folder):
        if (waiting := folder / staging.COMMITTED).exists():
            (waiting / "forecasts.csv").replace(folder / "forecasts.csv")
            raise KeyboardInterrupt

    newer = foresift.select(simulated(seed=1), **POOL)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(staging, "_move_into_place", move_one_file)
        newer.save(record)
    assert verify(record).verdict == "verified"
    assert_same_tables(newer, foresift.load(record))
    newer.save(record)
    assert not [path for path in record.iterdir() if path.name.startswith(".")]


def test_other_files_in_the_folder_are_kept_and_never_overwritten(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "series.csv").write_text("mine")
    with pytest.raises(RecordError, match="would overwrite series.csv"):
        result.save(tmp_path / "other")
    assert [path.read_text() for path in (tmp_path / "other").iterdir()] == ["mine"]


def test_saving_a_loaded_record_copies_it_with_its_identity(record):
    assert record_hash(foresift.load(record).save("copy")) == record_hash(record)
    assert verify("copy", replay=False).passed


def test_a_record_of_a_later_format_asks_for_an_upgrade(record):
    (record / "manifest.json").write_text(json.dumps(manifest_of(record) | {"format": 2}))
    (record / "SHA256SUMS").write_text(f"{record_hash(record)}  manifest.json\n")
    with pytest.raises(RecordError, match="format 2.*Upgrade"):
        foresift.load(record)


def test_no_cell_of_a_table_is_a_formula_and_every_name_comes_back(tmp_path):
    result = foresift.select(panel_of(ODD_NAMES), name="../up", record={"details": 1}, **POOL)
    folder = result.save(tmp_path / "deep" / "out")
    for path in folder.glob("*.csv"):
        with path.open(newline="") as file:
            names = {row[0] for row in csv.reader(file)}
        assert not [name for name in names if name.startswith(("=", "+", "-", "@"))]
    assert set(foresift.load(folder).series.unique_id) == set(ODD_NAMES)
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {folder}
    assert verify(folder).verdict == "verified"


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.text("'=+-@\t\r\n\", 1.aé", max_size=6), min_size=1, max_size=20))
def test_any_text_survives_a_csv_file_read_in_small_blocks(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "texts.csv"
    table = pa.table({"unique_id": words(texts), "h": np.arange(len(texts))})
    file = table_files.TableFile(path, table.schema, "D")
    file.add(table)
    file.close()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_files, "_BLOCK_BYTES", 32)
        pieces = list(table_files.read_pieces(path, table.schema, ["unique_id"]))
    assert [text for piece in pieces for text in piece["unique_id"].to_pylist()] == texts
