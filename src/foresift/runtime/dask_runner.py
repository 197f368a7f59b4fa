"""Batches on a Dask cluster: a local one, or that of a scheduler's address."""

import logging
import pickle
import secrets
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from foresift.chain.batch import run_batch
from foresift.chain.plan import Plan
from foresift.data.panel import Panel
from foresift.environment import ONE_BLAS_THREAD, install_command, one_blas_thread, usable_cores
from foresift.errors import ForesiftError, SettingsError
from foresift.runtime.runners import Tasks
from foresift.tables import Tables
from foresift.tracking.secrets import conceal
from foresift.version import __version__

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 15
WORKER_SECONDS = 600
"""How long a cluster may take to offer its first worker."""


class ClusterError(ForesiftError):
    exit_status = 1


def require_dask() -> None:
    if find_spec("prefect_dask") is None:
        raise SettingsError(f"the Dask runner is not installed. Run {install_command('dask')}.")


class DaskRunner:
    """In a flow each batch is a Prefect task, sent by prefect-dask. `compute` is thread-safe."""

    def __init__(self, plan: Plan, tasks: Tasks | None) -> None:
        require_dask()
        self.plan, self._tasks = plan, tasks
        self._task_runner: Any = None
        with ExitStack() as stack:
            self._client = self._connect(stack)
            self._await_worker()
            self.slots = plan.settings.workers or sum(self._client.nthreads().values())
            # The plan holds what was pooled, which is large. Workers that join later get it too.
            self._key = f"foresift-{secrets.token_hex(8)}"
            self._client.register_plugin(_plan_holder(plan), name=self._key)
            stack.callback(self._forget_plan)
            self._stack = stack.pop_all()

    def _forget_plan(self) -> None:
        with suppress(OSError, ValueError):  # the cluster may be what has failed
            self._client.unregister_worker_plugin(self._key)

    def _connect(self, stack: ExitStack) -> Any:
        import distributed

        address = self.plan.settings.dask_address
        if address is None:
            logger.info("Starting a local Dask cluster")
            cluster = distributed.LocalCluster(
                n_workers=self.plan.settings.workers or usable_cores(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                env=ONE_BLAS_THREAD,
            )
            address = stack.enter_context(cluster).scheduler_address
        options = {"timeout": CONNECT_SECONDS, "set_as_default": False}
        try:
            if self._tasks is None:
                return stack.enter_context(distributed.Client(address, **options))
            from prefect_dask import DaskTaskRunner

            runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs=options))
            self._task_runner = runner
            return runner.client
        except (OSError, ValueError) as error:
            raise ClusterError(
                conceal(f"the Dask scheduler at {address} does not answer ({error}).")
                + " Start it, or choose another runner."
            ) from None

    def _await_worker(self) -> None:
        if not self._client.nthreads():
            logger.info("Waiting for a Dask worker")
            try:
                self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError:
                raise ClusterError("the Dask cluster has no workers. Start some.") from None

    def expect(self, batches: int) -> None:
        """A cluster's size does not follow the job's."""

    def compute(self, panel: Panel) -> Tables:
        parcel = Parcel(self._key, panel)
        if self._tasks is None:
            return self._client.submit(parcel, pure=False).result()
        return self._task_runner.submit(self._tasks.batch, {"work": parcel}).result()

    def close(self) -> None:
        self._stack.close()


def _plan_holder(plan: Plan) -> Any:
    from distributed import WorkerPlugin

    class PlanHolder(WorkerPlugin):
        """Still packed: a worker must import the plugins before it can unpack the plan."""

        plugins, packed = plan.settings.plugins, b""

    holder = PlanHolder()
    holder.packed = pickle.dumps(replace(plan), pickle.HIGHEST_PROTOCOL)
    return holder


class Parcel:
    """A batch for a worker, which holds the plan under `key`."""

    def __init__(self, key: str, panel: Panel) -> None:
        self.version, self.key = __version__, key
        self.contents = pickle.dumps(panel, pickle.HIGHEST_PROTOCOL)

    def __call__(self) -> Tables:
        if self.version != __version__:
            raise ClusterError(
                f"a Dask worker has Foresift {__version__}, and this run {self.version}. Install"
                " the same release on the workers."
            )
        from distributed import get_worker

        holder: Any = get_worker().plugins[self.key]
        for name in holder.plugins:
            import_module(name)
        one_blas_thread()
        return run_batch(pickle.loads(holder.packed), pickle.loads(self.contents))
