"""The chain for one batch of series: a task for each stage, or one task for them all."""

from collections.abc import Callable

from foresift.chain.batch import run_batch
from foresift.chain.job import Job
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.tables import Tables
from foresift.tasks.compare import compare
from foresift.tasks.decide import decide
from foresift.tasks.declaring import stage
from foresift.tasks.detrend import detrend
from foresift.tasks.diagnose import diagnose
from foresift.tasks.evaluate import evaluate
from foresift.tasks.fit import fit
from foresift.tasks.forecast import forecast
from foresift.tasks.score import score

STAGE_TASKS = (detrend, fit, score, evaluate, compare, diagnose, decide, forecast)


def run_stage_tasks(plan: Plan, panel: Panel) -> Tables:
    job = Job(plan, panel)
    for stage_task in STAGE_TASKS:
        job = stage_task(job)
    return job.tables


def run_batch_in_stages(plan: Plan, panel: Panel) -> Tables:
    return run_batch(plan, panel, run_stage_tasks)


@stage
def batch(work: Callable[[], Tables]) -> Tables:
    """`work` holds the batch, out of sight of Prefect's walk through a task's arguments."""
    return work()
