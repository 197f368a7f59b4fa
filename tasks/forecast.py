"""Forecast with the decision, in the user's units and with intervals."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def forecast(job: Job) -> Job:
    STAGES["forecast"](job)
    return job
