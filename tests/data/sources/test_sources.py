"""Formats, archives, URLs, queries and limits."""

import bz2
import datetime
import functools
import gzip
import hashlib
import http.server
import io
import json
import lzma
import sqlite3
import threading
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy

from foresift import DataError, SettingsError
from foresift.data.sources import opening as sources
from foresift.data.storage import fingerprint, panel_from_arrow, panel_to_arrow

TABLE = pd.DataFrame(
    {
        "unique_id": ["007"] * 3 + ["7"] * 3,
        "ds": [*pd.date_range("2020-01-01", periods=3, freq="MS")] * 2,
        "y": [1.234, 2.345, 3.456, 4.0, 5.0, 6.0],
    }
)
CSV = TABLE.to_csv(index=False).encode()


@pytest.fixture
def is_table(loaded):
    expected = fingerprint(loaded(TABLE).panel)
    return lambda data, **settings: fingerprint(loaded(data, **settings).panel) == expected


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [list(TABLE.columns), *TABLE.itertuples(index=False)]
FORMATS = {
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zstd": lambda: pa.compress(CSV, "zstd", asbytes=True),
    "zip": lambda: zipped(data=CSV, Metadata_about=b"x"),
    "parquet": TABLE.to_parquet,
    "parquet of periods": TABLE.assign(ds=TABLE.ds.dt.to_period("M")).to_parquet,
    "parquet with an index": TABLE.set_index("ds").to_parquet,
    "json lines": lambda: TABLE.to_json(orient="records", lines=True, date_format="iso"),
    "json": lambda: TABLE.to_json(orient="records", indent=1, date_format="iso"),
    "workbook": lambda: workbook(
        About=[["Sales"], ["Made", datetime.date(2024, 1, 1)]], Data=[["Sales"], [], *ROWS]
    ),
    "tsf": lambda: (
        "# two series\n@attribute name string\n@attribute start date\n@frequency monthly\n@data\n"
        "007:2020-01-01 00-00-00:1.234,2.345,3.456\n7:2020-01-01 00-00-00:4,5,6,?\n"
    ),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_is_known_by_its_content(is_table, kind):
    assert is_table(FORMATS[kind]())


@pytest.mark.parametrize(
    "kind", ["gzip", "bzip2", "xz", "zstd", "zip", "parquet", "workbook", "json"]
)
def test_a_truncated_file_is_refused(loaded, kind):
    with pytest.raises(DataError):
        loaded(FORMATS[kind]()[:-25])


def test_frames_of_every_kind_of_column_agree(is_table):
    assert is_table(pa.table(TABLE))
    assert is_table(TABLE.astype(object))
    assert is_table(TABLE.astype(str))
    assert is_table(TABLE.convert_dtypes().astype({"unique_id": "category"}))
    assert is_table(TABLE.assign(ds=TABLE.ds.dt.date).set_index("ds"))
    assert is_table(io.BytesIO(CSV))


@pytest.mark.parametrize(
    "values",
    [[5, 6, 7], np.array([5, 6, 7], "f4"), pd.Series([5, 6, 7]), pd.DataFrame({"y": [5, 6, 7]})],
)
def test_values_without_dates_are_counted_from_one(loaded, values):
    panel = loaded(values).panel
    assert (panel.ids, list(panel.stamps), list(panel.values)) == (["y"], [1, 2, 3], [5, 6, 7])
    assert loaded(values, freq="monthly").panel.seasons == (12,)


@pytest.mark.parametrize(
    "data", [[], np.ones((3, 2)), ["a", "b"], 5, pd.DataFrame(), [np.nan], [1j]]
)
def test_what_is_not_a_series_is_refused(loaded, data):
    with pytest.raises(DataError):
        loaded(data)


def test_a_folder_or_glob_is_one_table(is_table, tmp_path):
    pq.write_to_dataset(pa.table(TABLE), tmp_path / "parts", partition_cols=["unique_id"])
    (tmp_path / "parts/_SUCCESS").touch()
    assert is_table(tmp_path / "parts") and is_table(f"{tmp_path}/parts/*/*.parquet")
    for name, part in TABLE.groupby("unique_id"):
        part[["ds", "y"]].to_csv(tmp_path / f"{name}.csv", index=False)
    assert is_table(f"{tmp_path}/*.csv", id="file")


def test_a_missing_file_gets_a_suggestion(loaded, saved):
    with pytest.raises(DataError, match="Did you mean 'sales.csv'"):
        loaded(saved(CSV, "sales.csv").with_name("sale.csv"))


def test_several_sheets_of_data_need_a_choice(loaded, is_table):
    book = workbook(Old=ROWS[:-1], New=ROWS)
    with pytest.raises(DataError, match="'Old', 'New'.*`sheet`"):
        loaded(book)
    assert is_table(book, sheet="new") and is_table(book, sheet=2)


def test_a_stored_number_is_exact_beside_numbers_typed_as_text(loaded):
    book = workbook(Data=[["year", "y"], [2019, 1.234], [2020, "2,5"], [2021, "1.000,5"]])
    assert list(loaded(book).panel.values) == [1.234, 2.5, 1000.5]


def test_the_limits_refuse_with_their_setting(loaded, monkeypatch):
    with pytest.raises(DataError, match="`max_bytes`"):
        loaded(gzip.compress(CSV * 100), max_bytes=2000)
    with pytest.raises(DataError, match="`max_columns`"):
        loaded(CSV, max_columns=2)
    monkeypatch.setattr(sources, "_FREE_EXPANSION_BYTES", 1000)
    for pack in (gzip.compress, lambda content: zipped(data=content)):
        with pytest.raises(DataError, match="expands"):
            loaded(pack(b"0" * 3_000_000))


def test_a_far_off_cell_is_refused_before_the_sheet_is_built(loaded):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "y", 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(DataError, match="XFD"):
        loaded(buffer.getvalue())


def test_a_download_keeps_its_token_out_of_the_report(loaded, saved, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=saved(CSV).parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        try:
            report = loaded(f"{address}/data.csv?key=hunter2").report
            with pytest.raises(DataError, match="404") as refusal:
                loaded(f"{address}/other.csv?key=hunter2")
        finally:
            server.shutdown()
    assert report.source_sha256 == hashlib.sha256(CSV).hexdigest()
    assert "hunter2" not in json.dumps(report.to_dict()) + str(refusal.value)


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "sales.db")) as connection:
        TABLE.to_sql("sales", connection, index=False)
    return f"sqlite:///{tmp_path}/sales.db"


