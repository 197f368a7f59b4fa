"""Turn the selectors' choices into one decision."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def decide(job: Job) -> Job:
    STAGES["decide"](job)
    return job
