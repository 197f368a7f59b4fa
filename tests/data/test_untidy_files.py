"""Files as people bring them, against figures taken from them by other means."""

import pandas as pd
import pytest

import foresift
from foresift import DataError

pytestmark = pytest.mark.filterwarnings("ignore::foresift.data.reading.ReadWarning")


@pytest.fixture
def untidy(shared):
    return shared / "untidy"


def test_numbered_days_are_a_counter(untidy):
    table = foresift.read(untidy / "m5_day_numbers.csv", series="HOBBIES_1_001")
    assert (list(table.ds), table.y.sum()) == (list(range(1914, 1942)), 14)


def test_a_sensors_mark_is_named(untidy, loaded):
    path = untidy / "sentinel_minus_200.csv"
    assert "`missing: -200`" in loaded(path, target="CO(GT)").panel.warnings[0][0]
    values = foresift.read(path, target="CO(GT)", missing=-200).y
    assert (values.count(), values.sum()) == (382, pytest.approx(924.9))


def test_an_id_with_a_hidden_space_joins_its_twin(untidy, loaded):
    dataset = loaded(untidy / "id_with_nbsp.csv")
    assert list(dataset.panel.lengths) == [14] * 3 and dataset.panel.observed.all()
    assert "is read as 'North Mall'" in dataset.report.warnings[0]


def test_order_lines_become_monthly_totals(untidy):
    path, sums = untidy / "order_lines.csv", {"freq": "monthly", "aggregate": "sum"}
    with pytest.raises(DataError, match="`id: none`.*'Product ID'"):
        foresift.read(path, target="Sales", **sums)
    values = foresift.read(path, id="none", **sums).y
    assert values.sum(skipna=False) == pytest.approx(46673.538)


def test_a_file_of_polars_categories(untidy):
    assert set(foresift.read(untidy / "polars_categorical.arrow").unique_id) == {"a", "b"}


def test_less_than_one_is_zero(untidy, loaded):
    dataset = loaded(untidy / "google_trends_less_than_1.csv")
    assert (dataset.panel.observed.sum(), dataset.panel.values.sum()) == (219, 6971)
    assert "'<1'" in dataset.report.warnings[0]


def test_volumes_in_millions(untidy):
    values = foresift.read(untidy / "volume_suffix.csv", target="Vol.").set_index("ds").y
    assert (values["2019-01-23"], values["2018-12-12"]) == (666_010_000, 1_100_000_000)


@pytest.mark.parametrize("settings", [{}, {"freq": "monthly", "aggregate": "sum"}])
def test_fiscal_months(untidy, loaded, dates_of, settings):
    panel = loaded(untidy / "fiscal_445.csv", **settings).panel
    assert (panel.observed.sum(), len(panel.values), panel.seasons) == (29, 29, (12,))
    assert dates_of(panel, 3) == ["2022-11-27", "2023-01-01", "2023-01-29"]


def test_a_section_joins_the_id(untidy):
    table = foresift.read(untidy / "census_two_sections.csv", series="GAFO(1)")
    january = table[table.ds == pd.Timestamp("2020-01-01")].set_index("unique_id").y
    assert dict(january) == {"NOT ADJUSTED/GAFO(1)": 94549, "ADJUSTED(2)/GAFO(1)": 110605}


def test_one_of_several_tables_is_chosen(untidy):
    with pytest.raises(DataError, match="'Active users'.*'Sessions per user'.*'Views'") as refusal:
        foresift.read(untidy / "stacked_tables.csv")
    assert "aggregate" not in str(refusal.value)
    values = foresift.read(untidy / "stacked_tables.csv", target="Views").y
    assert (len(values), values.sum()) == (28, 41091)
