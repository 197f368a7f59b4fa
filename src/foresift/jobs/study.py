"""A paper's study rerun cell by cell on all cores, and logged to MLflow. It needs no Prefect."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from foresift.environment import usable_cores
from foresift.record.layout import file_hash
from foresift.runtime.side_by_side import in_order
from foresift.runtime.workers import WorkerPool
from foresift.studies.catalog import find_study, run_job
from foresift.studies.study import Figure, Job
from foresift.tracking.listing import Listing, publish
from foresift.tracking.spool import TrackedRun
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)

KIND, FILE = "study", "figures.csv"
COLUMNS = ("table", "design", "quantity", "paper", "check", "ours", "error", "note")
CellWork = Callable[[], list[Figure]]


@dataclass(frozen=True)
class Rerun:
    """What to rerun, and how. The figures depend on the first five fields alone."""

    study: str
    tables: Sequence[str] = ()
    seed: int = 0
    replications: int | None = None
    data: Path | None = None
    workers: int | None = None
    experiment: str | None = None
    out: Path | None = None

    def jobs(self) -> list[Job]:
        return find_study(self.study).plan(self.tables, self.seed, self.replications, self.data)


def run_study(
    rerun: Rerun,
    tags: Mapping[str, str] | None = None,
    perform: Callable[[Job, CellWork], list[Figure]] = lambda job, work: work(),
) -> Listing:
    """One row for each figure. `perform` lets a flow make a task of each cell."""
    jobs = rerun.jobs()
    params = {"study": rerun.study, "seed": rerun.seed}
    params |= {f"replications.table_{job.table}": job.replications for job in jobs}
    if rerun.data:
        params |= {"data": str(rerun.data), "data_sha256": file_hash(rerun.data)}
    known = {"mlflow.note.content": find_study(rerun.study).paper, **(tags or {})}
    with TrackedRun(
        Store(), rerun.study, KIND, rerun.experiment or "studies", params, known
    ) as run:
        figures = _compute(jobs, min(rerun.workers or usable_cores(), len(jobs)), perform)
        rows = [{column: asdict(figure)[column] for column in COLUMNS} for figure in figures]
        return publish(run, FILE, rows, _metrics(figures), rerun.out)


def _compute(
    jobs: list[Job], slots: int, perform: Callable[[Job, CellWork], list[Figure]]
) -> list[Figure]:
    logger.info("Running %d cell%s", len(jobs), "" if len(jobs) == 1 else "s")
    figures: list[Figure] = []
    with closing(WorkerPool(slots)) as pool:

        def figures_of(job: Job) -> list[Figure]:
            work: CellWork = partial(run_job, job)
            return perform(job, partial(pool.run, work) if slots > 1 else work)

        # Cells differ greatly in cost and their results are small, so none waits for another.
        with closing(in_order(figures_of, jobs, slots, ahead=len(jobs))) as results:
            for done, found in enumerate(results, 1):
                figures += found
                logger.info("%d of %d cells", done, len(jobs), extra={"passing": True})
    return figures


def _metrics(figures: list[Figure]) -> list[tuple[str, int, float]]:
    """Our figures, under keys such as `table_1/AR_2_n_500/true_model_log_n`."""
    metrics: dict[str, float] = {}
    for position, figure in enumerate(figures):
        key = "/".join(map(_word, [f"table {figure.table}", figure.design, figure.quantity]))
        metrics[f"{key}_{position}" if key in metrics else key] = figure.ours
    return [(key, 0, value) for key, value in metrics.items()]


def _word(text: str) -> str:
    spelled = re.sub(r"(?<=\d),(?=\d{3})", "", text).replace("√", "sqrt ")
    return "_".join(re.findall(r"-?\w+(?:\.\d+)?", spelled))[:100] or "_"
