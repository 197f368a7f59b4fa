"""Dialects, titles, footers and numbers in text files."""

import datetime
import random

import numpy as np
import pytest

from foresift import DataError
from foresift.data.sources import delimited as text

MONTHS = ["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01"]
VALUES = [1234.5, 987.25, -12.0, 2000.75]
BODY = "".join(f"{day},{value}\n" for day, value in zip(MONTHS, VALUES, strict=True))

SAME_AS_CLEAN = {
    "no header": BODY,
    "title": "Monthly sales\n\ndate,sales\n" + BODY,
    "padded title": "Monthly sales 2020,\n,\ndate,sales\n" + BODY,
    "metadata": "Region,North\nExported,2024-05-06\nRows,4\n\nMonth,sales\n" + BODY,
    "metadata without a gap": "Report,Sales\nDate,2024-05-06\nmonth,sales\n" + BODY,
    "units": "date,sales\n,EUR\n" + BODY,
    "units in brackets": "when,sales\n(yyyy-mm-dd),(kg)\n" + BODY,
    "comments": "# made by, hand\ndate,sales\n" + BODY + "# 2020-05-01,7\n",
    "commented header": "# date,sales\n" + BODY,
    "footer": "date,sales\n" + BODY + "\nSource: our books, 2024\n(c) Acme\n",
    "total": "date,sales\n" + BODY + "Total,4210.5\n",
    "unlabelled total": "date,sales\n" + BODY + ",4210.5\n",
    "repeated header": "date,sales\n" + BODY.replace("2020-03", "date,sales\n2020-03"),
    "empty columns": ",date,,sales,\n"
    + "".join(f",{line.replace(',', ',,')},\n" for line in BODY.split()),
    "row numbers": ",date,sales\n"
    + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.split())),
    "declared separator": "sep=|\ndate|sales\n" + BODY.replace(",", "|"),
    "old line ends": ("date,sales\n" + BODY).replace("\n", "\r") + "\n",
    "spaces": " Date , SALES \n" + BODY.replace(",", " , "),
    "blanks": "date   sales\n" + BODY.replace(",", "   "),
    "R's row names": '"date" "sales"\n'
    + "".join(f'"{n}" {line.replace(",", " ")}\n' for n, line in enumerate(BODY.split(), 1)),
    "markdown": "| date | sales |\n|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.split()),
    "month names and blanks": (
        "month      sales\nJan 2020   1234.5\nFeb 2020   987.25\nMar 2020   -12\n"
        "Apr 2020   2000.75\n"
    ),
    "accounting": (
        'date,sales\n2020-01,"$1,234.50"\n2020-02,$987.25\n2020-03,($12.00)\n2020-04,"$2,000.75"\n'
    ),
    "German": (
        "Monat;Umsatz\nJan. 2020;1.234,50 €\nFeb. 2020;987,25 €\nMärz 2020;-12,00 €\n"
        "Apr. 2020;2.000,75 €\n"
    ),
    "French": (
        "mois;ventes\njanv. 2020;1\u202f234,5\nfévr. 2020;987,25\nmars 2020;−12\n"
        "avr. 2020;2\xa0000,75\n"
    ),
    "Swiss": (
        "date;sales\n2020-01;CHF 1'234.50\n2020-02;CHF 987.25\n2020-03;CHF 12.00-\n"
        "2020-04;CHF 2'000.75\n"
    ),
    "flags": (
        "date\tsales\n2020M01\t1234.5 p\n2020M02\t987.25*\n2020M03\t-12 (e)\n2020M04\t2000.75\n"
    ),
    "year and month": "Year,Month,sales\n2020,Jan,1234.5\n,Feb,987.25\n,Mar,-12\n,Apr,2000.75\n",
    "month and year": (
        "month,year,sales\n1,2020,1234.5\n2,2020,987.25\n3,2020,-12\n4,2020,2000.75\n"
    ),
    "year and period": (
        "Series ID,Year,Period,Label,Value\nA,2020,M01,2020 Jan,1234.5\n"
        "A,2020,M02,2020 Feb,987.25\nA,2020,M03,2020 Mar,-12\nA,2020,M04,2020 Apr,2000.75\n"
    ),
    "unnamed year and month": "2020 1 1234.5\n2020 2 987.25\n2020 3 -12\n2020 4 2000.75\n",
    "months across": "Year,Jan,Feb,Mar,Apr,Total\n2020,1234.5,987.25,-12,2000.75,4210.5\n",
    "periods across": (
        "Title\n\nitem,2020-01,2020-02,2020-03,2020-04\nsales,1234.5,987.25,-12,2000.75\n"
        "Source: us\n"
    ),
    "newest first": "date,sales\n" + "\n".join(BODY.split()[::-1]) + "\n",
    "a constant date beside": "asof,date,sales\n"
    + "".join(f"2024-01-05,{line}\n" for line in BODY.split()),
    "a column of remarks": "date,sales,remark\n" + BODY.replace("25\n", "25,late, again\n"),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_an_ordinary_file_reads_like_a_clean_one(loaded, dates_of, form):
    panel = loaded(SAME_AS_CLEAN[form]).panel
    assert (dates_of(panel), list(panel.values)) == (MONTHS, VALUES)


