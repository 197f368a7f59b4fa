"""How large a record will be, from its first batch, and whether the disk can hold it."""

import logging
import shutil
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from foresift.record.layout import RecordError
from foresift.results.table_files import TableFile

logger = logging.getLogger(__name__)

SAMPLED_ROWS = 20_000
WORTH_SAYING = 500_000_000


class Sizes(NamedTuple):
    """In bytes."""

    as_set: float
    as_parquet: float


def expected_sizes(
    first: Mapping[str, pa.Table], times: float, is_csv: Mapping[str, bool]
) -> Sizes:
    """The whole panel has `times` as many rows as the `first` batch."""
    as_set = as_parquet = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for name, table in first.items():
            if len(table):
                sizes = {
                    kind: _bytes(table, Path(folder, f"t.{kind}")) for kind in ("csv", "parquet")
                }
                as_set += times * sizes["csv" if is_csv[name] else "parquet"]
                as_parquet += times * min(sizes.values())
    return Sizes(as_set, as_parquet)


def _bytes(table: pa.Table, path: Path) -> float:
    file = TableFile(path, table.schema, "s")
    file.add(table.slice(0, SAMPLED_ROWS))
    file.close()
    return path.stat().st_size * len(table) / file.rows


def check_room(sizes: Sizes, folders: Sequence[Path]) -> None:
    """Each of the `folders` gets a copy. They need not exist yet."""
    remedy = ""
    if sizes.as_parquet < 0.7 * sizes.as_set:
        remedy = f" `record: {{tables: parquet}}` makes it about {_shown(sizes.as_parquet)}."
    if sizes.as_set >= WORTH_SAYING:
        logger.warning("the record will take about %s.%s", _shown(sizes.as_set), remedy)
    places = [next(path for path in (f, *f.parents) if path.exists()) for f in folders]
    copies = Counter(place.stat().st_dev for place in places)
    for place in places:
        count, free = copies[place.stat().st_dev], shutil.disk_usage(place).free
        if count * sizes.as_set > free:
            twice = ", once for --out and once for MLflow," if count > 1 else ""
            raise RecordError(
                f"The record will take about {_shown(sizes.as_set)}{twice} and the disk of {place}"
                f" has {_shown(free)} free. Nothing was written. Free some space, or use another"
                f" disk.{remedy}"
            )


def _shown(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e8 else f"{size / 1e6:.1f} MB"
