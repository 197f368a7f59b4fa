"""A Prefect task for each stage: typed values in, a new value out. Use them in your own flows."""

from collections.abc import Callable, Iterable
from typing import Any

from foresift.api import ingest_given
from foresift.chain import batch as stages
from foresift.chain import conclude as concluding
from foresift.chain import path, run
from foresift.chain.ingest import Ingested
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.tables import Tables, concatenate
from foresift.tasks.declaring import stage
from foresift.tasks.recording import save as save

pool = stage(run.pool)
prepare = stage(stages.prepare)
detrend = stage(path.detrend)
fit = stage(path.fit)
score = stage(path.score)
evaluate = stage(stages.evaluate)
compare = stage(stages.compare)
diagnose = stage(stages.diagnose)
decide = stage(path.decide)
forecast = stage(stages.forecast)
tabulate = stage(stages.tabulate)


@stage
def ingest(data: Any, **settings: Any) -> Ingested:
    """Read the data, and resolve the settings against it. The arguments are those of `select`."""
    return ingest_given(data, settings)


@stage
def conclude(plan: Plan, panel: Panel, batches: Iterable[Tables]) -> Tables:
    """Run the stages that need every batch, and join the batches' tables."""
    return concatenate(list(concluding.conclude(plan, panel, batches)))


@stage
def batch(work: Callable[[], Tables]) -> Tables:
    """All the stages of one batch as one task."""
    return work()


def task_of(function: Callable[..., Any]) -> Callable[..., Any]:
    """The task of one of the chain's stages."""
    task: Callable[..., Any] = globals()[function.__name__]
    return task
