"""Fit every candidate of every pool."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def fit(job: Job) -> Job:
    STAGES["fit"](job)
    return job
