"""What the commands that run a flow share: their flags, the server, and where the run is."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from foresift.tracking.spool import Place


def add_flow_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("running")
    group.add_argument("--direct", action="store_true", help="skip the Prefect server")
    group.add_argument("--json", action="store_true", help="print the results as JSON")
    group.add_argument("--quiet", action="store_true", help="show no progress")
    group.add_argument("--workers", type=positive, metavar="N", help="cores to use; by default all")
    group.add_argument("--experiment", metavar="NAME", help="the MLflow experiment to log to")
    return group


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not '{text}'")
    return int(text)


def add_running_flags(parser: argparse.ArgumentParser) -> None:
    group = add_flow_flags(parser)
    group.add_argument(
        "--runner", help="auto, threads, processes, dask, or a Dask scheduler's address"
    )
    group.add_argument("--batch-size", type=int, metavar="N", help="series in a batch")


def running_overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    keys = ("runner", "workers", "batch_size", "experiment")
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


@contextmanager
def orchestration(direct: bool) -> Iterator[None]:
    """A Prefect server for the block, unless `direct`."""
    if direct:
        yield
        return
    from foresift.runtime.server import prefect_server

    with prefect_server(meanwhile=_get_ready):
        yield


def _get_ready() -> None:
    """The large imports, made while the server starts."""
    for module in ("foresift.flows.selection", "mlflow", "mlflow.store.tracking.sqlalchemy_store"):
        import_module(module)


def as_json(content: dict[str, Any], place: Place | None = None, **other: str) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    from foresift.results.overview import as_json as plain

    keys = ("run_id", "state", "link", "outage") if place else ()
    return json.dumps(plain(content) | {key: getattr(place, key) for key in keys} | other, indent=2)


def whereabouts(run_id: str | None, link: str | None, outage: str | None) -> str:
    from foresift.tracking.store import Store

    if outage:
        return f"MLflow: not logged yet. {outage} The next run, or `foresift upload`, sends it."
    return f"MLflow run {run_id}: {link if Store().is_served else 'see it with `foresift ui`'}"
