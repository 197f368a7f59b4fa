"""polars frames, eager and lazy, and the files that polars writes."""

import datetime as dt

import pytest

from foresift import DataError

pl = pytest.importorskip("polars")

DAYS = [dt.date(2021, 5, day) for day in (1, 2, 3)]


@pytest.fixture
def frame():
    return pl.DataFrame({"unique_id": [*"aaabbb"], "ds": DAYS * 2, "y": [1, None, 3, 4, 5, 6]})


@pytest.mark.parametrize(
    "types",
    [
        {"unique_id": pl.Categorical},
        {"unique_id": pl.Enum(["b", "a", "unused"])},
        {"unique_id": pl.Binary},
        *({"ds": kind} for kind in (pl.String, pl.Datetime("ns"), pl.Datetime("ms", "UTC"))),
        *({"y": kind} for kind in (pl.UInt8, pl.Int128, pl.Float32, pl.Decimal(9, 2), pl.String)),
    ],
    ids=str,
)
def test_every_usual_type_gives_the_same_panel(loaded, dates_of, frame, types):
    for data in (frame.cast(types), frame.lazy().cast(types)):
        panel = loaded(data).panel
        assert (panel.ids, list(panel.values)) == (["a", "b"], [1, 1, 3, 4, 5, 6])
        assert dates_of(panel)[:3] == list(map(str, DAYS))


@pytest.mark.parametrize("form", ["frame", "write_ipc", "write_parquet"])
def test_categories_switches_and_bystanders(loaded, frame, tmp_path, form):
    data = frame.with_columns(
        campaign=pl.Series(["TV", None] * 3, dtype=pl.Categorical),
        promo=pl.Series([True, False] * 3),
        nothing=None,
        wait=dt.timedelta(hours=1),
        clock=dt.time(9),
        tags=pl.Series([["x"]] * 6),
        parts=pl.struct("y"),
    )
    if form == "frame":
        data = data.with_columns(thing=pl.Series([object()] * 6, dtype=pl.Object))
    else:
        getattr(data, form)(tmp_path / "data")
        data = tmp_path / "data"
    panel = loaded(data, regressors=["campaign", "promo"]).panel
    assert panel.regressors.tolist() == [[1, 1], [0, 0]] * 3


def test_a_date_with_a_time_of_day(loaded, dates_of):
    data = pl.DataFrame({"date": DAYS[:1] * 3, "time": [dt.time(h) for h in (9, 10, 11)], "y": 1})
    assert dates_of(loaded(data).panel)[-1] == "2021-05-01 11:00"


def test_a_lazy_frame_that_fails_says_so(loaded, frame):
    with pytest.raises(DataError, match="lazy frame cannot be collected.*absent"):
        loaded(frame.lazy().select("absent"))