def test_a_query_reads_and_cannot_write(loaded, is_table, database):
    with pytest.raises(DataError, match="readonly"):
        loaded(database, query="DROP TABLE sales")
    with pytest.raises(DataError, match="`query`"):
        loaded(database)
    assert is_table(database, query="SELECT * FROM sales WHERE ds LIKE '%:00%'")


def test_the_password_comes_from_the_environment_and_is_never_shown(loaded, monkeypatch):
    def refuse(address, **options):
        raise sqlalchemy.exc.ArgumentError(f"no login for {address.password}")

    monkeypatch.setattr(sqlalchemy, "create_engine", refuse)
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", "p@ss/word")
    for url in ("postgresql://ann@db/sales", "postgresql://ann:${FORESIFT_DB_PASSWORD}@db/sales"):
        with pytest.raises(DataError, match=r"no login for \*\*\*") as refusal:
            loaded(url, query="SELECT 1")
        assert "p@ss" not in str(refusal.value) and refusal.value.__context__ is None


@pytest.mark.parametrize(
    "url", ["postgresql://ann:hunter2@db/sales", "mysql://db/sales?password=hunter2"]
)
def test_a_password_in_the_settings_is_refused_without_being_quoted(loaded, url):
    for attempt in (lambda: loaded(url, query="SELECT 1"), lambda: loaded(TABLE, future=url)):
        with pytest.raises(SettingsError, match="environment") as refusal:
            attempt()
        assert "hunter2" not in str(refusal.value)


def test_a_panel_survives_parquet_exactly(loaded, tmp_path):
    hours = pd.date_range("2021-03-28", periods=6, freq="h", tz="Europe/Berlin")
    values = {"a": [1, np.nan, 3, 4, 5, np.nan], "b": [np.nan] * 6}
    table = pd.concat(
        pd.DataFrame({"id": n, "ds": hours, "y": y, "z": range(6)}) for n, y in values.items()
    )
    panel = loaded(table, 1, regressors={"z": {"known": "future"}}, new_series="skip").panel
    pq.write_table(panel_to_arrow(panel), tmp_path / "panel.parquet")
    np.testing.assert_equal(
        vars(panel_from_arrow(pq.read_table(tmp_path / "panel.parquet"))), vars(panel)
    )
    assert any(panel.problems) and any(panel.warnings)


def test_the_fingerprint_follows_ids_dates_and_values(loaded):
    changes = (
        {},
        {"y": np.nextafter(TABLE.y, 9)},
        {"unique_id": TABLE.unique_id + "x"},
        {"ds": TABLE.ds + pd.Timedelta(days=1)},
    )
    assert len({fingerprint(loaded(TABLE.assign(**change)).panel) for change in changes}) == 4
