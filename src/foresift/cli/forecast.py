"""`foresift forecast`: refit a job's champion to new data, write the forecasts and monitor them."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from typing import TYPE_CHECKING

from foresift.cli.running import add_flow_flags, as_json, orchestration, whereabouts

if TYPE_CHECKING:
    from foresift.production.forecasting import Forecast

MOST_ROWS, MOST_ALERTS = 24, 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="NAME|CONFIG", help="the job's name, or its config")
    parser.add_argument("--data", help="read this in place of the job's own data")
    parser.add_argument("--future", metavar="FILE", help="the regressors' coming values")
    parser.add_argument(
        "--out",
        "--output",
        dest="output",
        metavar="FILE|URL",
        help="write to this .csv or .parquet file, or database, in place of the job's 'output'",
    )
    parser.add_argument("--strict", action="store_true", help="exit with 1 if there is an alert")
    add_flow_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.jobs.forecast import forecast_directly, resolve_job

    keys = ("data", "future", "output", "workers", "experiment")
    overrides = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    job = resolve_job(arguments.job, overrides)
    with orchestration(arguments.direct):
        if arguments.direct:
            found = forecast_directly(job)
        else:
            from foresift.flows.forecasting import forecast_in_flow

            found = forecast_in_flow(job)
        print(_as_json(found) if arguments.json else _as_text(found), flush=True)
    return int(arguments.strict and bool(found.alerts))


def _as_text(found: Forecast) -> str:
    from foresift.cli.champion import text_table
    from foresift.tables import to_frame

    shown = to_frame(found.forecasts[:MOST_ROWS]).drop(columns=["job", "cutoff", "version"])
    lines = [f"{found.job}: forecast by version {found.version} of the champion", ""]
    lines.append(text_table(shown))
    if (more := len(found.forecasts) - MOST_ROWS) > 0:
        lines.append(f"… and {more:,} more rows")
    lines.append("")
    lines += [f"Alert ({a.kind}), {a.unique_id!r}: {a.message}" for a in found.alerts[:MOST_ALERTS]]
    if (more := len(found.alerts) - MOST_ALERTS) > 0:
        lines.append(f"… and {more:,} more alerts, which the MLflow run lists")
    if found.scored:
        lines.append(f"Earlier forecasts scored: {found.scored:,}")
    lines.append(f"Forecasts: {found.output or found.kept}")
    return "\n".join([*lines, whereabouts(found.run_id, found.link, found.outage)])


def _as_json(found: Forecast) -> str:
    from foresift.tables import to_frame

    shown = to_frame(found.forecasts[:MOST_ROWS])
    facts = {
        "name": found.job,
        "version": found.version,
        "rows": len(found.forecasts),
        "first_rows": json.loads(
            shown.to_json(orient="records", date_format="iso", double_precision=15)
        ),
        "output": found.output,
        "kept": str(found.kept),
        "scored": found.scored,
        "alerts": dict(Counter(alert.kind for alert in found.alerts)),
        "first_alerts": [alert._asdict() for alert in found.alerts[:MOST_ALERTS]],
    }
    return as_json(facts, found)
