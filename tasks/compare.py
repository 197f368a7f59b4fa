"""Test the selectors against each other: Diebold-Mariano and the confidence set."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def compare(job: Job) -> Job:
    STAGES["compare"](job)
    return job
