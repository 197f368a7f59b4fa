"""`foresift champion`: a job's champion, and the decisions that led to it."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from foresift.production.champion_changes import ChampionChange
    from foresift.production.registry import Registry

MOST_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_job(parser)
    parser.add_argument("--all", action="store_true", help="list every series and decision")


def run(arguments: argparse.Namespace) -> int:
    from foresift.production.champion_changes import SUMMARY_TAG, VERSION_TAG, decisions
    from foresift.production.jobs import unknown_job
    from foresift.tables import to_frame

    registry, most = registry_of(arguments), None if arguments.all else MOST_SHOWN
    champion, runs = registry.fetch(), decisions(registry.store, registry.job)
    if champion is None and not runs:
        raise unknown_job(registry.store, registry.job)
    log = [
        {
            "time": f"{datetime.fromtimestamp(run.info.end_time / 1000, UTC):%Y-%m-%d %H:%M:%S}",
            "version": int(run.data.tags[VERSION_TAG] or 0) or None,
            "run_id": run.info.run_id,
            "summary": run.data.tags[SUMMARY_TAG],
        }
        for run in runs[:most]
    ]
    facts: dict[str, Any] = {"name": registry.job, "version": None, "decisions": log}
    lines = [f"{registry.job} has no champion yet."]
    if champion is not None:
        version, models = champion
        series = to_frame(models.series[:most]).drop(columns="fallback")
        facts |= {"version": version.number, "model_uri": registry.uri, **models.task}
        facts["series"] = json.loads(series.to_json(orient="records", date_format="iso"))
        lines = [f"{registry.job}: version {version.number}, at {registry.uri}", ""]
        lines.append(text_table(series.rename(columns={"unseen": "judged from"})))
        lines += _rest(len(models.ids) - len(series), "series")
    lines += ["", "Decisions, the latest first (UTC):"]
    for entry in log:
        lines.append(f"{entry['time']}  version {entry['version'] or '-'}  run {entry['run_id']}")
        lines.append(f"    {entry['summary']}")
    lines += _rest(len(runs) - len(log), "decisions")
    print(json.dumps(facts, indent=2) if arguments.json else "\n".join(lines))
    return 0


def _rest(count: int, what: str) -> list[str]:
    return [f"… and {count:,} more {what}, which --all lists"] if count else []


def text_table(frame: pd.DataFrame) -> str:
    return str(frame.to_string(index=False, float_format="{:.6g}".format))


def _add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="NAME|CONFIG", help="the job's name, or its config")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_change_arguments(parser: argparse.ArgumentParser) -> None:
    """What `promote` and `rollback` share."""
    _add_job(parser)
    parser.add_argument(
        "--series", action="append", default=[], metavar="ID", help="only this; may be repeated"
    )
    parser.add_argument("--reason", default="", metavar="TEXT", help="why, for the record")


def registry_of(arguments: argparse.Namespace) -> Registry:
    from foresift.production.jobs import JobSource
    from foresift.production.naming import claim_name
    from foresift.production.registry import Registry
    from foresift.settings.job_config import settings_of
    from foresift.tracking.store import Store

    job, store = arguments.job, Store().require()
    if JobSource(job).is_config:
        job = str(claim_name(store, JobSource(job), settings_of(job))[1].name)
    return Registry(store, job)


def print_change(change: ChampionChange, as_json: bool) -> None:
    print(json.dumps(asdict(change), indent=2) if as_json else f"Champion: {change}")
