"""A deployment of `foresift serve` after downtime: what is left over, and what was missed."""

from datetime import UTC, datetime
from typing import Any

from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Crashed, State

CATCH_UP = "catch-up"
"""The tag of the one run that stands for all those that were missed."""


async def clear_up(client: PrefectClient, deployment: DeploymentResponse) -> None:
    """Close the runs that died with the last runner, and drop those that nobody started."""
    while dead := await _runs(client, deployment, "PENDING", "RUNNING", "CANCELLING"):
        for run in dead:
            state: State[None] = Crashed(message="Its process died before it finished.")
            await client.set_flow_run_state(run.id, state, force=True)
    # The server holds leases in memory, so after a kill a slot would stay taken for ever.
    if limit := deployment.global_concurrency_limit:
        free = GlobalConcurrencyLimitUpdate(active_slots=0)
        await client.update_global_concurrency_limit(limit.name, free)
    due = {"before_": datetime.now(UTC)}
    while late := [
        run
        for run in await _runs(client, deployment, "SCHEDULED", expected_start_time=due)
        if run.auto_scheduled or CATCH_UP in run.tags
    ]:
        for run in late:
            await client.delete_flow_run(run.id)


async def has_missed_a_run(
    client: PrefectClient, before: DeploymentResponse, now: DeploymentResponse
) -> bool:
    """Whether the schedule has fired since the last run that came to its own end."""
    ended = await _runs(client, before, "COMPLETED", "FAILED")
    since = max(filter(None, [before.created, *(run.start_time for run in ended)]))
    for one in now.schedules:
        schedule = CronSchedule(**one.schedule.model_dump())
        if any(date < datetime.now(UTC) for date in await schedule.get_dates(1, since)):
            return True
    return False


async def _runs(
    client: PrefectClient, deployment: DeploymentResponse, *states: str, **terms: Any
) -> list[FlowRun]:
    """One page of them, the latest first."""
    terms |= {"deployment_id": {"any_": [deployment.id]}, "state": {"type": {"any_": states}}}
    chosen = FlowRunFilter.model_validate(terms)
    return await client.read_flow_runs(flow_run_filter=chosen, sort=FlowRunSort.START_TIME_DESC)
