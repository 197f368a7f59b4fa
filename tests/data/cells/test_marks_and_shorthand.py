"""Marks for missing data, numbers written short, and ids that look alike."""

import numpy as np
import pandas as pd
import pytest

from foresift import DataError


def weekly(values, **more):
    return pd.DataFrame(
        {"ds": pd.date_range("2021-01-04", periods=len(values), freq="7D"), "y": values, **more}
    )


@pytest.mark.parametrize(
    ("mark", "low", "high"), [(-200, 600, 2000), (-50, -5, 5), (-1, 3, 20), (8888, 0, 900)]
)
def test_a_recurring_far_value_is_named_even_when_averaged_away(loaded, mark, low, high):
    values = np.random.default_rng(0).uniform(low, high, 80).round(1)
    values[[5, 6, 40, 71]] = mark
    for settings in ({}, {"freq": "quarterly", "aggregate": "mean"}):
        assert f"`missing: {mark}`" in loaded(weekly(values), **settings).panel.warnings[0][0]
    dataset = loaded(weekly(np.ones(80), z=values), regressors="z")
    assert f"regressor 'z', {mark} appears 4 times" in dataset.report.warnings[0]


def test_closed_days_returns_and_ordinary_noise_are_no_marks(loaded):
    rng = np.random.default_rng(1)
    kinds = [
        np.where(np.arange(99) % 7, rng.integers(900, 1000, 99), 0),
        np.where(np.arange(99) % 20, rng.poisson(0.5, 99), -1),
        *rng.normal(0, 9, (100, 99)).round(),
    ]
    panel = loaded(pd.concat(weekly(y, unique_id=f"s{n}") for n, y in enumerate(kinds))).panel
    assert not any(panel.warnings)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950", "1.2K", "3.07M", "-4.1B", "2T"], [950, 1200, 3_070_000, -4.1e9, 2e12]),
        (["$1.5 bn", "$820 mn", "($3.3 mn)"], [1.5e9, 8.2e8, -3.3e6]),
        (["1,5 Mio. €", "980,2 Tsd. €", "2,25 Mio. €"], [1_500_000, 980_200, 2_250_000]),
        (["<0.5", "0.7", "< 0.5", "3.1", ">40"], [0, 0.7, 0, 3.1, 40]),
    ],
)
def test_sizes_and_bounds_are_read_with_a_warning(loaded, cells, values):
    dataset = loaded(weekly(cells).rename(columns={"y": "seen"}).to_csv(index=False, sep=";"))
    assert list(dataset.panel.values) == values and "is read as" in dataset.report.warnings[0]


def test_a_bound_may_be_declared_missing(loaded):
    assert list(loaded(weekly(["7", "<5", "9"]), missing="<5").panel.observed) == [1, 0, 1]


def test_names_that_look_like_shorthand_stay_names(loaded):
    long = pd.concat(weekly([1, 2, 3], tenor=tenor) for tenor in ("1M", "3M", "<18"))
    wide = long.pivot(index="ds", columns="tenor", values="y")
    for table in (long.to_csv(index=False), wide.to_csv()):
        assert sorted(loaded(table).panel.ids) == ["1M", "3M", "<18"]


@pytest.mark.parametrize("cell", ["12 lbs", "10-20", "1.2.3", "5m", "ca. 40"])
def test_a_number_is_never_advised_to_be_marked_missing(loaded, cell):
    with pytest.raises(DataError, match="plain number") as refusal:
        loaded(weekly(["1", "2", cell, "4"]))
    assert "missing" not in str(refusal.value)


@pytest.mark.parametrize("twin", ["Café\xa0Ost", "Café  Ost", "Cafe\u0301 Ost", "Ca\u200bfé Ost"])
def test_ids_that_look_the_same_are_one_series(loaded, twin):
    dataset = loaded(weekly([1, 2, 3, 4], unique_id=[twin, *["Café Ost"] * 3]))
    assert (dataset.panel.ids, list(dataset.panel.values)) == (["Café Ost"], [1, 2, 3, 4])
    assert "cannot be seen" in dataset.report.warnings[0]
    assert loaded(weekly([1, 2], unique_id=twin)).panel.ids == [twin]


def test_so_are_categories_and_facts(loaded):
    cells = ["Café", "Cafe\u0301", "Café"]
    panel = loaded(weekly([1, 2, 3], z=cells, kind=cells), regressors="z", static="kind").panel
    assert (panel.regressor_names, panel.static) == (("z=Café",), {"kind": ["Café"]})


def test_a_month_and_a_small_number_below_a_title_are_not_one_date(loaded):
    rows = "".join(f"2020-{month:02},{month + 10}\n" for month in range(1, 13))
    assert list(loaded(f"Searches\n\nMonth,tea\n{rows}").panel.values) == list(range(11, 23))


def test_ids_that_differ_in_case_stay_apart_with_a_warning(loaded):
    dataset = loaded(pd.concat(weekly([1, 2], unique_id=name) for name in ("Ost", "OST")))
    assert len(dataset.panel) == 2 and "only in case" in dataset.report.warnings[0]
