"""The experiment flow: a grid of settings or data sets as child runs, ranked."""

from pathlib import Path
from typing import Any

from prefect import flow

from foresift.flows.selection import select_in_flow
from foresift.jobs.experiment import run_grid
from foresift.settings.job_config import grid_of
from foresift.tasks.flow_runs import flow_tags, logging_to_prefect
from foresift.tasks.recording import note_listing
from foresift.tracking.listing import Listing


@flow(name="foresift-experiment", persist_result=False)
def experiment_flow(
    source: str, overrides: dict[str, Any] | None = None, out: Path | None = None
) -> Listing:
    """Run a selection for each point of a grid, and rank them by their backtests.

    Args:
        source: The absolute path of a YAML config that has a `grid`.
        overrides: Settings that replace the config's.
        out: A folder for ranking.csv, besides the MLflow run.
    """
    grid = grid_of(source, overrides)
    with logging_to_prefect():
        listing = run_grid(grid, out, flow_tags(), select_in_flow)
    note_listing(listing, f"The ranking of {grid.name}")
    return listing
