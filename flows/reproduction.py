"""The reproduction flow: a paper's tables, with a task for each cell."""

from pathlib import Path

from prefect import flow

from foresift.jobs.study import Rerun, run_study
from foresift.tasks.cell import run_cell
from foresift.tasks.flow_runs import flow_tags, logging_to_prefect
from foresift.tasks.recording import note_listing
from foresift.tracking.listing import Listing


@flow(name="foresift-reproduction", flow_run_name="{study}", persist_result=False)
def reproduction_flow(
    study: str,
    tables: tuple[str, ...] = (),
    seed: int = 0,
    replications: int | None = None,
    data: Path | None = None,
    workers: int | None = None,
    experiment: str | None = None,
    out: Path | None = None,
) -> Listing:
    """Rerun a paper's tables, and log our figures beside the published ones.

    Args:
        study: A name that `foresift reproduce` lists.
        tables: By default all that have their data.
        seed: Seeds every cell.
        replications: By default each table's own count.
        data: The file that a table on real data needs.
        workers: Cores to use; by default all.
        experiment: The MLflow experiment; by default `studies`.
        out: A folder for figures.csv, besides the MLflow run.
    """
    rerun = Rerun(study, tables, seed, replications, data, workers, experiment, out)
    with logging_to_prefect():
        listing = run_study(rerun, flow_tags(), run_cell)
    note_listing(listing, f"The figures of {study}")
    return listing
