"""Tables 1 to 4 of Fukuchi (1999). As in the paper, no series is centred."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from foresift.arrays import Floats
from foresift.studies import fukuchi_figures as printed
from foresift.studies.samples import BURN_IN, ChallengerTest, arma, windows_of
from foresift.studies.study import Cell, Figure, Study, Table, Trial, percentage

LENGTHS = {"1": 50, "2": 50, "3": 100, "4": 200}
LINEAR = [{"family": "ar", "order": "1..5"}]
MIXED = [{"family": "ar", "order": "1..3"}, {"family": "tar", "order": "1..3", "threshold": 0}]


def threshold_process(generator: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """DGP 2, whose threshold of -0.2 no candidate has."""
    x = generator.standard_normal((BURN_IN + shape[1], shape[0]))
    for t in range(1, len(x)):
        x[t] += np.where(x[t - 1] < -0.2, -0.14 + 0.1 * x[t - 1], 0.8 * x[t - 1])
    return x[BURN_IN:].T


def choices(table: str, row: Any, shares: Sequence[float], trial: Trial) -> Iterator[Figure]:
    """A row is a size b, or the pilot's order p₁ with Hall and Jing's m."""
    linear, shape = table in ("1", "2"), (trial.replications, LENGTHS[table])
    if table == "1":
        options = {"size": row}
    else:
        options = {"pilot": f"{'AR' if linear else 'TAR'}({row[0]})", "pilot_size": row[1]}
    contest = ChallengerTest(LINEAR if linear else MIXED, {"name": "subsampling", **options})
    if linear:
        series = arma(trial.generator, shape, (1.4, -0.8))
    else:
        series = threshold_process(trial.generator, shape)
    winners = contest.run(windows_of(series), 1)[0].winners
    for candidate, (label, share) in enumerate(zip(contest.labels, shares, strict=True)):
        best = label == ("AR(2)" if linear else "TAR(1)")
        yield Figure(
            f"{label} chosen, %",
            *percentage(winners == candidate),
            paper=share,
            check=printed.CHECKED[table].get(row) if best else None,
            note=printed.note(table, row) if best else "",
        )


def _table(name: str, title: str, rows: Mapping[Any, Sequence[float]]) -> Table:
    key = "b" if name == "1" else "(p1, m)"
    cells = [Cell(f"{key} = {row}", partial(choices, name, row, rows[row])) for row in rows]
    return Table(name, f"{title}, n = {LENGTHS[name]}", cells, 500 if name == "4" else 1_000)


STUDY = Study(
    "fukuchi",
    "Fukuchi (1999), Subsampling and model selection in time series analysis",
    [
        _table("1", "Order of an AR(2) by subsample size", printed.TABLE_1),
        _table("2", "Order of an AR(2) with Hall and Jing's size", printed.TABLE_2),
        _table("3", "AR or TAR for a threshold process", printed.TABLE_3),
        _table("4", "AR or TAR for a threshold process", printed.TABLE_4),
    ],
)
