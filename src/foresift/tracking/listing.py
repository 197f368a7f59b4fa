"""A run whose result is one small table: a study's figures, or an experiment's ranking."""

import csv
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from foresift.errors import ForesiftError
from foresift.files import locked_folder, replacing
from foresift.tracking.spool import Place, TrackedRun

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Listing(Place):
    rows: Rows


def publish(
    run: TrackedRun,
    name: str,
    rows: Rows,
    metrics: Iterable[tuple[str, int, float]],
    out: Path | None = None,
    **tags: str,
) -> Listing:
    """Finish the run with the rows as its artifact `name`, which `out` gets too."""
    _write(run.artifacts / name, rows)
    run.finish(metrics, **tags)
    run.upload()
    if out:
        _write(out / name, rows)
    return Listing(run.run_id, run.link, run.outage, rows)


def check_folder(folder: Path | None) -> None:
    """Create the folder, and refuse one that cannot be written to, before any time is spent."""
    if folder:
        with _writing_to(folder):
            tempfile.TemporaryFile(dir=folder).close()


def _write(path: Path, rows: Rows) -> None:
    with (
        _writing_to(path.parent),
        locked_folder(path.parent),
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise ForesiftError(
            f"cannot write to {folder}: {error.strerror}. Name another folder, or free some space."
        ) from None
