"""Fit each pool's transform to the training data, and apply it."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def detrend(job: Job) -> Job:
    STAGES["detrend"](job)
    return job
