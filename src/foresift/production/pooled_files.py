"""A champion's pooled fits: taken from a result, mixed with another's, and kept as text files."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from foresift.pooled import BACKTEST, PooledFit

Fits = tuple[PooledFit, ...]


def fits_of(table: pa.Table, selection: str) -> Fits:
    """The panel's backtest is left out: the stored weights and intervals already follow from it."""
    rows = [row for row in table.to_pylist() if row["name"] != BACKTEST]
    return tuple(PooledFit(row["name"], row["stamp"], row["content"], selection) for row in rows)


def digest_of(fits: Sequence[PooledFit]) -> int:
    contents = "".join(fit.content for fit in fits).encode()
    return int.from_bytes(hashlib.sha256(contents).digest()[:7]) if fits else 0


def save_fits(fits: Fits, folder: Path) -> list[dict[str, Any]]:
    """Returns their entries for the model's index."""
    entries = []
    for number, fit in enumerate(fits, 1):
        content, file = fit.content.encode(), f"pooled-{number}.txt"
        (folder / file).write_bytes(content)
        facts = {key: value for key, value in fit._asdict().items() if key != "content"}
        entries.append(facts | {"file": file, "sha256": hashlib.sha256(content).hexdigest()})
    return entries


def load_fits(entries: Sequence[Mapping[str, Any]], folder: Path) -> Fits:
    fits = []
    for entry in entries:
        content = (folder / Path(entry["file"]).name).read_bytes()
        if hashlib.sha256(content).hexdigest() != entry["sha256"]:
            raise ValueError(f"{entry['file']} has been changed")
        fits.append(PooledFit(entry["name"], entry["cutoff"], content.decode(), entry["selection"]))
    return tuple(fits)
