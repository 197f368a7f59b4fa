import copy
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from record.samples import POOL, command, simulated
from statsmodels.tsa.stattools import acf

import foresift
from foresift.report import explorer
from foresift.report.attention import attention_of
from foresift.report.axes import as_numbers, date_ticks, number_ticks
from foresift.report.charts import HEIGHT, MOST_POINTS, WIDTH, Chart
from foresift.report.page import render_report
from foresift.report.panel_view import overview_charts
from foresift.report.residual_view import autocorrelations
from foresift.report.series_tables import Run
from foresift.results.overview import overview
from foresift.results.provenance import outline
from foresift.results.tally import tally_of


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


def explorer_data(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.S)[1])


def test_a_panel_that_is_too_large_keeps_the_largest_and_the_flagged_and_says_so(
    results, monkeypatch
):
    monkeypatch.setattr(explorer, "MOST_DRAWN", 6)
    monkeypatch.setattr(explorer, "LIST_BYTES", 0)
    result, page = results["panel"], render_report(results["panel"])
    largest = result.forecasts.groupby("unique_id").forecast.sum().nlargest(3).index
    listed = {row[0] for row in explorer_data(page)["rows"]}
    assert len(listed) == 6 and listed >= {
        *largest,
        *attention_of(result)["unique_id"].to_pylist()[:3],
    }
    assert "This page can draw 5 of the 45 series" in page


def test_a_long_horizon_is_averaged_to_keep_the_page_small(results, monkeypatch):
    monkeypatch.setattr(explorer, "EXPLORER_BYTES", 13_000)
    data = explorer_data(render_report(results["stores"]))
    assert data["charts"]["stride"] > 1 and len(explorer.script_json(data)) < 13_000


def test_the_histogram_spreads_series_that_are_all_far_better_than_the_baseline(results):
    tally = copy.copy(tally_of(results["panel"]))
    tally.relative_errors = lambda: np.linspace(0.1, 0.24, 45)[:, None].repeat(4, axis=1)
    run = Run(outline(results["panel"]))
    chart = overview_charts(run, overview(results["panel"]), tally)[0]
    assert chart.draw().paths[0][1].count("z") >= 10


def test_the_readme_lists_every_file_and_its_command_verifies_the_folder(
    tmp_path, monkeypatch, capsys
):
    (tmp_path / "README.md").write_text("The user's own.")
    for kept in (True, False):
        result = foresift.select(simulated(), record={"data": kept}, **POOL)
        monkeypatch.chdir(result.save(tmp_path))
        text = Path("README.txt").read_text()
        files = {path.name for path in tmp_path.iterdir()} - {"README.txt", "README.md"}
        assert files <= set(re.split(r"[\s,]+|\.\n", text))
        assert re.findall(r"^  \S+\.\w+$", text, re.M) == []
        status, said = command(capsys, *re.search(r"foresift (verify .*)", text)[1].split())
        assert status == 0 and ("verified" if kept else "intact") in said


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


def test_a_drivers_lift_is_given_in_percent_for_the_panel_and_for_each_series(results):
    result = results["stores"]
    lifts = result.driver_effects.query("driver == 'promo'").set_index("unique_id").relative
    page = render_report(result)
    assert re.search(rf">promo</td><td[^>]*>\+{lifts.median():.0%}<", page)
    assert any(f"promo +{lifts['plain']:.0%} (" in word for word in explorer_data(page)["words"])
    assert re.search(
        rf">promo</td><td[^>]*>\+{lifts['plain']:.0%}<", render_report(result, "plain")
    )
