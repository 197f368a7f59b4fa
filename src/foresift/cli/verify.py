"""`foresift verify`: check a record's hashes and signature, and replay it."""

import argparse
import json
from functools import partial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="RECORD", help="a folder written by --out, or a run id")
    parser.add_argument("--public-key", metavar="FILE", help="require a signature by this key")
    parser.add_argument(
        "--data",
        metavar="SOURCE",
        help="the source, to check it or to replay a record without data",
    )
    parser.add_argument("--future", metavar="SOURCE", help="with --data: the run's `future` table")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--no-replay", action="store_true", help="do not rerun the selection")
    extent.add_argument(
        "--series", action="append", default=[], metavar="ID", help="replay only this; repeatable"
    )
    parser.add_argument(
        "--full", action="store_true", help="fail if this release cannot replay all of the record"
    )
    parser.add_argument(
        "--tolerance", type=float, metavar="SHARE", help="for numbers and near-ties; default 1e-6"
    )
    parser.add_argument(
        "--allow-plugins", action="store_true", help="import the modules that the record names"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(arguments: argparse.Namespace) -> int:
    from foresift.record.replay import TOLERANCE
    from foresift.record.verification import verify
    from foresift.record.wording import verification_text
    from foresift.tracking.records import check_run, open_record

    with open_record(arguments.record) as (folder, run_id):
        found = verify(
            folder,
            public_key=arguments.public_key,
            data=arguments.data,
            future=arguments.future,
            replay=not arguments.no_replay,
            series=arguments.series,
            tolerance=TOLERANCE if arguments.tolerance is None else arguments.tolerance,
            allow_plugins=arguments.allow_plugins,
            full=arguments.full,
            also=partial(check_run, run_id) if run_id else None,
        )
    if arguments.json:
        fields = ("name", "status", "cause", "summary", "details")
        checks = [{key: getattr(check, key) for key in fields} for check in found.checks]
        answer = {"record": arguments.record, "sha256": found.sha256, "passed": found.passed}
        print(json.dumps(answer | {"verdict": found.verdict, "checks": checks}, indent=2))
    else:
        print(verification_text(arguments.record, found))
    return 0 if found.passed else 1
