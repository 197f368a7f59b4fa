"""What a forecast needs around it, with or without Prefect: its job, and selections on demand."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from foresift.chain.ingest import Ingested
from foresift.data.report import listed
from foresift.errors import DataError, ForesiftError, SettingsError
from foresift.hierarchy.aggregation import parts_of, with_totals
from foresift.jobs.selection import job_tags, read_data, select_directly
from foresift.jobs.supervision import in_time, mark_reported
from foresift.production.alerts import OF_THE_INPUT, by_kind, summary
from foresift.production.forecasting import Forecast, ForecastRun, HeldBack
from foresift.production.jobs import WHAT_IF_TAG, JobSource, find_job, known_source, remembered
from foresift.production.models import ModelError
from foresift.production.naming import claim_name
from foresift.production.notifying import notify, send_heartbeat
from foresift.production.pruning import prune_after_run
from foresift.production.registry import Registry
from foresift.runtime.retries import with_retries
from foresift.settings.job_config import settings_of
from foresift.settings.schema import Settings
from foresift.tracking.faults import StoreDown
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)


class SelectionHeld(ForesiftError):
    exit_status = 1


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
    if any("=…" in str(place) for place in (settings.data, settings.future, settings.events)):
        raise SettingsError(
            f"the URL with which '{given}' was run may hold a secret, so it was not kept. Give it"
            " again with --data, or put it in a config."
        )
    return Job(source, settings, fault)


def forecast_with_selections(
    job: Job, forecast: Callable[[], Forecast], select: Callable[..., Any], accept_data: bool
) -> Forecast:
    """Forecast, after a first selection if there has been none, and before one if an alert asks.

    `select` takes the data that was read, and `tags`. Raises `HeldBack` if not all was published.
    """
    source, settings, _ = job
    store, name = Store(), str(settings.name)

    def select_now() -> None:
        with in_time(settings, "select"):
            ingested = read_through_gate(settings, accept_data)
            logger.info("Champion: %s", select(ingested, tags=job_tags(source, settings)).champion)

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
            _announce(again, settings)
            found = replace(again, alerts=found.alerts, scored=found.scored)
    if not found.outage:
        prune_after_run(store, name, settings.retention, selected=False)
    if found.hold is None:
        send_heartbeat(settings.notify)
    return _unless_held(found)


def _announce(found: Forecast, settings: Settings) -> None:
    for alerts in by_kind(found.alerts).values():
        logger.warning("%s", summary(alerts))
    link = found.link if Store().is_served else None
    if found.news:
        notify(settings.notify, found.job, found.news.alerts, found.news.failure, link)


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

    return forecast_with_selections(job, forecast, select_directly, accept_data)


def rehearse(
    job: Job, write: bool, accept_data: bool = False, as_of: str | None = None
) -> Forecast:
    """Forecast and check, but change nothing of the job's. `write` keeps the settings' output."""
    Store().require()
    settings = job.settings if write else job.settings.model_copy(update={"output": None})
    return _unless_held(_stages(ForecastRun(settings, job.fault, None, accept_data, True, as_of)))


def forecast_aside(job: Job, accept_data: bool = False) -> Forecast:
    """From other input to another output. It is logged, but no later run is compared with it."""
    with in_time(job.settings, "forecast"):
        run = ForecastRun(job.settings, job.fault, {WHAT_IF_TAG: "true"}, accept_data)
        return _unless_held(_stages(run))


def fill_in(job: Job, as_of: str, accept_data: bool = False) -> Forecast:
    """The forecast from a past date. It never takes the place of the job's latest in its output."""
    settings, output = job.settings, job.settings.output
    Store().require()
    if output and not output.accumulates and "output" not in job.source.overrides:
        logger.warning("the output keeps only the latest forecast, so this one is left out.")
        settings = settings.model_copy(update={"output": None})
    with in_time(settings, "forecast"):
        return _unless_held(
            _stages(ForecastRun(settings, job.fault, None, accept_data, past_date=as_of))
        )


def read_through_gate(settings: Settings, accept_data: bool = False) -> Ingested:
    """The data for a selection that nobody watches. Series whose forecasts would be held for their
    data take no part, and so keep their champion. If most would, there is no selection."""
    ingested = read_data(settings)
    if accept_data or not known_source(Store(), str(settings.name))[0]:
        return ingested
    try:
        # It writes nothing, and so need not wait for a forecast that is running.
        run = ForecastRun(settings, None, dry_run=True)
        run.find_champion()
        with_retries(run.read)
        run.monitor()
    except (ModelError, DataError, StoreDown) as error:
        # A selection is the remedy for a job that has no champion, or has outgrown it.
        logger.warning("the data is not checked before this selection: %s", error)
        return ingested
    gate, panel = run.gate, ingested.panel
    hold = gate.hold([alert for alert in gate.alerts if alert.kind in OF_THE_INPUT - {"mismatch"}])
    lost = set(gate.lost()) if gate.hold(gate.alerts, accepted=True) is None else set()
    if lost or (hold and hold.whole):
        cause = (
            next(a for a in gate.alerts if a.unique_id in lost) if lost else hold and hold.reason
        )
        raise SelectionHeld(
            f"there is no selection on this data. {cause} `foresift run` selects regardless."
        )
    if hold is None:
        return ingested
    logger.warning("%s take no part in this selection: %s", listed(hold.series, 3), hold.reason)
    panel = parts_of(panel) if settings.hierarchy else panel
    held = {i: "Its data is held back." for i, name in enumerate(panel.ids) if name in hold.series}
    panel = panel.without(held)
    return replace(
        ingested, panel=with_totals(panel, settings.hierarchy) if settings.hierarchy else panel
    )


def _stages(run: ForecastRun) -> Forecast:
    with run:
        run.find_champion()
        with_retries(run.read)
        run.monitor()
        run.refit()
        with_retries(run.publish)
        return run.track()
