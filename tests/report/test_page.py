import re

import numpy as np
import pandas as pd
import pytest
from record.samples import POOL, command
from statsmodels.tsa.stattools import acf

import foresift
from foresift.report import panel_view
from foresift.report.axes import as_numbers, date_ticks, number_ticks
from foresift.report.charts import HEIGHT, MOST_POINTS, WIDTH, Chart
from foresift.report.page import render_report
from foresift.report.residual_view import autocorrelations


def points_of(outline):
    return np.array(re.findall(r"-?\d+", outline), dtype=int).reshape(-1, 2)


def test_the_report_of_10000_series_lists_them_all_in_under_10_mb():
    names = [f"region {i % 50}/a rather long name of a product/{i:05}" for i in range(10_000)]
    values = np.random.default_rng(0).normal(size=(10_000, 40)).cumsum(axis=1)
    columns = {"unique_id": np.repeat(names, 40), "ds": np.tile(np.arange(40), 10_000)}
    table = pd.DataFrame(columns | {"y": values.ravel()})
    page = render_report(foresift.select(table, **POOL | {"evaluation": {"origins": 3}}))
    assert len(page.encode()) < 10_000_000
    assert set(names) <= set(re.findall(r'\["(region [^"]+)"', page))


def test_a_table_that_would_be_too_large_keeps_the_worst_series_and_says_so(results, monkeypatch):
    monkeypatch.setattr(panel_view, "TABLE_BYTES", 1_000)
    page = render_report(results["panel"])
    assert "Of 45 series, this table has the" in page and '["empty"' in page


def test_the_report_command_draws_any_series_and_keeps_a_path_like_name_here(
    results, tmp_path, monkeypatch, capsys
):
    folder = results["odd"].save(tmp_path / "record")
    (here := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.chdir(here)
    assert command(capsys, "report", folder, "--series", "../../escaped") == (
        0,
        "escaped-report.html",
    )
    page = (here / "escaped-report.html").read_text(encoding="utf-8")
    assert "<h1>../../escaped</h1>" in page and "Diebold–Mariano statistics" in page
    assert command(capsys, "report", folder, "--series", "absent")[0] == 2
    assert command(capsys, "report", folder, "--out", folder / "report.html")[0] == 2
    assert command(capsys, "report", folder, "--out", "again.html")[0] == 0
    assert (here / "again.html").read_bytes() == (folder / "report.html").read_bytes()


def test_autocorrelations_equal_those_of_statsmodels():
    values = np.random.default_rng(0).normal(size=200).cumsum()
    np.testing.assert_allclose(autocorrelations(values, 20), acf(values, nlags=20)[1:])


def test_a_point_is_drawn_where_its_ticks_are():
    drawing = Chart("").add("line", [0, 10, 20], [100, 300, 200], "main").draw()
    across, down = ({text: place for place, text in ticks} for ticks in drawing[1:])
    expected = [across["10"] * WIDTH / 100, down["300"] * HEIGHT / 100]
    np.testing.assert_allclose(points_of(drawing.paths[0][1])[1], expected, atol=2)
    assert down["300"] < down["100"]


def test_a_long_series_is_thinned_without_losing_a_spike():
    values = np.zeros(100_000)
    values[[31_234, 77_777]] = 1, -1
    points = points_of(Chart("").add("line", np.arange(100_000), values, "ink").draw().paths[0][1])
    assert len(points) <= MOST_POINTS + 2 and len(set(points[:, 1])) == 3


@pytest.mark.parametrize(
    "low, high, labels",
    [
        (-0.12, 0.31, ["-0.1", "0.0", "0.1", "0.2", "0.3"]),
        (0.9e6, 3.2e6, ["1.0M", "1.5M", "2.0M", "2.5M", "3.0M"]),
        (5_000_000.5, 5_000_002.1, [f"5,000,00{x}" for x in ("0.5", "1.0", "1.5", "2.0")]),
        (0, 7e-9, ["0", "2e-09", "4e-09", "6e-09"]),
    ],
)
def test_number_ticks_are_round_and_distinct(low, high, labels):
    assert [text for _, text in number_ticks(low, high)] == labels


@pytest.mark.parametrize(
    "ends, labels",
    [
        (["1958-03-01", "2001-12-01"], ["1960", "1970", "1980", "1990", "2000"]),
        (["2024-02-05", "2024-05-25"], ["2024-03", "2024-04", "2024-05"]),
        (["2024-10-01", "2024-10-25"], ["2024-10-07", "2024-10-14", "2024-10-21"]),
        (["2024-10-01 10:00", "2024-10-02 07:00"], ["12:00", "18:00", "2024-10-02", "06:00"]),
    ],
)
def test_date_ticks_fall_on_the_calendar(ends, labels):
    low, high = as_numbers(pd.to_datetime(pd.Series(ends)))
    assert [text for _, text in date_ticks(low, high)] == labels
