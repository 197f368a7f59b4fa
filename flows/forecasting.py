"""The forecast flow: new data through a job's champion to its output, with no search."""

from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import flow

from foresift.flows.selection import select_in_flow
from foresift.jobs.forecast import Job, forecast_with_selections, resolve_job
from foresift.jobs.supervision import reporting_failure
from foresift.production.forecasting import Forecast, ForecastRun
from foresift.production.jobs import JobSource
from foresift.production.ledger import KIND
from foresift.tasks import forecast_run as stages
from foresift.tasks.declaring import literal
from foresift.tasks.flow_runs import (
    close_crashed,
    delete_pruned,
    flow_tags,
    logging_to_prefect,
    note_deployment,
    report_crash,
)
from foresift.tracking.spool import TrackedRun
from foresift.tracking.store import Store

_resolved: ContextVar[Job | None] = ContextVar("resolved", default=None)


@flow(name="foresift-forecast", persist_result=False, on_crashed=[report_crash])
def forecast_flow(
    job: str, overrides: dict[str, Any] | None = None, accept_data: bool = False
) -> Forecast:
    """Refit the champion to the latest data, check both, and write the forecasts.

    Args:
        job: The job's name, or the absolute path of its YAML config.
        overrides: Settings that replace the config's.
        accept_data: Publish what the checks would hold back.
    """
    note_deployment()
    with logging_to_prefect(), reporting_failure(job, overrides):
        found = _resolved.get() or _resolve(job, overrides)

        def forecast() -> Forecast:
            with ForecastRun(found.settings, found.fault, flow_tags(), accept_data) as run:
                close_crashed(run.run.store)
                stages.find_champion(run)
                stages.read(run)
                stages.monitor(run)
                stages.refit(run)
                stages.publish(run)
                return stages.track(run)

        done = forecast_with_selections(found, forecast, select_in_flow, accept_data)
        delete_pruned(Store())
        return done


def _resolve(job: str, overrides: dict[str, Any] | None) -> Job:
    """Nobody watches a scheduled run, so a config that has gone bad is logged as a failed run."""
    try:
        return resolve_job(job, overrides)
    except Exception:
        if not JobSource(job).is_config:
            raise
        with TrackedRun(Store(), Path(job).stem, KIND, tags=flow_tags()):
            raise


def forecast_in_flow(job: Job, accept_data: bool = False) -> Forecast:
    """Run the flow for a job that is already resolved. Prefect sees none of its secrets."""
    shown, name, token = job.source.shown(), str(job.settings.name), _resolved.set(job)
    try:
        named = forecast_flow.with_options(flow_run_name=literal(name))
        return named(shown.source if shown.is_config else name, shown.overrides, accept_data)
    finally:
        _resolved.reset(token)
