"""`foresift run`: the selection job, as a Prefect flow that is logged to MLflow."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from foresift.cli.model_flags import add_model_flags, with_model_flags
from foresift.cli.read_flags import add_read_flags, read_overrides
from foresift.cli.running import add_running_flags, orchestration, running_overrides, whereabouts

if TYPE_CHECKING:
    from foresift.result import Result
    from foresift.tracking.recording import Outcome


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
    parser.add_argument("--out", metavar="DIR", help="write the tables and the record here")
    add_running_flags(parser)
    add_model_flags(parser)
    add_read_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.settings.job_config import settings_of

    settings = settings_of(arguments.source, _overrides(arguments))

    from foresift.jobs.selection import check_setup, read_data, select_directly
    from foresift.jobs.supervision import in_time, reporting_failure
    from foresift.production.jobs import JobSource
    from foresift.production.naming import claim_name
    from foresift.tracking.store import Store

    with reporting_failure(arguments.source, _overrides(arguments)), in_time(settings, "select"):
        check_setup(settings, arguments.out)
        source = JobSource(arguments.source, _overrides(arguments))
        source, settings = claim_name(Store(), source, settings)
        ingested = read_data(settings)
        show = None if arguments.json else _show
        with orchestration(arguments.direct):
            if arguments.direct:
                outcome = select_directly(ingested, arguments.out, source.tags(), show=show)
            else:
                from foresift.flows.selection import select_in_flow

                outcome = select_in_flow(ingested, arguments.out, source.tags(), show=show)
            print(_as_json(outcome) if arguments.json else _as_text(outcome), flush=True)
    return 0


def _overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {key: getattr(arguments, key) for key in ("horizon", "name", "decision", "seed")}
    if arguments.levels:
        given["levels"] = ",".join(arguments.levels).replace(",", " ").split()
    chosen = {key: value for key, value in given.items() if value is not None}
    return with_model_flags(
        chosen | running_overrides(arguments) | read_overrides(arguments), arguments
    )


def _show(result: Result) -> None:
    from foresift.report.terminal import summary_text

    print(summary_text(result).rstrip(), end="\n\n", flush=True)


def _as_text(outcome: Outcome) -> str:
    place = whereabouts(outcome.run_id, outcome.link, outcome.outage)
    if outcome.champion:
        place = f"Champion: {outcome.champion}\n{place}"
    return f"Record: {outcome.record}\n{place}"


def _as_json(outcome: Outcome) -> str:
    from foresift.report.terminal import summary_dict

    place = {
        "run_id": outcome.run_id,
        "record": str(outcome.record),
        "state": outcome.state,
        "link": outcome.link,
        "outage": outcome.outage,
        "champion": outcome.champion,
    }
    return json.dumps(summary_dict(outcome.result) | place, indent=2)
