"""`foresift run`: the selection job, as a Prefect flow that is logged to MLflow."""

from __future__ import annotations

import argparse
import json
from functools import partial
from typing import TYPE_CHECKING, Any

from foresift.cli.model_flags import add_model_flags, with_model_flags
from foresift.cli.read_flags import add_read_flags, read_overrides
from foresift.cli.running import add_running_flags, orchestration, running_overrides, whereabouts

if TYPE_CHECKING:
    from foresift.chain.ingest import Ingested
    from foresift.result import Result
    from foresift.settings.schema import Settings

_PLACE = ("run_id", "record", "state", "link", "outage", "champion")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="CONFIG|DATA", help="a YAML config, or a file, folder, glob or URL"
    )
    parser.add_argument("--horizon", type=int, metavar="H", help="forecast steps 1 to H")
    parser.add_argument("--name", help="the job's name in MLflow and in its history")
    parser.add_argument(
        "--levels", nargs="+", metavar="PERCENT", help="the intervals' coverage, such as 80 95"
    )
    parser.add_argument("--decision", help="a selector's name, best or combine")
    parser.add_argument("--seed", type=int, metavar="N", help="seeds every simulation")
    parser.add_argument(
        "--out",
        metavar="DIR|FILE.xlsx",
        help="write the record to this folder, or a workbook to this file",
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="select and report, but log nothing and leave every job as it is",
    )
    add_running_flags(parser)
    add_model_flags(parser)
    add_read_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.settings.job_config import settings_of

    settings = settings_of(arguments.source, _overrides(arguments))

    from foresift.jobs.selection import (
        check_setup,
        job_tags,
        read_data,
        select_directly,
        select_in_memory,
    )
    from foresift.jobs.supervision import in_time, reporting_failure
    from foresift.production.jobs import JobSource
    from foresift.production.naming import claim_name
    from foresift.report.workbook import check_workbook, is_workbook
    from foresift.tracking.store import Store

    workbook = arguments.out if is_workbook(arguments.out) else None
    out, shown = None if workbook else arguments.out, partial(_show, arguments, workbook)

    def read(settings: Settings) -> Ingested:
        ingested = read_data(settings)
        if workbook:
            check_workbook(workbook, len(ingested.panel) * ingested.plan.horizon)
        return ingested

    if arguments.dry_run:
        check_setup(settings, out)
        shown(result := select_in_memory(read(settings)))
        place = dict.fromkeys(_PLACE) | {"record": out and result.save(out), "state": "dry run"}
        return _finish(arguments, result, place, workbook, "A dry run: every job is as it was.")
    with reporting_failure(arguments.source, _overrides(arguments)), in_time(settings, "select"):
        check_setup(settings, out)
        source = JobSource(arguments.source, _overrides(arguments))
        source, settings = claim_name(Store(), source, settings)
        ingested = read(settings)
        tags = job_tags(source, settings)
        with orchestration(arguments.direct):
            if arguments.direct:
                outcome = select_directly(ingested, out, tags, show=shown)
            else:
                from foresift.flows.selection import select_in_flow

                outcome = select_in_flow(ingested, out, tags, show=shown)
            place = {key: getattr(outcome, key) for key in _PLACE}
            logged = whereabouts(outcome.run_id, outcome.link, outcome.outage)
            return _finish(arguments, outcome.result, place, workbook, logged)


def _overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {key: getattr(arguments, key) for key in ("horizon", "name", "decision", "seed")}
    if arguments.levels:
        given["levels"] = ",".join(arguments.levels).replace(",", " ").split()
    chosen = {key: value for key, value in given.items() if value is not None}
    return with_model_flags(
        chosen | running_overrides(arguments) | read_overrides(arguments), arguments
    )


def _show(arguments: argparse.Namespace, workbook: str | None, result: Result) -> None:
    """As soon as there is a result, whatever becomes of the run."""
    from foresift.report.sheets import save_workbook
    from foresift.report.terminal import summary_text

    if not arguments.json:
        print(summary_text(result).rstrip(), end="\n\n", flush=True)
    if workbook:
        save_workbook(result, workbook)


def _finish(
    arguments: argparse.Namespace,
    result: Result,
    place: dict[str, Any],
    workbook: str | None,
    last_line: str,
) -> int:
    from foresift.report.terminal import summary_dict

    place = place | {"workbook": workbook}
    if arguments.json:
        print(json.dumps(summary_dict(result) | place, indent=2, default=str), flush=True)
    else:
        named = (key for key in ("record", "workbook", "champion") if place[key])
        print(*(f"{key.title()}: {place[key]}" for key in named), last_line, sep="\n", flush=True)
    return 0
