"""The server that the flows need, where users import it from."""

from foresift.runtime.server import prefect_server

__all__ = ["prefect_server"]
