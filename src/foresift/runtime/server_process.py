"""The process behind `foresift.runtime.server`: Prefect's own server, on an inherited socket."""

import asyncio
import gc
import os
import socket
import sys
from datetime import UTC, datetime
from pathlib import Path

from foresift.tracking.embedded import creating, locked


def serve(descriptor: int, scheduling: bool) -> None:
    gc.disable()  # start-up makes little garbage, and searching for it costs a second
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not scheduling, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))

    async def run() -> None:
        await _migrate()
        if not scheduling:
            await _forget_old_events()
        gc.freeze()
        gc.enable()
        await server.serve([socket.socket(fileno=descriptor)])

    asyncio.run(run())


async def _migrate() -> None:
    """Create or upgrade the database, one process at a time."""
    from prefect.server.database import provide_database_interface

    home = Path(os.environ["PREFECT_HOME"])
    with locked(home / "prefect.db.lock", "Prefect's database"), creating(home / "prefect.db"):
        await provide_database_interface().create_db()


async def _forget_old_events() -> None:
    """Prefect does this itself only in a server that runs its services."""
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings
    from sqlalchemy import delete

    database = provide_database_interface()
    oldest = datetime.now(UTC) - get_current_settings().server.events.retention_period
    async with database.session_context(begin_transaction=True) as session:
        for table in (database.EventResource, database.Event):
            await session.execute(delete(table).where(table.occurred < oldest))


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2] == "scheduling")
