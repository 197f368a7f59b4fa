"""The process behind `foresift.runtime.serving`: Prefect's runner, which starts each flow run."""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path

from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron

from foresift.flows.downtime import Caretaker, keep_watch
from foresift.flows.forecasting import forecast_flow
from foresift.flows.selection import selection_flow
from foresift.production.registry import model_name
from foresift.runtime.serving import READY
from foresift.settings.job_config import settings_of

TAG = "foresift"
_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
)


async def run_schedules(told: int, configs: list[str]) -> None:
    # Each deployment has its own limit. A shared one would let one job starve the others.
    # The schedules stay on at shutdown, since another `serve` may have taken them over.
    runner = Runner("foresift", limit=None, pause_on_shutdown=False)
    deployments = [one for config in configs for one in await _deployments(Path(config))]
    async with get_client() as client:
        earlier = [await _earlier(client, deployment) for deployment in deployments]
        for deployment, found in zip(deployments, earlier, strict=True):
            if found and (found.work_pool_name or TAG not in (found.tags or ())):
                said = (
                    f"the Prefect server has a deployment '{deployment.full_name}' that `serve` did"
                    " not make, and nothing was changed. Leave the job to it, delete it, or give"
                    " this job another name."
                )
                os.write(told, f"{said}\n".encode())
                return
        caretakers = []
        for deployment, found in zip(deployments, earlier, strict=True):
            caretakers.append(
                Caretaker(client, await runner.aadd_deployment(deployment), not found)
            )
            await caretakers[-1].drop_late_runs()
        os.write(told, f"{READY}\n".encode())
        os.close(told)
        watching = asyncio.create_task(keep_watch(caretakers, runner.query_seconds))
        try:
            await runner.start()
        finally:
            watching.cancel()


async def _deployments(config: Path) -> list[RunnerDeployment]:
    """A flow without a schedule is deployed too, to be started by hand or by an automation."""
    settings = settings_of(config)
    schedules = settings.schedules
    return [
        await flow.ato_deployment(
            model_name(str(settings.name)),
            schedules=[Cron(line, timezone=schedules.timezone)] if line else [],
            paused=False,
            concurrency_limit=_ONE_AT_A_TIME,
            parameters={parameter: str(config)},
            tags=[TAG],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, parameter, line in (
            (selection_flow, "source", schedules.select),
            (forecast_flow, "job", schedules.forecast),
        )
    ]


async def _earlier(client: PrefectClient, wanted: RunnerDeployment) -> DeploymentResponse | None:
    with suppress(ObjectNotFound):
        return await client.read_deployment_by_name(wanted.full_name)
    return None


if __name__ == "__main__":
    asyncio.run(run_schedules(int(sys.argv[1]), sys.argv[2:]))
