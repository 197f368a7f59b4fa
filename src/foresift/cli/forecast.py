"""`foresift forecast`: refit a job's champion to new data, write the forecasts and monitor them."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from typing import TYPE_CHECKING, Any

from foresift.cli.running import add_flow_flags, as_json, orchestration, whereabouts

if TYPE_CHECKING:
    import pyarrow as pa

    from foresift.jobs.forecast import Job
    from foresift.production.forecasting import Forecast

MOST_ROWS, MOST_ALERTS = 24, 10
_SOURCES = {"data": "Data", "future": "Plan", "events": "Events"}
_NOT_SHOWN = ["job", "cutoff", "version", "issued_at"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="NAME|CONFIG", help="the job's name, or its config")
    parser.add_argument("--data", help="read this in place of the job's own data")
    parser.add_argument("--future", metavar="FILE", help="the regressors' coming values")
    parser.add_argument("--events", metavar="FILE", help="your own calendar of events and closures")
    parser.add_argument(
        "--out",
        "--output",
        dest="output",
        metavar="FILE|URL",
        help="write to this .csv, .parquet or .xlsx file, or database, in place of 'output'",
    )
    parser.add_argument(
        "--as-of", metavar="DATE", help="forecast from the data up to this past date"
    )
    parser.add_argument("--strict", action="store_true", help="exit with 1 if there is an alert")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="say what would be held, but score, log and send nothing, and write only to --out",
    )
    parser.add_argument(
        "--accept-data", action="store_true", help="publish what the checks would hold back"
    )
    add_flow_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.production.forecasting import HeldBack

    show = _as_json if arguments.json else _as_text
    try:
        found = _rehearse(arguments) if arguments.dry_run else _forecast(arguments)
    except HeldBack as error:
        print(show(error.forecast), flush=True)
        raise
    print(show(found), flush=True)
    return int(arguments.strict and bool(found.alerts))


def _overrides(arguments: argparse.Namespace, *left_out: str) -> dict[str, Any]:
    keys = ["data", "future", "events", "output", "workers", "experiment"]
    keys = [key for key in keys if key not in left_out]
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def _forecast(arguments: argparse.Namespace) -> Forecast:
    from foresift.jobs.forecast import fill_in, forecast_aside, forecast_directly, resolve_job
    from foresift.jobs.supervision import reporting_failure

    if arguments.as_of is not None:
        job = resolve_job(arguments.job, _overrides(arguments))
        return fill_in(job, arguments.as_of, arguments.accept_data)
    with reporting_failure(arguments.job):
        job = resolve_job(arguments.job, _overrides(arguments))
        if _is_aside(arguments, job):
            return forecast_aside(job, arguments.accept_data)
        if arguments.direct:
            return forecast_directly(job, arguments.accept_data)
        with orchestration(direct=False):
            from foresift.flows.forecasting import forecast_in_flow

            return forecast_in_flow(job, arguments.accept_data)


def _is_aside(arguments: argparse.Namespace, job: Job) -> bool:
    """Whether flags replace both an input and the output of a job that has run and has its own."""
    from foresift.jobs.forecast import resolve_job
    from foresift.production.jobs import remembered
    from foresift.tracking.store import Store

    if not (arguments.output and (arguments.data or arguments.future or arguments.events)):
        return False
    own, given = resolve_job(arguments.job, _overrides(arguments, "output")).settings, job.settings
    is_elsewhere = own.output and given.output and not own.output.is_same_place(given.output)
    return bool(is_elsewhere and remembered(Store(), str(own.name)))


def _rehearse(arguments: argparse.Namespace) -> Forecast:
    from foresift.errors import SettingsError
    from foresift.jobs.forecast import rehearse, resolve_job

    job = resolve_job(arguments.job, _overrides(arguments))
    if arguments.output:
        own = resolve_job(arguments.job, _overrides(arguments, "output")).settings.output
        if own and job.settings.output and own.is_same_place(job.settings.output):
            raise SettingsError("a dry run does not write to the job's output. Name another --out.")
    return rehearse(job, bool(arguments.output), arguments.accept_data, arguments.as_of)


def _table(rows: pa.Table) -> str:
    """With one format for all its numbers."""
    from foresift.report.wording import column_format
    from foresift.tables import to_frame

    frame = to_frame(rows)
    frame = frame.drop(columns="flag") if "flag" in frame and not frame["flag"].any() else frame
    return str(frame.to_string(index=False, float_format=column_format(frame["forecast"])))


def _as_text(found: Forecast) -> str:
    from foresift.production.alerts import by_kind, summary

    shown = found.forecasts[:MOST_ROWS].drop_columns(_NOT_SHOWN)
    lines = [f"{found.job}: forecast by version {found.version} of the champion"]
    lines += [*(f"{_SOURCES[key]}: {source}" for key, source in found.sources.items()), ""]
    lines.append(_table(shown) if len(shown) else "Nothing is published.")
    if (more := len(found.forecasts) - MOST_ROWS) > 0:
        lines.append(f"… and {more:,} more rows")
    lines.append("")
    if found.totals:
        lines += [_table(found.totals[:MOST_ROWS]), ""]
    lines += map(str, found.alerts[:MOST_ALERTS])
    if (more := len(found.alerts) - MOST_ALERTS) > 0:
        lines.append(
            f"… and {more:,} more alerts" + ", which the MLflow run lists" * bool(found.kept)
        )
    if any(alert.kind == "stale" and "no value after" in alert.message for alert in found.alerts):
        lines.append("Newer data is due by now. Deliver it, or raise 'monitoring.stale_after'.")
    lines += map(summary, by_kind(found.notes).values())
    if found.scored:
        lines.append(f"Earlier forecasts scored: {found.scored:,}")
    if len(found.forecasts) and (place := found.output or found.kept):
        lines.append(f"Forecasts: {place}")
    if found.kept is None:
        hold = found.would_hold
        lines.append(f"In a real run, {hold.reason}" if hold else "A real run would hold nothing.")
        return "\n".join([*lines, "A dry run: the job is as it was."])
    return "\n".join([*lines, whereabouts(found.run_id, found.link, found.outage)])


def _as_json(found: Forecast) -> str:
    from foresift.tables import to_frame

    shown, hold = to_frame(found.forecasts[:MOST_ROWS]), found.would_hold or found.hold
    facts = {
        "name": found.job,
        "version": found.version,
        "rows": len(found.forecasts),
        "first_rows": json.loads(
            shown.to_json(orient="records", date_format="iso", double_precision=15)
        ),
        "first_totals": found.totals[:MOST_ROWS].to_pylist() if found.totals else [],
        "output": found.output,
        "kept": found.kept and str(found.kept),
        "held": len(hold.series) if hold else 0,
        "held_because": hold and hold.reason,
        "sources": found.sources,
        "scored": found.scored,
        "alerts": dict(Counter(alert.kind for alert in found.alerts)),
        "first_alerts": [alert._asdict() for alert in found.alerts[:MOST_ALERTS]],
        "notes": dict(Counter(note.kind for note in found.notes)),
    }
    return as_json(facts, found, **({} if found.kept else {"state": "dry run"}))