@pytest.mark.parametrize(
    "form",
    [
        "title",
        "metadata",
        "metadata without a gap",
        "units",
        "units in brackets",
        "commented header",
    ],
)
def test_the_header_is_told_from_titles_and_units(loaded, form):
    assert loaded(SAME_AS_CLEAN[form]).panel.ids == ["sales"]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, "Zürich")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", "Продажи в Москве и области"),
        ("cp932", "東京の売上データ"),
    ],
)
def test_the_encoding_is_found(loaded, encoding, name):
    assert loaded(f"date,{name}\n{BODY}".encode(encoding)).panel.ids == [name]


REFUSED = [
    ("date,y\n" + BODY.replace("987.25", "about 987"), "'about 987' in column 'y', line 3"),
    ("date,y\n" + BODY.replace("987.25", "1.2q"), "not a number"),
    ("date,y\n" + BODY.replace("987.25", '"987,25"'), "decimal"),
    ("date,y\n" + BODY.replace("1234.5", "1,234.5"), "Line 2 has 3 cells"),
    ("date,y\n" + BODY.replace("2020-02-01", "2020-02-30"), "line 3, '2020-02-30' is not a date"),
    ("date,y\n" + BODY.replace("2020-01-01", "2O20-01-01"), "line 2"),
    ("date,y\n" + BODY.replace("2020-04-01", "2020-13-01"), "line 5"),
    ("date,y\n" + BODY.replace("2020-02-01", ""), "the date is missing"),
    ("date,y\n" + BODY.replace("987.25", '"987.25'), "quotation mark on line 3"),
    ("date\ty\n2020-01\t1,234\n2020-02\t2,345\n", "`decimal`"),
    ("Datum;y\n01.01.2020;1.234\n02.01.2020;2.345\n", "`decimal`"),
    ("date a b\n2020-01 1 2\n2020-02 3\n2020-03 4 5\n", "Line 3 has 2 cells"),
    ("date,units,price\n2020-01,1,2\n2020-02,3,4\n", "`target`"),
    ("ordered,shipped,y\n2020-01-01,2020-01-03,2\n2020-01-02,2020-01-05,4\n", "`time`"),
    ("when,y\nP1 of 20,1\nP2 of 20,2\n", "`date_format`"),
    ("period,y\n2019,10\n2020,11\n2020 Q1,2\n2020 Q2,3\n", "`freq` to quarterly or yearly"),
    ("date,y\n", "no rows"),
    ("\n", "no data"),
    ("<html><body>Not found</body></html>\n", "HTML"),
    (bytes(range(256)), "not text"),
    (
        "id,date,y\nZürich,2020,1\nGenève,2020,1\n".encode() + b"\xe9,2020,1\n",
        "stray byte on line 4",
    ),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_a_doubtful_file_is_refused_with_the_cause(loaded, content, message):
    with pytest.raises(DataError, match=message):
        loaded(content)


@pytest.mark.parametrize(
    ("content", "settings", "values"),
    [
        ("t;y\n1;980\n2;1.020\n3;1.100\n", {}, [980, 1020, 1100]),
        ("t;y\n1;1\n2;1.020\n3;1.125\n", {}, [1, 1.02, 1.125]),
        ("t;y\n1;1,020\n2;1,100\n", {}, [1.02, 1.1]),
        ('t,y\n1,"1,020"\n2,"1,100"\n', {}, [1020, 1100]),
        ("t;y;z\n1;1.020;0,5\n2;1.100;0,25\n", {}, [1020, 1100]),
        ("t\ty\n1\t1,020\n2\t1,100\n", {"decimal": ","}, [1.02, 1.1]),
        ('t,y\n1,"12,34,567"\n2,"1,00,000"\n', {}, [1234567, 100000]),
        ("t,y\n1,5%\n2,2.5 %\n3,1E-3\n", {}, [5, 2.5, 0.001]),
        ("t,y\n1,１２．５\n2,3.5\n", {}, [12.5, 3.5]),
        ("y\n1,5\n2,25\n3\n", {}, [1.5, 2.25, 3]),
        ("1.5\n2.5\n3.5\n", {}, [1.5, 2.5, 3.5]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(loaded, content, settings, values):
    assert list(loaded(content, **settings).panel.values) == values


def test_a_decimal_mark_that_could_group_thousands_is_warned_of(loaded):
    (warning,) = loaded("t;y\n1;1.020\n2;1.100\n").report.warnings
    assert "read as 1.020" in warning and "decimal" in warning


@pytest.mark.parametrize("mark", ["", "NA", "n/a", ".", "..", "-", ":", "NULL", "#N/A", "NaN"])
def test_the_usual_marks_are_missing_values(loaded, mark):
    panel = loaded("date,y\n" + BODY.replace("987.25", mark)).panel
    assert list(panel.observed) == [True, False, True, True]


def test_an_empty_line_in_a_lone_column_is_a_gap(loaded):
    assert list(loaded("y\n1\n2\n\n4\n5\n").panel.observed) == [True, True, False, True, True]


def test_a_code_for_missing_is_warned_of_until_it_is_declared(loaded):
    content = "t,y\n1,20\n2,-999\n3,22\n4,21\n"
    assert "missing: -999" in loaded(content).panel.warnings[0][0]
    assert list(loaded(content, missing=-999).panel.observed) == [True, False, True, True]
    assert not loaded("# -999 is missing data\n" + content).panel.observed[1]


def test_columns_with_the_same_name_are_told_apart_by_the_next_header_row(loaded):
    content = "Price,Close,Close,Low,Low\nTicker,A,B,A,B\nDate,,,,\n2020,1,5,0,0\n2021,2,6,0,0\n"
    assert list(loaded(content, target="close b").panel.values) == [5, 6]


def test_settings_override_the_guesses(loaded, dates_of):
    content = "a~b\nwhen~how much\n20|01~1,5\n20|02~2,5\n"
    panel = loaded(content, separator="~", header=2, time="when", date_format="%y|%m").panel
    assert (panel.ids, dates_of(panel), list(panel.values)) == (
        ["how much"],
        MONTHS[:2],
        [1.5, 2.5],
    )


def random_dialect(rng, days, series):
    separator = rng.choice(",;\t|")
    decimal, group = rng.choice(
        [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]
    )
    pattern = rng.choice(
        [
            "%Y-%m-%d",
            "%d.%m.%Y",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%Y%m%d",
            "%m/%d/%y",
            "%Y/%m/%d %H:%M",
            "%A, %d %B %Y",
        ]
    )
    dress, quote_all = rng.choice(["{}", "{}", "${}", "{} €", "{}%"]), rng.random() < 0.3

    def number(value):
        digits = f"{value:,.2f}".translate({ord(","): group, ord("."): decimal})
        return dress.format(digits)

    def line(*cells):
        return separator.join(f'"{c}"' if quote_all or separator in c else c for c in cells)

    if rng.random() < 0.5:
        header = line(rng.choice(["Date", " DAY ", "Datum"]), *series)
        rows = [
            line(day.strftime(pattern), *(number(v[i]) for v in series.values()))
            for i, day in enumerate(days)
        ]
    else:
        header = line("Shop", "when", "Sold")
        rows = [
            line(name, day.strftime(pattern), number(v[i]))
            for name, v in series.items()
            for i, day in enumerate(days)
        ]
    rng.choice([rng.shuffle, list.reverse, len])(rows)
    above = rng.choice(
        [[], ["Sales report"], ["# exported; do not edit", ""], [line("Unit", "1000"), ""]]
    )
    below = rng.choice([[], [""], ["", "Source: the shops"], [separator * 2]])
    ending = rng.choice(["\n", "\r\n"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return ending.join([*above, header, *rows, *below]).encode(encoding)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("seed", range(100))
def test_series_written_in_a_random_dialect_read_back(loaded, dates_of, monkeypatch, seed, large):
    monkeypatch.setattr(text, "LARGE_BYTES", 0 if large else text.LARGE_BYTES)
    rng = random.Random(seed)
    start = datetime.date(1990, 1, 1) + datetime.timedelta(rng.randrange(12_000))
    step = rng.choice([1, 7])
    days = [start + datetime.timedelta(step * turn) for turn in range(rng.randint(15, 40))]
    scale = 10 ** rng.randint(0, 7)
    series = {
        name: [round(rng.gauss(1, 1) * scale, 2) for _ in days] for name in ("Genève", "Köln")
    }
    panel = loaded(random_dialect(rng, days, series)).panel
    assert panel.ids == list(series)
    assert dates_of(panel) == [day.isoformat() for day in days] * 2
    np.testing.assert_array_equal(panel.values, np.ravel(list(series.values())))


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_the_reader_of_large_files_agrees(loaded, dates_of, monkeypatch, form):
    monkeypatch.setattr(text, "LARGE_BYTES", 0)
    panel = loaded(SAME_AS_CLEAN[form]).panel
    assert (dates_of(panel), list(panel.values)) == (MONTHS, VALUES)


def test_a_large_clean_file_stays_on_the_fast_reader(loaded, monkeypatch):
    monkeypatch.setattr(text, "table_of", None)
    rows = (f"{n:03},{t},{n + t / 8}\n" for n in range(300) for t in range(1, 601))
    panel = loaded("unique_id,ds,y\n" + "".join(rows)).panel
    assert (panel.ids[7], panel.values[-1], len(panel.values)) == ("007", 374, 180_000)


def test_a_fault_deep_in_a_large_file_is_named(loaded):
    rows = [f"{t},{t / 8}\n" for t in range(1, 200_001)]
    rows[150_000] = "150001,oops\n"
    with pytest.raises(DataError, match="'oops' in column 'y', row 150,001"):
        loaded("t,y\n" + "".join(rows))
