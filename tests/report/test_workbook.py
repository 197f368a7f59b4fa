"""Workbooks, read back by openpyxl and by calamine."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from record.samples import ODD_NAMES

import foresift
from foresift.report.terminal import summary_dict
from foresift.report.workbook import MOST_ROWS, WorkbookError, check_workbook, write_workbook


@pytest.mark.parametrize("engine", ["openpyxl", "calamine"])
def test_another_library_reads_the_same_numbers(results, tmp_path, engine):
    result = results["stores"]
    sheets = pd.read_excel(result.save(tmp_path / "plan.xlsx"), None, engine=engine)
    assert list(sheets) == ["Forecasts", "Totals", "Lead times", "Attention", "Accuracy"]
    same = {"Forecasts": result.forecasts, "Lead times": result.totals}
    for name, table in (same | {"Attention": result.attention}).items():
        pd.testing.assert_frame_equal(sheets[name], table, check_dtype=False, rtol=1e-14)
    totals, accuracy = (sheets[name].set_index("unique_id") for name in ("Totals", "Accuracy"))
    sums = result.forecasts.groupby("unique_id").forecast.sum()
    np.testing.assert_allclose(totals.forecast[sums.index], sums)
    said = summary_dict(result)["outlook"]
    assert totals.forecast["(7 series with these dates)"] == pytest.approx(said["total"])
    compared = totals.loc["(5 series that can be compared)", ["forecast", "last_year"]]
    assert list(compared) == pytest.approx([said["earlier"][k] for k in ("forecast", "actual")])
    assert totals.change["doubled"] == pytest.approx(
        sums["doubled"] / totals.last_year["doubled"] - 1
    )
    rows = result.backtest[result.backtest.selector == result.decision]
    errors = (rows.forecast - rows.y).abs()
    wape = errors.groupby(rows.unique_id).sum() / rows.groupby("unique_id").y.sum()
    np.testing.assert_allclose(accuracy.wape[wape.index], wape)
    assert accuracy.wape["(all series)"] == pytest.approx(errors.sum() / rows.y.sum())


def test_dates_are_dates_and_headings_are_frozen(results, tmp_path):
    record = foresift.load(results["hierarchy"].save(tmp_path / "record"))
    book = openpyxl.load_workbook(record.save(tmp_path / "plan.XLSX"))
    assert {sheet.freeze_panes for sheet in book} == {"B2"}
    date = book["Forecasts"]["B2"]
    assert (date.is_date, date.value) == (True, datetime(2021, 1, 1))
    assert book["Totals"]["A2"].value == "Total"


def test_text_stays_text(tmp_path):
    names = [*ODD_NAMES, "007", "1e5", "{=1+1}", "https://example.com", "<r><t>x</r>", "_x0041_"]
    path = write_workbook(tmp_path / "odd.xlsx", {"Forecasts": pa.table({"=2+2": names})})
    cells = openpyxl.load_workbook(path)["Forecasts"]["A"]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert list(pd.read_excel(path, engine="calamine", dtype=str)["=2+2"]) == names


def test_a_repeated_hour_an_early_date_and_a_missing_number_are_kept_apart(tmp_path):
    hours = pd.date_range("2024-10-27 00:00", periods=2, freq="h", tz="UTC").tz_convert("CET")
    early = [datetime(1850, 1, 1), datetime(1950, 1, 1)]
    table = pa.table({"ds": hours, "early": early, "y": [np.nan, np.inf]})
    sheet = openpyxl.load_workbook(write_workbook(tmp_path / "a.xlsx", {"A": table}))["A"]
    assert list(sheet.values)[1:] == [
        (datetime(2024, 10, 27, 2), "+0200", "1850-01-01", None),
        (datetime(2024, 10, 27, 2), "+0100", early[1], None),
    ]


def test_what_cannot_be_written_is_refused_and_leaves_the_earlier_file(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"A": pa.table({"y": [1]})})
    before = path.read_bytes()
    check_workbook(path, MOST_ROWS)
    with pytest.raises(WorkbookError, match="1,048,576 rows"):
        write_workbook(path, {"A": pa.table({"y": np.zeros(MOST_ROWS + 1)})})
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    (tmp_path / "folder.xlsx").mkdir()
    for place in (tmp_path / "folder.xlsx", path / "inside.xlsx"):
        with pytest.raises(WorkbookError, match="name another file"):
            check_workbook(place)
