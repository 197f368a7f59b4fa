"""Keep the deployments of `foresift serve` going through kills, outages and a second `serve`.

A run that dies unseen keeps its deployment's only slot, since the server holds leases in memory.
So each `serve` touches its own runs at every beat, and closes those that nobody touches.
"""

import asyncio
import logging
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import psutil
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Crashed, State

logger = logging.getLogger("prefect.runner")

CATCH_UP = "catch-up"
"""The tag of the one run that stands for all those that were missed."""
SILENT_BEATS = 5
"""After so many, a run is dead. A busy `serve` may miss a few."""


class Caretaker:
    """Of one deployment."""

    def __init__(self, client: PrefectClient, deployment: UUID, is_new: bool) -> None:
        self._client, self._id = client, deployment
        self._silences: Counter[Any] = Counter()
        self.may_have_missed = not is_new

    async def drop_late_runs(self) -> None:
        """Those that nobody started while no `serve` was up."""
        due = {"before_": datetime.now(UTC)}
        while late := [
            run
            for run in await self._runs("SCHEDULED", expected_start_time=due)
            if run.auto_scheduled or CATCH_UP in run.tags
        ]:
            for run in late:
                with suppress(ObjectNotFound):
                    await self._client.delete_flow_run(run.id)

    async def beat(self, own_runs: set[str]) -> None:
        client, earlier, self._silences = self._client, self._silences, Counter()

        def has_been_silent(sign: Any) -> bool:
            self._silences[sign] = earlier[sign] + 1
            return self._silences[sign] > SILENT_BEATS

        active = await self._runs("PENDING", "RUNNING", "CANCELLING")
        for run in active:
            if str(run.id) in own_runs:
                await client.update_flow_run(run.id, name=run.name)
            elif has_been_silent((run.id, run.updated)):
                logger.warning("The process of the run %r has died. It is closed.", run.name)
                state: State[None] = Crashed(message="Its process died before it finished.")
                await client.set_flow_run_state(run.id, state, force=True)
                self.may_have_missed = True
        if active:
            return
        deployment = await client.read_deployment(self._id)
        if (limit := deployment.global_concurrency_limit) and limit.active_slots:
            if has_been_silent("a slot without a run"):
                free = GlobalConcurrencyLimitUpdate(active_slots=0)
                await client.update_global_concurrency_limit(limit.name, free)
                self.may_have_missed = True
        elif self.may_have_missed:
            if await self._has_missed_a_run(deployment):
                await client.create_flow_run_from_deployment(self._id, tags=[CATCH_UP])
            self.may_have_missed = False

    async def _has_missed_a_run(self, deployment: DeploymentResponse) -> bool:
        """Whether the schedule has fired since the last run that came to its own end, and no run
        is about to start."""
        now = datetime.now(UTC)
        if deployment.paused or await self._runs("SCHEDULED", expected_start_time={"before_": now}):
            return False
        ended = await self._runs("COMPLETED", "FAILED")
        since = max(filter(None, [deployment.created, *(run.start_time for run in ended)]))
        for one in deployment.schedules:
            schedule = CronSchedule(**one.schedule.model_dump())
            if one.active and any(date < now for date in await schedule.get_dates(1, since)):
                return True
        return False

    async def _runs(self, *states: str, **terms: Any) -> list[FlowRun]:
        """One page of them, the latest first."""
        terms |= {"deployment_id": {"any_": [self._id]}, "state": {"type": {"any_": states}}}
        chosen, order = FlowRunFilter.model_validate(terms), FlowRunSort.START_TIME_DESC
        return await self._client.read_flow_runs(flow_run_filter=chosen, sort=order)


async def keep_watch(caretakers: list[Caretaker], seconds: float) -> None:
    """Until it is cancelled."""
    while True:
        own_runs = _own_runs()
        for caretaker in caretakers:
            try:
                await caretaker.beat(own_runs)
            except Exception as error:
                logger.warning("Prefect cannot be reached (%s).", type(error).__name__)
                caretaker.may_have_missed = True
        await asyncio.sleep(seconds)


def _own_runs() -> set[str]:
    """The runner starts a process for each flow run, and names the run in its environment."""
    ids = set()
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            ids.add(child.environ().get("PREFECT__FLOW_RUN_ID", ""))
    return ids
