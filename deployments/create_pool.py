"""Create the work pool of prefect.yaml on the server at PREFECT_API_URL.

`prefect work-pool create` would make the server fetch its list of worker types from the internet.
"""

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.workers.process import ProcessWorker

pool = WorkPoolCreate(
    name="foresift",
    type=ProcessWorker.type,
    base_job_template=ProcessWorker.get_default_base_job_template(),
)
with get_client(sync_client=True) as client:
    client.create_work_pool(pool, overwrite=True)
print(f"The work pool '{pool.name}' is ready.")
