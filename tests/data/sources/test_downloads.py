"""The shapes in which statistical offices, brokers, loggers and spreadsheets deliver a series."""

import io
import json

import openpyxl
import pandas as pd
import pytest

from foresift import DataError

VALUES = [round(100 + 3.17 * step + step * 7 % 5, 2) for step in range(30)]
HOURS, DAYS, WEEKS, MONTHS, QUARTERS, YEARS = (
    pd.date_range("2019-01-01", periods=len(VALUES), freq=freq)
    for freq in ("h", "D", "W", "MS", "QS", "YS")
)
MONTH_NAMES = [f"{month:%b}" for month in MONTHS[:12]]
BY_YEAR = [[*map(str, VALUES), *[""] * 6][start : start + 12] for start in (0, 12, 24)]


def down(header, dates, row, footer="", **settings):
    """A line for each date, from a format in which `t` is the date and `v` the value."""
    lines = [row.format(t=date, v=value) for date, value in zip(dates, VALUES, strict=True)]
    return "\n".join([header, *lines, footer]), dates, settings


def text(rows, dates, mark=",", **settings):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows), dates, settings


def workbook(rows, dates, merged=(), **settings):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue(), dates, settings


def pairs(dates):
    return zip(dates, VALUES, strict=True)


def once_a_year(date):
    return date.year if date.month == 1 else None


FRAME = pd.DataFrame({"date": MONTHS, "sales": VALUES})
DOWNLOADS = {
    "date and time apart": down("<DATE>\t<TIME>\t<CLOSE>", HOURS, "{t:%Y.%m.%d\t%T}\t{v}"),
    "time as digits": down("date,time,close", HOURS, "{t:%Y%m%d,%H%M%S},{v}"),
    "time with dots": down("Date;Time;CO", HOURS, "{t:%d/%m/%Y;%H.%M.%S};{v}"),
    "spans of hours": down(";Hours;SYS", HOURS, "{t:%d-%m-%Y;%H} - 99;{v}"),
    "digits only": down("", HOURS, "{t:%Y%m%d %H%M%S};{v}"),
    "two days of hours, day first": down("when,load", HOURS, "{t:%d/%m/%Y %H:%M},{v}"),
    "two days of hours, month first": down("when,load", HOURS, "{t:%m/%d/%Y %I:%M %p},{v}"),
    "a zone's name": down("date,close", HOURS, "{t:%Y%m%d %T} America/New_York,{v}"),
    "a browser's dates": down("day,n", DAYS, "{t:%a %b %d %Y %T} GMT+0100 (Central Time),{v}"),
    "week ending": down("Week,Sales", WEEKS, "Week ending {t:%d %b %Y},{v}"),
    "notes": down("Period,Rate", YEARS, "{t:%Y} [note 3],{v} [note 12]"),
    "Dutch months": down("ID;Perioden;CPI", MONTHS, "{t:%y%m};{t:%YMM%m};{v}", target="CPI"),
    "Dutch quarters": down("Perioden;BBP", QUARTERS, "{t.year}KW0{t.quarter};{v}"),
    "Dutch years": down("Perioden;BBP", YEARS, "{t.year}JJ00;{v}"),
    "a code and its label": down(
        "TIME,Time,Value", QUARTERS, "{t.year}-Q{t.quarter},Q{t.quarter}-{t.year},{v}"
    ),
    "month 13": down(
        "year,period,value", MONTHS, "{t.year},M{t:%m},{v}", "2019,M13,5", freq="monthly"
    ),
    "month 13 in a code": down("YYYYMM,Value", MONTHS, "{t:%Y%m},{v}", "201913,5", freq="monthly"),
    "names above units, in comments": down(
        "#YY MM DD hh mm WSPD GST\n#yr mo dy hr mn m/s m/s",
        HOURS,
        "{t:%Y %m %d %H %M} {v} 1",
        target="WSPD",
    ),
    "a constant site": down("site_no,lat,day,flow", DAYS, "01646500,38.9,{t:%F},{v}"),
    "a total with no label": down("Day,Users", DAYS, "{t:%F},{v}", f',"{sum(VALUES):,.2f}"'),
    "chosen by another label": down(
        "Area Code,Area,Year,Value",
        YEARS,
        "250,France,{t.year},{v}\n276,Germany,{t.year},5",
        series="France",
    ),
    "chosen by a part of its key": text(
        [["unit,geo\\time", *YEARS.year], ["PC,AT", *VALUES], ["PC,BE", *[": c"] * 30]],
        YEARS,
        "\t",
        series="AT",
    ),
    "coordinates beside the name": text(
        [["Lat", "Place", *DAYS.date], [46.2, "Lyon", *VALUES], [15.4, "Ati", *[1] * 30]],
        DAYS,
        series="Lyon",
    ),
    "names with blanks, between tabs": text(
        [
            ["Country Code", "ISO", "Subject Code", *YEARS.year, "Estimates Start After"],
            [132, "FRA", "NGDP", *VALUES, 2018],
            [134, "DEU", "NGDP", *["1,234.5"] * 30, 2018],
            ["Outlook database, April 2024"],
        ],
        YEARS,
        "\t",
        series="FRA",
    ),
    "a measure before each period": text(
        [["region", *MONTHS.strftime("Index %YM%m")], ["North", *VALUES]], MONTHS
    ),
    "years across, months down": text(
        [["Month", 2019, 2020, 2021], *zip(MONTH_NAMES, *BY_YEAR, strict=True), ["Total", 1, 2, 3]],
        MONTHS,
    ),
    "an average below the years": text(
        [
            ["Year", *MONTH_NAMES],
            *([2019 + n, *row] for n, row in enumerate(BY_YEAR)),
            ["Average", *[1.5] * 12],
        ],
        MONTHS,
    ),
    "a year and twelve months, unnamed": text(
        [
            [2019, 2021],
            *([2019 + n, *(cell or -99 for cell in row)] for n, row in enumerate(BY_YEAR)),
            [-99],
        ],
        MONTHS,
        " ",
        missing=-99,
    ),
    "times of day across": text(
        [
            ["Date", *HOURS[:24].strftime("%H:%M")],
            ["2019-01-01", *VALUES[:24]],
            ["2019-01-02", *VALUES[24:]],
        ],
        HOURS,
    ),
    "merged title and groups": workbook(
        [
            ["Report"],
            ["Month", "North", None, "South", None],
            [None, "Units", "Price", "Units", "Price"],
            *([date, 7, 2.5, value, 3.5] for date, value in pairs(MONTHS)),
        ],
        MONTHS,
        ["A1:E1", "A2:A3", "B2:C2", "D2:E2"],
        target="South Units",
    ),
    "merged years beside Roman quarters": workbook(
        [["Year", "Quarter", "GDP"]]
        + [
            [once_a_year(t), ["I", "II", "III", "IV"][t.quarter - 1], v] for t, v in pairs(QUARTERS)
        ],
        QUARTERS,
        ["A2:A5"],
    ),
    "merged years above months": workbook(
        [[None, *map(once_a_year, MONTHS)], ["Item", *MONTHS.strftime("%b")], ["Sales", *VALUES]],
        MONTHS,
        ["B1:M1"],
    ),
    "each year named once": workbook(
        [["Period", "GDP"]]
        + [[f"{once_a_year(t) or ''} Q{t.quarter}", v] for t, v in pairs(QUARTERS)],
        QUARTERS,
    ),
    "sums beside the table": workbook(
        [["Date", "Sales", None, "Average", 150.5], [MONTHS[0], VALUES[0], None, "Most", 199.1]]
        + [[*pair] for pair in pairs(MONTHS)][1:],
        MONTHS,
    ),
    "a column of times": workbook(
        [["Date", "Time", "kWh"], *([t.date(), t.time(), v] for t, v in pairs(HOURS))], HOURS
    ),
    **{
        f"JSON by {orient}": (FRAME.to_json(orient=orient, date_format="iso").encode(), MONTHS, {})
        for orient in ("columns", "index", "split", "table", "values")
    },
    "JSON nested": (
        json.dumps({"lat": 5, "daily": {"time": [*DAYS.strftime("%F")], "t": VALUES}}).encode(),
        DAYS,
        {},
    ),
}


