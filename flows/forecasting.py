"""The forecast flow: new data through a job's champion to its output, with no search."""

from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import flow

from foresift.flows.selection import select_in_flow
from foresift.jobs.forecast import Job, forecast_with_selections, resolve_job
from foresift.production.forecasting import Forecast, ForecastRun
from foresift.production.jobs import JobSource
from foresift.production.ledger import KIND
from foresift.tasks import forecast_run as stages
from foresift.tasks.declaring import literal
from foresift.tasks.flow_runs import close_crashed, flow_tags, logging_to_prefect
from foresift.tracking.spool import TrackedRun
from foresift.tracking.store import Store

_resolved: ContextVar[Job | None] = ContextVar("resolved", default=None)


@flow(name="foresift-forecast", persist_result=False)
def forecast_flow(job: str, overrides: dict[str, Any] | None = None) -> Forecast:
    """Refit the champion to the latest data, write its forecasts, and monitor them.

    Args:
        job: The job's name, or the absolute path of its YAML config.
        overrides: Settings that replace the config's.
    """
    with logging_to_prefect():
        found = _resolved.get() or _resolve(job, overrides)

        def forecast() -> Forecast:
            with ForecastRun(found.settings, found.outage, flow_tags()) as run:
                close_crashed(run.run.store)
                stages.find_champion(run)
                stages.read(run)
                stages.refit(run)
                stages.publish(run)
                stages.monitor(run)
                return stages.track(run)

        return forecast_with_selections(found, forecast, select_in_flow)


def _resolve(job: str, overrides: dict[str, Any] | None) -> Job:
    """Nobody watches a scheduled run, so a config that has gone bad is logged as a failed run."""
    try:
        return resolve_job(job, overrides)
    except Exception:
        if not JobSource(job).is_config:
            raise
        with TrackedRun(Store(), Path(job).stem, KIND, tags=flow_tags()):
            raise


def forecast_in_flow(job: Job) -> Forecast:
    """Run the flow for a job that is already resolved. Prefect sees none of its secrets."""
    shown, name, token = job.source.shown(), str(job.settings.name), _resolved.set(job)
    try:
        named = forecast_flow.with_options(flow_run_name=literal(name))
        return named(shown.source if shown.is_config else name, shown.overrides)
    finally:
        _resolved.reset(token)
