"""Rerun the whole selection at each rolling origin."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def evaluate(job: Job) -> Job:
    STAGES["evaluate"](job)
    return job
