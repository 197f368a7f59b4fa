"""What a forecast needs around it, with or without Prefect: its job, and selections on demand."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from foresift.errors import SettingsError
from foresift.jobs.selection import read_data, select_directly
from foresift.production.forecasting import Forecast, ForecastRun
from foresift.production.jobs import JobSource, find_job, is_remembered, latest_selection
from foresift.production.registry import Registry, reaching
from foresift.runtime.retries import with_retries
from foresift.settings.job_config import settings_of
from foresift.settings.schema import Settings
from foresift.tracking.store import Store, StoreDown

logger = logging.getLogger(__name__)


class Job(NamedTuple):
    source: JobSource
    settings: Settings
    outage: str | None
    """Why MLflow could not be asked about the job."""


def resolve_job(given: str, overrides: Mapping[str, Any] | None) -> Job:
    """The job of a name or a config, with its settings as they are now."""
    found, outage = find_job(Store(), given)
    job = found.changed(overrides)
    settings = settings_of(job.source, job.overrides)
    if any("=…" in str(place) for place in (settings.data, settings.future)):
        raise SettingsError(
            f"the URL with which '{given}' was run may hold a secret, so it was not kept. Give it"
            " again with --data, or put it in a config."
        )
    return Job(job, settings, outage)


def forecast_with_selections(
    job: Job, forecast: Callable[[], Forecast], select: Callable[..., Any]
) -> Forecast:
    """Forecast, after a first selection if there has been none, and before one if an alert asks.

    `select` takes the data that was read, and `tags`.
    """
    source, settings, _ = job
    if source.is_config and _never_selected(str(settings.name)):
        logger.info("'%s' has no selection yet, so one comes first", settings.name)
        logger.info("Champion: %s", select(read_data(settings), tags=source.tags()).champion)
    found = forecast()
    if found.wants_selection:
        logger.info("An alert in 'reselect_on' starts a new selection")
        outcome = select(read_data(settings), tags=source.tags())
        logger.info("Champion: %s", outcome.champion)
        champion = Registry(Store(), found.job).last_fetched()
        if champion and champion[0].number != found.version:
            return replace(forecast(), alerts=found.alerts, scored=found.scored)
    return found


def forecast_directly(job: Job) -> Forecast:
    """The forecast flow's stages without a Prefect server, and so without its events."""

    def forecast() -> Forecast:
        with ForecastRun(job.settings, job.outage) as run:
            run.find_champion()
            with_retries(run.read)
            run.refit()
            with_retries(run.publish)
            run.monitor()
            return run.track()

    return forecast_with_selections(job, forecast, select_directly)


def _never_selected(job: str) -> bool:
    store = Store()
    if is_remembered(store, job):
        return False
    try:
        with reaching(store):
            return latest_selection(store, job) is None
    except StoreDown:
        return False
