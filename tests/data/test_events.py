"""The table of `events`, and the regressors that it becomes."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from foresift import DataError
from foresift.data.storage import fingerprint


def history(freq="D", start="2024-01-01", periods=10, **more):
    return pd.DataFrame({"ds": pd.date_range(start, periods=periods, freq=freq), "y": 0, **more})


def shares(panel, name, series=0):
    place = panel.regressor_names.index(name)
    past = panel.regressors[panel.offsets[series] : panel.offsets[series + 1], place]
    return np.append(past, panel.future[series, :, place]).round(3).tolist()


@pytest.mark.parametrize("freq", ["D", "W-MON", "W-SAT", "MS", "ME"])
def test_each_period_gets_the_share_of_its_days_that_a_loop_counts(loaded, freq):
    rng, first = np.random.default_rng(0), pd.Timestamp("2023-12-01")
    starts = first + pd.to_timedelta(rng.integers(0, 400, 30), "D")
    ends = starts + pd.to_timedelta(rng.integers(0, 20, 30), "D")
    events = pd.DataFrame({"name": "Sale", "start": starts, "end": ends})
    days = pd.date_range(first, "2025-12-31")
    covered = pd.Series([((starts <= day) & (day <= ends)).any() for day in days], days)
    side = "left" if freq in ("D", "W-MON", "MS") else "right"
    expected = covered.resample(freq, label=side, closed=side).mean()["2024":][:13]
    panel = loaded(history(freq), 3, events=events).panel
    assert shares(panel, "events=Sale") == expected.round(3).tolist()


def test_a_week_may_start_on_its_date(loaded):
    events = [{"start": "2024-01-14", "end": "2024-01-20", "closed": True}]
    for week_dates, expected in (("start", [0, 1, 0, 0]), (None, [0, 0.143, 0.857, 0])):
        panel = loaded(history("W-SUN", periods=3), 1, events=events, week_dates=week_dates).panel
        assert shares(panel, "declared closure") == expected


def test_times_of_day_follow_the_local_clock_and_a_month_is_whole(loaded):
    hours = history("h", pd.Timestamp("2024-07-01", tz="Europe/Berlin"), 4)
    events = [
        {"name": "Match", "start": "2024-07-01 01:30", "end": "2024-07-01 03:00"},
        {"name": "Storm", "start": "2024-07-01T01:00:00Z", "end": "2024-07-01T02:00:00Z"},
        {"name": "Summer", "start": "2024-06", "end": "2024-07"},
    ]
    dataset = loaded(hours, 1, events=events)
    assert shares(dataset.panel, "events=Match") == [0, 0.5, 1, 0, 0]
    assert shares(dataset.panel, "events=Storm") == [0, 0, 0, 1, 0]
    assert dataset.events[0]["end"] == "2024-07-31"
    assert fingerprint(loaded(hours, 1, events=dataset.events).panel) == fingerprint(dataset.panel)


def shops():
    described = [("N", 1, "mall"), ("N", 2, "road"), ("S", 3, "mall")]
    return pd.concat(history(periods=3, region=r, shop=s, kind=k) for r, s, k in described)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("shop", "2", [0, 1, 0]),
        ("Region,Shop", "N,", [1, 1, 0]),
        ("region,kind", "N,mall", [1, 0, 0]),
        ("unique_id", "S/3", [0, 0, 1]),
        ("ids", '"N/1, S"', [1, 0, 1]),
        ("shop", "", [1, 1, 1]),
    ],
)
def test_an_event_reaches_the_series_that_it_names(loaded, saved, columns, cells, expected):
    events = saved(f"name,start,end,{columns}\nFair,2024-01-04,,{cells}\n", "events.csv")
    keys = {"id": ["region", "shop"], "static": "kind"}
    dataset = loaded(shops(), 1, events=events, **keys)
    assert [shares(dataset.panel, "events=Fair", n)[-1] for n in range(3)] == expected
    again = loaded(shops(), 1, events=dataset.events, **keys)
    assert fingerprint(again.panel) == fingerprint(dataset.panel)
    (warning,) = dataset.report.warnings
    assert "'events=Fair' is planned but never happened" in warning


def test_the_report_names_the_files_of_the_plan_and_the_events(loaded, saved):
    plan = saved("ds,z\n2024-01-11,1\n", "plan.csv")
    events = saved("name,start\nFair,2024-01-02\n", "events.csv")
    report = loaded(history(z=0), 1, drivers="z", future=plan, events=events).report.to_dict()
    for key, file in (("future", plan), ("events", events)):
        assert report[key] == str(file)
        assert report[f"{key}_sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()


def test_a_file_is_read_as_any_other(loaded, saved):
    text = "Plan\n\nEvent;From;To;Closed\nLa\xa0Fête;02.01.2024;13.01.2024;\n;04.01.2024;;yes\n"
    panel = loaded(history(periods=4), 1, events=saved(text, "events.csv", "cp1252")).panel
    assert shares(panel, "events=La Fête") == [0, 1, 1, 1, 1]
    assert shares(panel, "declared closure") == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([{"name": "a", "when": "2024-01-01"}], "needs the columns 'name', 'start' and 'end'"),
        ([{"name": "a", "start": "2024-01-02", "end": "soon"}], "'soon' on row 1 is not a date"),
        ([{"name": "a", "start": "2024-01-02", "end": "2024-01-01"}], "ends before it starts"),
        ([{"name": "", "start": "2024-01-02"}], "has no name"),
        ([{"name": "a", "start": "2024-01-02", "closed": "half"}], "Write yes or no"),
        ([{"name": "a", "start": "2024-01-02", "store": "7"}], "'store' is none of the data's ids"),
        ([{"name": "a", "start": "2024-01-02"}, {"name": "b"}], "row 2 has no start"),
        ([{"name": "a", "start": "2024-01-02", "filiale": "y"}], "'filiale' is none of the"),
        (["2024-01-02"], "Write each row as"),
        ("nowhere.csv", "nowhere.csv"),
    ],
)
def test_a_wrong_table_is_refused(loaded, events, message):
    with pytest.raises(DataError, match=f"In the `events` table: .*{message}"):
        loaded(history(), 1, events=events)


def test_what_contradicts_the_data_gets_a_warning(loaded):
    events = [{"start": "2024-01-02", "closed": "x", "unique_id": name} for name in "ab"]
    unknown, not_zero = loaded(history(unique_id="a", y=5), 1, events=events).report.warnings
    assert "names 'b', which the data does not have" in unknown
    assert "closes 1 period whose value is not 0, first 5 at 2024-01-02" in not_zero
