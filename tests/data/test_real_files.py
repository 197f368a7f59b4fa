"""Downloads from eight publishers, against figures taken from the files by other means."""

import pandas as pd
import pytest

import foresift
from foresift.data.storage import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::foresift.data.reading.ReadWarning")

FILES = {
    "fred_DEXUSUK.csv": ({}, 13219, "1971-01-04", 2.3938, "2023-09-15", 1.2392, 22382.9134),
    "yfinance_FTSE_hourly.csv": (
        {"target": "Close"},
        4513,
        "2023-07-17 07:00",
        7431.5,
        "2025-07-11 15:00",
        8933.72,
        36497839.0176,
    ),
    "ons_ABMI.csv": ({"freq": "quarterly"}, 279, "1955-01", 134886, "2024-07", 639452, 100973295),
    "worldbank_NY.GDP.MKTP.CD.csv": (
        {"series": "USA"},
        55,
        "1960",
        5.433e11,
        "2014",
        1.7419e13,
        3.49448028e14,
    ),
    "bundesbank_USD_EUR.csv": ({}, 5964, "1999-01-04", 1.1789, "2022-04-14", 1.0878, 7144.4405),
    "noaa_co2_mm_mlo.txt": ({"target": 4}, 675, "1958-03", 315.71, "2014-12", 398.78, 236591.77),
    "entsoe_load_CH_2019.csv": (
        {"target": "Actual Total Load"},
        8760,
        "2019-01-01",
        7037,
        "2019-12-31 23:00",
        6884,
        63405431,
    ),
    "monash_ausgrid_weekly.tsf": (
        {"series": "T1"},
        156,
        "2010-07-01",
        207.06,
        "2013-06-20",
        137.914,
        16481.783,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_download_gives_its_count_ends_and_sum(shared, loaded, name):
    settings, count, start, first, end, last, total = FILES[name]
    table = foresift.read(shared / "wild" / name, **settings)
    seen = table.dropna(subset="y")
    assert len(seen) == count
    assert list(seen.ds.dt.tz_localize(None).iloc[[0, -1]]) == [
        pd.Timestamp(start),
        pd.Timestamp(end),
    ]
    assert list(seen.y.iloc[[0, -1]]) == pytest.approx([first, last], rel=1e-7)
    assert seen.y.sum() == pytest.approx(total, rel=1e-10)
    from_file = loaded(shared / "wild" / name, **settings).panel
    assert fingerprint(loaded(table).panel) == fingerprint(from_file)


def test_a_year_of_local_hours_has_no_gap_in_utc(shared):
    table = foresift.read(shared / "wild/entsoe_load_CH_2019.csv", target="Actual Total Load")
    assert set(table.ds.diff().dropna()) == {pd.Timedelta(hours=1)}


def test_blank_days_are_filled_and_flagged(shared, loaded):
    panel = loaded(shared / "data/pm10.csv").panel
    assert (~panel.observed).sum() == 117
    assert panel.values.min() >= panel.values[panel.observed].min()


def test_a_row_of_transform_codes_is_not_data(shared, loaded):
    panel = loaded(shared / "data/fred_md.csv", target="INDPRO", regressors="all").panel
    assert (panel.values[0], panel.regressors.shape) == (22.625, (729, 127))