@pytest.mark.parametrize("shape", DOWNLOADS)
def test_a_download_gives_its_one_series(loaded, shape):
    content, dates, settings = DOWNLOADS[shape]
    panel = loaded(content, **settings).panel
    assert list(panel.values) == VALUES
    assert list(panel.calendar.wall(panel.stamps)) == list(dates.as_unit("us").asi8)


def test_a_named_zone_after_each_time_is_kept(loaded):
    assert loaded(DOWNLOADS["a zone's name"][0]).panel.calendar.timezone == "America/New_York"


def test_row_numbers_do_not_stand_in_for_dates_that_cannot_be_read(loaded):
    rows = "".join(f"{n},2020XX{n:02},{n / 4}\n" for n in range(1, 9))
    with pytest.raises(DataError, match="2020XX01"):
        loaded("n,label,y\n" + rows)


def test_a_pivot_table_needs_its_frequency_chosen(loaded):
    content = "Row Labels,Sales\n2019,3\nNov,1\nDec,2\n2020,12\nJan,3\nFeb,4\nMar,5\n"
    with pytest.raises(DataError, match="`freq`"):
        loaded(content)
    assert list(loaded(content, freq="monthly").panel.values) == [1, 2, 3, 4, 5]


def test_a_part_of_the_day_taken_for_an_id_is_warned_of(loaded):
    rows = "".join(f"2020-01-0{day},{n},{n}.5\n" for day in (1, 2, 3) for n in range(1, 7))
    (warning,) = loaded("date,shift_period,y\n" + rows).report.warnings
    assert "'shift_period' is read as a series" in warning


@pytest.mark.parametrize("dates", [WEEKS, MONTHS])
def test_todays_quote_after_the_last_period_is_dropped_with_a_warning(loaded, dates):
    today = dates[-1] + pd.Timedelta(days=3)
    dataset = loaded(down("Date,Close", dates, "{t:%F},{v}", f"{today:%F},7")[0])
    assert list(dataset.panel.values) == VALUES
    assert f"{today:%F}" in dataset.report.warnings[0]
