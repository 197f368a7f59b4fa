"""The process behind `foresift.runtime.serving`: Prefect's runner, which starts each flow run."""

import asyncio
import os
import sys

from prefect.deployments.runner import EntrypointType
from prefect.runner import Runner
from prefect.schedules import Cron

from foresift.flows.forecasting import forecast_flow
from foresift.flows.selection import selection_flow
from foresift.production.registry import model_name
from foresift.runtime.serving import scheduled_jobs


async def run_schedules(told: int, configs: list[str]) -> None:
    jobs = scheduled_jobs(configs)
    runner = Runner("foresift", limit=2 * len(jobs), pause_on_shutdown=True)
    for path, settings in jobs.items():
        schedules = settings.schedules
        # A flow without a schedule is deployed too, to be started by hand or by an automation.
        for flow, parameter, line in (
            (selection_flow, "source", schedules.select),
            (forecast_flow, "job", schedules.forecast),
        ):
            deployment = await flow.ato_deployment(
                model_name(str(settings.name)),
                schedules=[Cron(line, timezone=schedules.timezone)] if line else [],
                paused=False,
                parameters={parameter: str(path)},
                tags=["foresift"],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            await runner.aadd_deployment(deployment)
    os.write(told, b"ready\n")
    os.close(told)
    await runner.start()


if __name__ == "__main__":
    asyncio.run(run_schedules(int(sys.argv[1]), sys.argv[2:]))
