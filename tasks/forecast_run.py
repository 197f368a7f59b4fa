"""The stages of a forecast run. Its alerts become Prefect events."""

from prefect.events import emit_event

from foresift.production.alerts import by_kind
from foresift.production.forecasting import Forecast, ForecastRun
from foresift.production.registry import model_name
from foresift.runtime.retries import with_retries
from foresift.tasks.declaring import stage

MOST_SERIES_IN_EVENT = 20
_MENDED_BY_SELECTION = {"error", "coverage", "no_champion"}


@stage
def find_champion(run: ForecastRun) -> None:
    run.find_champion()


@stage
def read(run: ForecastRun) -> None:
    with_retries(run.read)


@stage
def monitor(run: ForecastRun) -> None:
    run.monitor()


@stage
def refit(run: ForecastRun) -> None:
    run.refit()


@stage
def publish(run: ForecastRun) -> None:
    with_retries(run.publish)


@stage
def track(run: ForecastRun) -> Forecast:
    """One event for each kind of alert, however many series raise it."""
    found = run.track()
    job = {
        "prefect.resource.id": f"foresift.job.{model_name(run.job)}",
        "prefect.resource.name": run.job,
    }
    kinds = by_kind(found.alerts)
    for kind, alerts in kinds.items():
        shown = [alert._asdict() for alert in alerts[:MOST_SERIES_IN_EVENT]]
        payload = {"series": len(alerts), "alerts": shown, "mlflow_run_id": found.run_id}
        emit_event(f"foresift.alert.{kind}", job, payload=payload)
    # An automation on the alerts themselves would start a selection for each, and one more
    # beside that of `reselect_on`.
    causes = sorted(_MENDED_BY_SELECTION & kinds.keys())
    if causes and found.selection_may_help and not found.wants_selection:
        emit_event("foresift.selection.wanted", job, payload={"alerts": causes})
    return found
