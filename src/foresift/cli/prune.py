"""`foresift prune`: remove the runs and versions that a job's retention no longer keeps."""

import argparse
import json
import logging

from foresift.errors import ForesiftError, SettingsError
from foresift.settings.loading import parse_settings

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "job", nargs="?", metavar="NAME|CONFIG", help="by default every job in the store"
    )
    parser.add_argument(
        "--keep", metavar="N|AGE", help="such as 100 or 90d, in place of the job's 'retention'"
    )
    parser.add_argument("--dry-run", action="store_true", help="only count what would be removed")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    given = parse_settings({"retention": arguments.keep}).retention

    from foresift.jobs.forecast import resolve_job
    from foresift.production.jobs import JobSource, job_names, unknown_job
    from foresift.production.pruning import prune
    from foresift.tracking.database import compact
    from foresift.tracking.store import Store

    store, found, status = Store().require(), {}, 0
    for name in [arguments.job] if arguments.job else sorted(job_names(store)):
        try:
            try:
                settings = resolve_job(name, None).settings
                name, retention = str(settings.name), settings.retention
            except SettingsError:
                # A job whose config is gone can still be pruned by --keep.
                if given is None or JobSource(name).is_config:
                    raise
                if not store.runs(name, status=None, most=1):
                    raise unknown_job(store, name) from None
                retention = None
            if given and retention:
                retention = given.model_copy(update={"versions": retention.versions})
            retention = retention or given
            found[name] = retention and prune(store, name, retention, arguments.dry_run)._asdict()
        except ForesiftError as error:
            if arguments.job:
                raise
            logger.warning("'%s' was not pruned: %s", name, error)
            status = 1
    removed = not arguments.dry_run and any(any(c.values()) for c in found.values() if c)
    if removed and store.database:
        compact(store.database)
    if arguments.json:
        print(json.dumps(found, indent=2))
        return status
    verb = "would remove" if arguments.dry_run else "removed"
    for name, counts in found.items():
        said = counts and f"{verb} " + ", ".join(f"{n:,} {what}" for what, n in counts.items())
        print(f"{name}: {said or 'nothing removed. Set its `retention`, or add --keep'}.")
    if removed and store.is_served:
        print("Their files are gone. `mlflow gc` on the server removes their rows.")
    return status
