"""One cell of a paper's table."""

from collections.abc import Callable

from foresift.studies.study import Figure, Job
from foresift.tasks.declaring import literal, stage


@stage
def cell(work: Callable[[], list[Figure]]) -> list[Figure]:
    return work()


def run_cell(job: Job, work: Callable[[], list[Figure]]) -> list[Figure]:
    return cell.with_options(task_run_name=literal(f"table {job.table}: {job.design}"))(work)
