"""What cannot fit in memory is refused before it is parsed."""

import gzip

import pandas as pd
import pytest

from foresift import DataError
from foresift.data.sources import opening


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("ending", [b"\n", b"\r"])
def test_lines_are_counted_before_any_is_parsed(loaded, monkeypatch, pack, ending):
    monkeypatch.setattr(opening, "read_text", lambda *_: pytest.fail("the text was parsed"))
    with pytest.raises(DataError, match="limit of 5,000.*`max_rows`"):
        loaded(pack((b"1" + ending) * 9_000), max_rows=5_000)


@pytest.mark.parametrize("write", ["to_parquet", "to_feather", "to_csv"])
def test_the_limit_is_exact_in_every_format(loaded, tmp_path, write):
    getattr(pd.DataFrame({"y": [1.5] * 50}), write)(tmp_path / "data")
    assert len(loaded(tmp_path / "data", max_rows=50).panel.values) == 50
    with pytest.raises(DataError, match="`max_rows`"):
        loaded(tmp_path / "data", max_rows=49)


def test_text_that_is_read_by_rows_has_a_lower_limit(loaded):
    with pytest.raises(DataError, match="2,000,000 lines.*plain CSV"):
        loaded(b"day y\n" + b"2020-01-01 2\n" * 2_000_001, max_rows=20_000_000)
