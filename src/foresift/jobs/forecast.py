"""What a forecast needs around it, with or without Prefect: its job, and selections on demand."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from foresift.errors import SettingsError
from foresift.jobs.selection import read_data, select_directly
from foresift.jobs.supervision import in_time, mark_reported
from foresift.production.forecasting import Forecast, ForecastRun, HeldBack
from foresift.production.jobs import JobSource, find_job, known_source, remembered
from foresift.production.naming import claim_name
from foresift.production.notifying import by_kind, notify, summary
from foresift.production.pruning import prune_after_run
from foresift.production.registry import Registry
from foresift.runtime.retries import with_retries
from foresift.settings.job_config import settings_of
from foresift.settings.schema import Settings
from foresift.tracking.faults import StoreDown
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)


class Job(NamedTuple):
    source: JobSource
    settings: Settings
    fault: StoreDown | None
    """Why MLflow could not be asked about the job."""


def resolve_job(given: str, overrides: Mapping[str, Any] | None) -> Job:
    """The job of a name or a config, with its settings as they are now."""
    if (source := JobSource(given).changed(overrides)).is_config:
        return Job(*claim_name(Store(), source, settings_of(given, overrides)), None)
    found, fault = find_job(Store(), given)
    source = found.changed(overrides)
    settings = settings_of(source.source, source.overrides)
    if settings.name != given and "name" not in (overrides or {}):
        raise SettingsError(
            f"the config of '{given}', {source.source}, now names the job '{settings.name}'."
            " Forecast that, or give the path of the right config."
        )
    if any("=…" in str(place) for place in (settings.data, settings.future)):
        raise SettingsError(
            f"the URL with which '{given}' was run may hold a secret, so it was not kept. Give it"
            " again with --data, or put it in a config."
        )
    return Job(source, settings, fault)


def forecast_with_selections(
    job: Job, forecast: Callable[[], Forecast], select: Callable[..., Any]
) -> Forecast:
    """Forecast, after a first selection if there has been none, and before one if an alert asks.

    `select` takes the data that was read, and `tags`. Raises `HeldBack` if not all was published.
    """
    source, settings, _ = job
    store, name = Store(), str(settings.name)

    def select_now() -> None:
        with in_time(settings, "select"):
            logger.info("Champion: %s", select(read_data(settings), tags=source.tags()).champion)

    def forecast_now() -> Forecast:
        with in_time(settings, "forecast"):
            return forecast()

    if (
        source.is_config
        and not remembered(store, name)
        and known_source(store, name) == (None, None)
    ):
        logger.info("'%s' has no selection yet, so one comes first", name)
        select_now()
    found = forecast_now()
    _announce(found, settings)
    if found.wants_selection:
        logger.info("An alert in 'reselect_on' starts a new selection")
        select_now()
        champion = Registry(store, name).last_fetched()
        if champion and champion[0].number != found.version:
            again = forecast_now()
            if again.hold:
                _announce(again, settings)
            found = replace(again, alerts=found.alerts, scored=found.scored)
    if not found.outage:
        prune_after_run(store, name, settings.retention, selected=False)
    return _unless_held(found)


def _announce(found: Forecast, settings: Settings) -> None:
    for alerts in by_kind(found.alerts).values():
        logger.warning("%s", summary(alerts))
    link = found.link if Store().is_served else None
    notify(
        settings.notify, found.job, found.alerts, found.hold.reason if found.hold else None, link
    )


def _unless_held(found: Forecast) -> Forecast:
    if found.hold is None:
        return found
    error = HeldBack(found.hold.reason)
    error.forecast = found
    raise mark_reported(error)


def forecast_directly(job: Job, accept_data: bool = False) -> Forecast:
    """The forecast flow's stages without a Prefect server, and so without its events."""

    def forecast() -> Forecast:
        return _stages(ForecastRun(job.settings, job.fault, accept_data=accept_data))

    return forecast_with_selections(job, forecast, select_directly)


def rehearse(job: Job, write: bool) -> Forecast:
    """Forecast and check, but change nothing of the job's. `write` keeps the settings' output."""
    Store().require()
    settings = job.settings if write else job.settings.model_copy(update={"output": None})
    return _unless_held(_stages(ForecastRun(settings, job.fault, dry_run=True)))


def _stages(run: ForecastRun) -> Forecast:
    with run:
        run.find_champion()
        with_retries(run.read)
        run.refit()
        run.monitor()
        with_retries(run.publish)
        return run.track()
