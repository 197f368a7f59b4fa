"""The contract for reproducing a paper: a study has tables, and a table has independent cells."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from foresift.errors import DataError, SettingsError, suggest


@dataclass(frozen=True)
class Figure:
    """One number of ours beside the published one."""

    quantity: str
    ours: float
    error: float | None = None
    """The Monte Carlo standard error of `ours`; None where nothing is simulated."""
    paper: float | None = None
    check: float | None = None
    """From an independent implementation of the same formulas."""
    note: str = ""
    """Why the printed figure is known not to reproduce, or what else a reader must know."""
    table: str = ""
    """Filled in by `Study.run`, like `design`."""
    design: str = ""


@dataclass(frozen=True)
class Trial:
    """What a cell is given."""

    generator: np.random.Generator
    """Its only source of randomness."""
    replications: int
    data: Path | None = None
    """The user's file; never None in a table that asks for one."""


@dataclass(frozen=True)
class Cell:
    design: str
    """Unique in its table, such as `AR(2), n = 500`. It also seeds the cell."""
    compute: Callable[[Trial], Iterable[Figure]]


@dataclass(frozen=True)
class Table:
    name: str
    """What `--table` takes: `1`, `5a`."""
    title: str
    cells: Sequence[Cell]
    replications: int = 1_000
    """Used when the user names no count."""
    data: str | None = None
    """The file that the user must supply, described so that they can find it."""
    by_name: bool = False
    """Run only when it is named, since its data is not that of the study's other tables."""


@dataclass(frozen=True)
class Job:
    """One cell to run. Plain values, so that it can be logged, cached and sent to a worker."""

    study: str
    table: str
    design: str
    seed: int
    replications: int
    data: Path | None = None


@dataclass(frozen=True)
class Study:
    name: str
    paper: str
    """Authors, year and title."""
    tables: Sequence[Table]

    def table(self, name: str) -> Table:
        known = {table.name: table for table in self.tables}
        if name not in known:
            raise SettingsError(f"'{self.name}' has no table '{name}'. {suggest(name, known)}")
        return known[name]

    def plan(
        self,
        tables: Sequence[str] = (),
        seed: int = 0,
        replications: int | None = None,
        data: Path | None = None,
    ) -> list[Job]:
        """The cells of `tables`. With none named: every table, less those that lack their data."""
        if seed < 0:
            raise SettingsError(f"the seed is {seed}. Give a whole number from 0.")
        if replications is not None and replications < 2:
            raise SettingsError("a Monte Carlo error needs at least 2 replications. Give more.")
        if data is not None and not Path(data).is_file():
            raise DataError(f"there is no file at {data}. Check the path given as --data.")
        chosen = [self.table(name) for name in dict.fromkeys(tables)]
        for table in chosen:
            if table.data and data is None:
                raise SettingsError(f"table {table.name} needs {table.data}. Pass it as --data.")
        usual = [table for table in self.tables if not table.by_name]
        chosen = chosen or [table for table in usual if data is not None or not table.data]
        return [
            Job(
                self.name,
                table.name,
                cell.design,
                seed,
                replications or table.replications,
                Path(data) if data is not None and table.data else None,
            )
            for table in chosen
            for cell in table.cells
        ]

    def run(self, job: Job) -> list[Figure]:
        """One cell's figures. They depend on the job alone, not on what ran before it."""
        cell = {cell.design: cell for cell in self.table(job.table).cells}[job.design]
        place = hashlib.sha256(f"{self.name}\n{job.table}\n{job.design}".encode()).digest()
        generator = np.random.default_rng([job.seed, int.from_bytes(place[:16])])
        return [
            replace(figure, table=job.table, design=job.design)
            for figure in cell.compute(Trial(generator, job.replications, job.data))
        ]


def percentage(events: ArrayLike) -> tuple[float, float]:
    """How often an event happened, in percent, and the standard error of that.

    The error is Agresti and Coull's, which does not fall to zero at 0% and 100%.
    """
    happened = np.asarray(events, dtype=np.bool_)
    padded = (int(happened.sum()) + 2) / (happened.size + 4)
    error = math.sqrt(padded * (1 - padded) / (happened.size + 4))
    return 100 * float(happened.mean()), 100 * error


def average(draws: ArrayLike) -> tuple[float, float]:
    """The mean of independent draws and its standard error."""
    values = np.asarray(draws, dtype=np.float64)
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(values.size)
