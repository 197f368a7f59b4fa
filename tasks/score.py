"""Score the candidates by each criterion, and choose one for each horizon."""

from foresift.chain.job import STAGES, Job
from foresift.tasks.declaring import stage


@stage
def score(job: Job) -> Job:
    STAGES["score"](job)
    return job
