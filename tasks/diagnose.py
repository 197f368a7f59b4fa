"""Check the fit of the chosen models."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def diagnose(job: Job) -> Job:
    STAGES["diagnose"](job)
    return job
