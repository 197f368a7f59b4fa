"""The stages of a forecast run. Its alerts become Prefect events."""

from collections import defaultdict

from prefect.events import emit_event

from foresift.production.forecasting import Forecast, ForecastRun
from foresift.production.monitoring import Alert
from foresift.production.registry import model_name
from foresift.runtime.retries import with_retries
from foresift.tasks.declaring import stage

MOST_SERIES_IN_EVENT = 20


@stage
def find_champion(run: ForecastRun) -> None:
    run.find_champion()


@stage
def read(run: ForecastRun) -> None:
    with_retries(run.read)


@stage
def refit(run: ForecastRun) -> None:
    run.refit()


@stage
def publish(run: ForecastRun) -> None:
    with_retries(run.publish)


@stage
def monitor(run: ForecastRun) -> None:
    """One event for each kind of alert, however many series raise it."""
    by_kind: dict[str, list[Alert]] = defaultdict(list)
    for alert in run.monitor():
        by_kind[alert.kind].append(alert)
    job = {
        "prefect.resource.id": f"foresift.job.{model_name(run.job)}",
        "prefect.resource.name": run.job,
    }
    for kind, alerts in by_kind.items():
        shown = [alert._asdict() for alert in alerts[:MOST_SERIES_IN_EVENT]]
        payload = {"series": len(alerts), "alerts": shown, "mlflow_run_id": run.run.run_id}
        emit_event(f"foresift.alert.{kind}", job, payload=payload)


@stage
def track(run: ForecastRun) -> Forecast:
    return run.track()
