"""Several tables in one file, and one table in sections."""

import numpy as np
import pandas as pd
import pytest

from foresift import DataError

DAYS = pd.date_range("2022-03-01", periods=9).strftime("%Y-%m-%d")
VALUES = np.random.default_rng(0).integers(10, 999, (3, 9))


def block(number, days=DAYS):
    return "".join(f"{day},{value}\n" for day, value in zip(days, VALUES[number], strict=True))


@pytest.mark.parametrize("between", ["", "\n", "\nAnother report\n"])
def test_tables_are_named_and_one_is_chosen(loaded, between):
    names = ["Visits", "Price (EUR)", "Units"]
    content = between.join(f"Day,{name}\n{block(n)}" for n, name in enumerate(names))
    with pytest.raises(DataError, match="3 tables.*'Visits' on line 1;.*`target`.*`header`"):
        loaded(content)
    line = content.splitlines().index("Day,Units") + 1
    for number, settings in enumerate([{"header": 1}, {"target": "price"}, {"header": line}]):
        assert list(loaded(content, **settings).panel.values) == list(VALUES[number])


def test_a_summary_below_or_a_renamed_header_makes_no_second_table(loaded):
    summary = f"Day,Visits\n{block(0)}\nFigure,Value\nMean,5\nMax,7\n"
    assert list(loaded(summary).panel.values) == list(VALUES[0])
    later = pd.date_range("2022-03-10", periods=9).strftime("%Y-%m-%d")
    dataset = loaded(f"Day,Visits\n{block(0)}Day,Sessions\n{block(1, later)}")
    assert len(dataset.panel.values) == 18 and "anew" in dataset.report.warnings[0]


@pytest.mark.parametrize(
    "form",
    ["Day,Sold\nNorth\n{}South\n{}", "North\nDay,Sold\n{}\nSouth\nDay,Sold\n{}Source: the tills\n"],
)
def test_sections_of_dates_are_series(loaded, form):
    dataset = loaded(form.format(block(0), block(1)))
    assert dataset.panel.ids == ["North", "South"] and "join the id" in dataset.report.warnings[0]
    assert list(dataset.panel.values) == list(VALUES[:2].ravel())


@pytest.mark.parametrize("again", [False, True])
@pytest.mark.parametrize("settings", [{}, {"id": "Good"}])
def test_sections_of_rows_across_join_the_id(loaded, again, settings):
    header = "Good,2021 Q1,2021 Q2,2021 Q3\n"
    parts = ["Tea,1,2,3\nRice,4,5,6\n", "Tea,7,8,9\nRice,10,11,12\n"]
    content = f"{header}Exports,,,\n{parts[0]}Imports,,,\n{header * again}{parts[1]}"
    panel = loaded(content, **settings).panel
    assert panel.ids == ["Exports/Rice", "Exports/Tea", "Imports/Rice", "Imports/Tea"]
    assert list(panel.values[::3]) == [4, 1, 10, 7]


def test_titles_that_only_part_pages_make_no_sections(loaded):
    lines = block(0).splitlines(keepends=True)
    content = "".join(["Day,Sold\nFirst page\n", *lines[:5], "Second page\n", *lines[5:]])
    assert list(loaded(content).panel.values) == list(VALUES[0])
